"""Meshes for values on cells and on bare points, against exact integrals."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fom.given.geometry.cloud import cells_for, grid_cells
from fom.given.geometry.faces import faces_of
from fom.given.geometry.gaps import GapFiller
from fom.given.geometry.placement import simplex_volumes
from fom.given.geometry.subdivision import place_cell_values, place_node_values
from fom.spaces import finite_volumes
from fom.spaces.mesh_data import create_line_mesh


def lattice(count, dimension):
    axes = np.meshgrid(*[np.linspace(0, 1, count)] * dimension, indexing="ij")
    return np.stack(axes, axis=-1).reshape(-1, dimension)


def mixed_box(count, dimension, seed=0, shake=0.2):
    """The unit square or cube, in which every other column of cells is cut in two."""
    points = lattice(count, dimension)
    shifts = np.random.default_rng(seed).uniform(-shake, shake, points.shape) / (count - 1)
    cells = grid_cells(np.arange(len(points)).reshape((count,) * dimension))
    is_cut = np.round(points[cells[:, 0], :2] * (count - 1)).sum(axis=1) % 2 == 0
    if dimension == 2:
        names, halves = ("quadrilateral", "triangle"), [[0, 1, 2], [0, 2, 3]]
    else:
        names, halves = ("hexahedron", "wedge"), [[0, 1, 2, 4, 5, 6], [0, 2, 3, 4, 6, 7]]
    blocks = cells[~is_cut], cells[is_cut][:, halves].reshape(-1, len(halves[0]))
    return points + shifts * (points % 1 > 0), faces_of(list(zip(names, blocks, strict=True)))


def on_cells(points, faces):
    sites = np.arange(faces.cell_count)
    return place_cell_values(points, faces, sites, {}, len(sites))


@given(st.integers(2, 3), st.integers(0, 99))
def test_any_cells_fill_their_box_and_carry_a_linear_field(dimension, seed):
    points, faces = mixed_box(4, dimension, seed)
    cells, nodes = on_cells(points, faces), place_node_values(points, faces)
    centres = cells.mesh.points[cells.weights > 0]
    np.testing.assert_allclose(cells.weights.sum(), 1)
    np.testing.assert_allclose(cells.weights @ cells.mesh.points, 0.5, atol=1e-3)
    for placed, sites in ((cells, centres), (nodes, points)):
        np.testing.assert_allclose(simplex_volumes(placed.mesh.points, placed.mesh.cells).sum(), 1)
        np.testing.assert_allclose(placed.spread @ sites, placed.mesh.points, atol=1e-10)


def test_finite_volume_derivatives_converge_on_cells_that_are_askew():
    errors = []
    for count in (13, 25):
        points = lattice(count, 2)
        cells = grid_cells(np.arange(len(points)).reshape(count, count))
        points[:, 0] += 0.6 * points[:, 0] * (1 - points[:, 0]) * np.sin(3 * points[:, 1])
        placed = on_cells(points, faces_of([("quadrilateral", cells)]))
        x, y = placed.mesh.points.T
        u = np.sin(np.pi * x) * np.sin(np.pi * y)
        stiffness = finite_volumes.stiffness(placed.links, placed.mesh.points, placed.weights)
        slope = finite_volumes.gradients(placed.links, placed.weights)[0] @ u
        exact = np.pi * np.cos(np.pi * x) * np.sin(np.pi * y)
        errors.append(
            [u @ stiffness @ u - np.pi**2 / 2, placed.weights @ (slope * exact - exact**2)]
        )
    assert (np.log2(np.divide(*errors)) > 1.8).all()


@pytest.mark.parametrize("seed", range(3))
def test_a_cloud_keeps_its_hole(seed):
    angles = np.linspace(0, 2 * np.pi, 41)[1:]
    ring = 0.5 + 0.2 * np.column_stack([np.cos(angles), np.sin(angles)])
    points = mixed_box(31, 2, seed, 0.4)[0]
    points = np.vstack([ring, points[np.linalg.norm(points - 0.5, axis=1) > 0.21]])
    shape, cells = cells_for(points)
    assert shape == "triangle" and len(np.unique(cells)) == len(points)
    area = 1 - 20 * 0.2**2 * np.sin(np.pi / 20)  # less the ring's polygon
    np.testing.assert_allclose(simplex_volumes(points, cells).sum(), area, rtol=1e-10)


def test_a_grid_in_any_order_gets_its_own_cells_unless_it_is_refined_in_places():
    points = np.random.default_rng(0).permutation(lattice(9, 2) ** 2)
    assert cells_for(points)[1].shape == (64, 4)
    fine = lattice(17, 2)
    points = np.unique(np.vstack([lattice(9, 2), fine[fine[:, 0] < 0.5]]), axis=0)
    np.testing.assert_allclose(simplex_volumes(points, cells_for(points)[1]).sum(), 1)


@given(st.sets(st.integers(1, 10), min_size=1))
def test_gaps_in_a_line_are_filled_linearly(gaps):
    x = np.linspace(0, 1, 12) ** 2
    values = 3 * x[:, None] + 1
    values[list(gaps)] = np.nan
    GapFiller(create_line_mesh(x)).fill(values)
    np.testing.assert_allclose(values[:, 0], 3 * x + 1, rtol=1e-7)
