"""A rank's cells, turned as the kernels expect them."""

from typing import Any, NamedTuple

import numpy as np

from fom.flow.lobatto.kernels import PRISM
from fom.spaces.cell_maps import compute_jacobians
from fom.spaces.lobatto import lobatto_rule
from fom.spaces.quadrature import invert

_STRAIGHT = 1e-8  # of a tangent's length: Gmsh places nodes on a curved wall to 1e-9
_LARGEST_EIGENVALUE = 24  # of M⁻¹S on the unit interval


class Cells(NamedTuple):
    """Each row is a cell whose Jacobian's determinant is positive.

    Attributes:
        nodes, vertices: Of the velocity and of the pressure.
        outline: The nodes that give its shape, which for prisms along z are fewer.
        stiffness: A bound on the eigenvalues of its own M⁻¹S, and M⁻¹D at the whole γ.
        number: (cells, 1), among the rank's own.
    """

    nodes: np.ndarray
    vertices: np.ndarray
    outline: np.ndarray
    stiffness: np.ndarray
    number: np.ndarray


def orient_cells(V: Any, Q: Any) -> Cells:
    dimension = V.mesh.topology.dim
    own, points = slice(V.mesh.topology.index_map(dimension).size_local), lobatto_rule(dimension)[0]
    jacobians = compute_jacobians(V.mesh, own, points)
    volumes, inverses = invert(jacobians)
    stiffness = _LARGEST_EIGENVALUE * np.abs(inverses @ inverses.mT).sum((2, 3)).max(1)

    axes = _axes_along_z(jacobians)
    order = np.empty((len(volumes), len(points)), int)
    for axis in range(dimension):
        for sign in -1, 1:
            places = np.column_stack([0.5 + sign * (points[:, 0] - 0.5), points[:, 1:]])
            places = np.roll(places, axis + 1, axis=1)  # the last direction becomes `axis`
            is_alike = (np.sign(volumes[:, 0]) == sign) & (
                axis == (dimension - 1 if axes is None else axes)
            )
            order[is_alike] = np.abs(places[:, None] - points).sum(2).argmin(1)
    nodes, vertices = (
        np.take_along_axis(each, order[:, : each.shape[1]], 1).astype(np.int32)
        for each in (V.dofmap.list[own], Q.dofmap.list[own])
    )
    outline = nodes if axes is None else nodes.take(PRISM, 1)
    return Cells(
        nodes, vertices, outline, stiffness, np.arange(len(nodes), dtype=np.int32)[:, None]
    )


def _axes_along_z(jacobians: np.ndarray) -> np.ndarray | None:
    """Each cell's direction that is z, if all are even prisms between planes of constant z."""
    if jacobians.shape[2] < 3:
        return None
    axes = np.abs(jacobians[:, 0, 2]).argmax(1)
    is_axis = (np.arange(3) == axes[:, None])[:, None]
    lengths = np.linalg.norm(jacobians, axis=2)
    is_level = np.abs(jacobians[:, :, 2] - is_axis * jacobians[:, :1, 2]) <= _STRAIGHT * lengths
    is_upright = is_axis * np.linalg.norm(jacobians[:, :, :2], axis=2) <= _STRAIGHT * lengths
    return axes if is_level.all() and is_upright.all() else None
