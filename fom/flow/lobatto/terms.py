"""The discrete equations' terms, applied cell by cell with no matrix."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from fom.backend.lanes import CellLoop
from fom.backend.libraries import dolfinx
from fom.flow.boundaries import find_nodes
from fom.flow.constraints import Constraints
from fom.flow.lobatto import kernels
from fom.flow.operators import Operators
from fom.spaces.cell_maps import compute_jacobians
from fom.spaces.lobatto import lobatto_rule


class Terms:
    """Arrays hold a rank's own unknowns. A result is overwritten by the next of its kind.

    Attributes:
        mass: The diagonal of M.
    """

    def __init__(self, operators: Operators, constraints: Constraints, damp_backflow: bool) -> None:
        self._operators, self._constraints = operators, constraints
        V, self._dimension = operators.velocity.V, operators.dimension
        nodes, vertices = _oriented_cells(V, operators.pressure.V)
        self._x = nodes, V.tabulate_dof_coordinates()[:, : self._dimension].copy()
        self._u, self._momentum = _Field(V, nodes), _Field(V, nodes)
        self._p, self._continuity = (_Field(operators.pressure.V, vertices) for _ in range(2))
        self.mass = operators.mass_diagonal
        self._inverse_mass = 1 / constraints.mean_over_images(self.mass)

        # Gᵀ1 is minus each node's share of the boundary's normal. Periodic sides cancel.
        shares = -constraints.mean_over_images(self.gradient(np.ones(operators.pressure_size)))
        self._boundary = find_nodes(V, constraints.open_facets)
        self._normals = shares.reshape(-1, self._dimension)[self._boundary]
        outflow = find_nodes(V, constraints.outflow_facets)
        self._is_damped = np.isin(self._boundary, outflow) & damp_backflow

    def momentum(self, u: np.ndarray, p: np.ndarray, nu: float, gamma: float) -> tuple[Any, float]:
        """N(u) + (ν S + γ D) u + Gᵀp, and this rank's CFL number for a unit time step."""
        inputs = self._u.holding(u), self._p.holding(p)
        terms, rate = self._run(kernels.momentum, inputs, self._momentum, nu, gamma)
        values = u.reshape(-1, self._dimension)[self._boundary]
        leaving = np.einsum("nd,nd->n", values, self._normals)
        np.maximum(leaving, 0, out=leaving, where=self._is_damped)
        terms.reshape(-1, self._dimension)[self._boundary] += leaving[:, None] / 2 * values
        return terms, rate

    def viscous(self, u: np.ndarray, nu: float, gamma: float) -> np.ndarray:
        """(ν S + γ D) u."""
        return self._run(kernels.viscous, (self._u.holding(u),), self._momentum, nu, gamma)[0]

    def divergence(self, u: np.ndarray) -> np.ndarray:
        """G u."""
        return self._run(kernels.divergence, (self._u.holding(u),), self._continuity)[0]

    def gradient(self, p: np.ndarray) -> np.ndarray:
        """Gᵀp."""
        return self._run(kernels.gradient, (self._p.holding(p),), self._momentum)[0]

    def accelerate(self, load: np.ndarray) -> np.ndarray:
        """Turn `load`, in place, into the admissible velocity that M maps to it."""
        self._constraints.keep_free(load)
        load *= self._inverse_mass
        return load

    def _run(
        self, kernel: Callable[..., Any], inputs: tuple, output: "_Field", *constants: float
    ) -> tuple[np.ndarray, float]:
        shapes = self._u.shape, *(field.shape for field in inputs)
        output.vector.array[:] = 0
        fields = [self._x, *((field.cells, field.vector.array) for field in (*inputs, output))]
        peak = _compiled(kernel, shapes, len(constants), output.shape)(fields, *constants)
        output.vector.scatter_reverse(dolfinx.la.InsertMode.add)
        return output.own, peak


_compiled = cache(CellLoop)


class _Field:
    """A vector with ghosts, and where each cell finds its values in it."""

    def __init__(self, V: Any, cells: np.ndarray) -> None:
        self.cells, self.shape = cells, (cells.shape[1], V.dofmap.bs)
        self.vector = dolfinx.la.vector(V.dofmap.index_map, V.dofmap.bs)
        self.own = self.vector.array[: V.dofmap.index_map.size_local * V.dofmap.bs]

    def holding(self, own: np.ndarray) -> "_Field":
        self.own[:] = own
        self.vector.scatter_forward()
        return self


def _oriented_cells(V: Any, Q: Any) -> tuple[np.ndarray, np.ndarray]:
    """The velocity and pressure nodes of this rank's cells, mirrored where J is negative."""
    dimension = V.mesh.topology.dim
    cells, points = (
        slice(V.mesh.topology.index_map(dimension).size_local),
        lobatto_rule(dimension)[0],
    )
    is_mirrored = np.linalg.det(compute_jacobians(V.mesh, cells, points[-1:])) < 0
    images = np.column_stack([1 - points[:, 0], points[:, 1:]])
    mirror = np.abs(images[:, None] - points).sum(2).argmin(1)
    lists = V.dofmap.list[cells], Q.dofmap.list[cells]
    nodes, vertices = (np.where(is_mirrored, n[:, mirror[: n.shape[1]]], n) for n in lists)
    return np.ascontiguousarray(nodes, np.int32), np.ascontiguousarray(vertices, np.int32)
