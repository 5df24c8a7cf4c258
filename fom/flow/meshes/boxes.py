"""The built-in square and cube at any extent and grading."""

import itertools
from dataclasses import replace

import numpy as np

from fom.flow.meshes.geometries import create_box
from fom.flow.problem import Flow
from fom.flow.settings import periodic_pairs
from fom.spaces.mesh_data import MeshData


def create_flow_box(flow: Flow) -> MeshData:
    dimension, tensor = 2 if flow.mesh == "square" else 3, flow.cell_shape == "tensor"
    if dimension == 3 and not tensor and periodic_pairs(flow.boundaries) and flow.cells > 1:
        mesh = _mirrored_tetrahedra(flow.cells)  # Gmsh cuts opposite faces in different ways
    else:
        mesh = create_box(dimension, flow.cells, tensor)
    points, gradings = mesh.points.copy(), np.broadcast_to(flow.grading, dimension)
    for axis, x in enumerate(points.T):
        # The cells of tanh(b x)/tanh(b) are cosh² b times as wide in the middle as at the ends.
        if steepness := np.arccosh(np.sqrt(gradings[axis])):
            x[:] = np.tanh(steepness * x) / np.tanh(steepness)
        if flow.extent:
            low, high = flow.extent[axis]
            x[:] = (low * (1 - x) + high * (1 + x)) / 2
    return replace(mesh, points=points)


def _mirrored_tetrahedra(cells: int) -> MeshData:
    """[-1, 1]³ in six tetrahedra a cube, round a diagonal that points at the nearest corner."""
    shape = (cells + 1,) * 3
    nodes, cubes = (np.indices((n,) * 3).reshape(3, -1).T for n in (cells + 1, cells))
    is_mirrored = cubes >= cells // 2
    orders = itertools.permutations(np.eye(3, dtype=int))
    paths = np.array([np.cumsum([(0, 0, 0), *order], axis=0) for order in orders])
    corners = cubes[:, None, None] + (paths ^ is_mirrored[:, None, None])
    tetrahedra = np.ravel_multi_index(tuple(corners.reshape(-1, 3).T), shape).reshape(-1, 4)
    faces = tetrahedra[:, list(itertools.combinations(range(4), 3))].reshape(-1, 3)
    boundaries = {
        f"{name}{end}": faces[(nodes[faces, axis] == index).all(1)]
        for axis, name in enumerate("xyz")
        for end, index in (("min", 0), ("max", cells))
    }
    return MeshData(2 * nodes / cells - 1, tetrahedra, "tetrahedron", 1, boundaries)
