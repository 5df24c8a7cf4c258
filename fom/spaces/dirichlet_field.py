"""The physics of a field with steady Dirichlet values and no constraint, as in Burgers."""

from collections.abc import Callable

import numpy as np

from fom.backend.libraries import MPI, compile_form, dolfinx, ufl
from fom.backend.solvers import create_elliptic_solver
from fom.spaces.space import Space


class FieldPhysics:
    """A `Physics` with no loads and no outputs.

    Args:
        dirichlet: (rows,) the prescribed value of each row, and NaN where it is free.
        periodic: Whether the first and last row of a 1D space are the same point.
    """

    def __init__(self, space: Space, dirichlet: np.ndarray, periodic: bool = False) -> None:
        self.space, self._dirichlet, self._periodic = space, dirichlet, periodic
        self._is_fixed = ~np.isnan(dirichlet)
        self._filters: dict[float, Callable[[np.ndarray], np.ndarray]] = {}

    def lifts(self) -> np.ndarray:
        """The harmonic extension of the Dirichlet values."""
        values = np.nan_to_num(self._dirichlet)[:, None]
        if not self.space.comm.allreduce(bool(values.any()), MPI.LOR):
            return values
        return values - self._create_solve(0.0, 1.0)(self.space.apply_stiffness(values))

    def loads(self) -> np.ndarray:
        return np.zeros((len(self.space.rows), 1))

    def probes(self) -> dict[str, np.ndarray]:
        return {}

    def prefilter(self, delta: float) -> Callable[[np.ndarray], np.ndarray]:
        """u ↦ ū with (M + δ²S) ū = M u in the free rows and ū = u in the others."""
        if delta not in self._filters:
            solve = self._create_solve(1.0, delta**2)
            if self._periodic:
                solve = self._with_equal_ends(solve)
            self._filters[delta] = lambda u: u - solve(delta**2 * self.space.apply_stiffness(u))
        return self._filters[delta]

    def _create_solve(self, mass: float, stiffness: float) -> Callable[[np.ndarray], np.ndarray]:
        """Solves (mass M + stiffness S) x = b for blocks, with x = 0 in the Dirichlet rows."""
        space, mesh = self.space, self.space.domain.mesh
        u, v = ufl.TrialFunction(space.V), ufl.TestFunction(space.V)
        integrand = dolfinx.fem.Constant(mesh, mass) * ufl.inner(u, v)
        integrand += dolfinx.fem.Constant(mesh, stiffness) * ufl.inner(ufl.grad(u), ufl.grad(v))
        fixed = np.flatnonzero(space.from_rows(self._is_fixed.astype(float))).astype(np.int32)
        matrix = dolfinx.fem.petsc.assemble_matrix(compile_form(integrand * ufl.dx))
        matrix.assemble()
        matrix.zeroRowsColumnsLocal(fixed[fixed < matrix.local_size[0]])
        solver = create_elliptic_solver(matrix, mesh.topology.dim)
        x, b = matrix.createVecs()

        def solve(block: np.ndarray) -> np.ndarray:
            local = space.from_rows(np.where(self._is_fixed[:, None], 0.0, block))
            for column in local[: b.local_size].T:
                b.array_w[:] = column
                solver.solve(b, x)
                column[:] = x.array_r
            return space.to_rows(local)

        return solve

    def _with_equal_ends(
        self, solve: Callable[[np.ndarray], np.ndarray]
    ) -> Callable[[np.ndarray], np.ndarray]:
        """Add the constraint x_first = x_last through its Lagrange multiplier."""
        rows, total = np.array(self.space.rows), self.space.comm.allreduce
        jump = ((rows == 0).astype(float) - (rows == self.space.size - 1))[:, None]
        response = solve(jump)
        response /= total(jump.T @ response)

        def solve_constrained(block: np.ndarray) -> np.ndarray:
            x = solve(block)
            return x - response @ total(jump.T @ x)

        return solve_constrained
