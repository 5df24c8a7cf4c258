"""The outputs of a flow, as linear functionals."""

import contextlib
from typing import Any

import numpy as np

from fom.backend.libraries import basix, dolfinx
from fom.errors import InputError
from fom.flow.boundaries import find_facets, find_nodes
from fom.flow.operators import Operators
from fom.flow.settings import Forces

# How far outside a cell, as a share of its size, a point may lie: a point on a curved boundary
# is seldom exactly on the mesh's approximation of it.
_MARGIN = 0.02


def create_force_fields(operators: Operators, forces: Forces | None) -> dict[str, np.ndarray]:
    """For drag and lift, a v such that minus the momentum residual on v is the coefficient."""
    if forces is None:
        return {}
    space = operators.velocity
    nodes = find_nodes(space.V, find_facets(space.domain, forces.boundary))
    fields = {name: np.zeros(operators.velocity_size) for name in ("drag", "lift")}
    for axis, field in enumerate(fields.values()):
        field[operators.dimension * nodes + axis] = forces.scale
    return fields


def create_point_functional(operators: Operators, point: tuple[float, ...]) -> np.ndarray:
    """ℓ with ℓ·p the pressure at ``point``."""
    V, comm = operators.pressure.V, operators.comm
    if len(point) != operators.dimension:
        raise InputError(
            f"The pressure point {list(point)} needs {operators.dimension} coordinates on this mesh"
        )
    distance, cell, reference = _locate(V.mesh, np.array(point, dtype=float))
    distances = comm.allgather(distance)
    if min(distances) > _MARGIN:
        raise InputError(f"The pressure point {list(point)} is outside the fluid; move it inside")
    functional = dolfinx.la.vector(V.dofmap.index_map)
    if comm.rank == np.argmin(distances):
        values = V.element.basix_element.tabulate(0, reference[None])
        functional.array[V.dofmap.list[cell]] = values.ravel()
    functional.scatter_reverse(dolfinx.la.InsertMode.add)
    return functional.array[: operators.pressure_size].copy()


def _locate(mesh: Any, point: np.ndarray) -> tuple[float, int, np.ndarray]:
    """How far outside this rank's nearest cell a point is, that cell, and the point in it."""
    dimension = mesh.topology.dim
    nodes = mesh.geometry.x[:, :dimension][mesh.geometry.dofmaps[0]]
    low, high = nodes.min(1), nodes.max(1)
    is_near = (np.abs(point - (low + high) / 2) <= 0.75 * (high - low)).all(1)
    is_simplex = len(basix.geometry(mesh.basix_cell())) == dimension + 1
    best = np.inf, -1, point
    for cell in np.flatnonzero(is_near):
        with contextlib.suppress(RuntimeError):  # a curved map need not invert outside its cell
            reference = mesh.geometry.cmaps[0].pull_back(point[None], nodes[cell])[0]
            beyond = reference.sum() if is_simplex else reference.max()
            best = min(best, (max(-reference.min(), beyond - 1), int(cell), reference))
    return best
