"""The θ-scheme for Burgers' equation: one mass solve at θ = 0, Newton's method otherwise."""

import numpy as np

from fom.backend import PETSc, compile_form, dolfinx, ufl
from fom.burgers import IMPLICITNESS, Burgers
from fom.errors import SolverError
from fom.mesh import Domain
from fom.solvers import create_direct_solver
from fom.space import Space

_NEWTON_STEPS = 30
_NEWTON_TOLERANCE = 1e-10  # on the last correction; convergence is quadratic, so the error is less
_BLOW_UP_GROWTH = 1e3  # the exact solution never exceeds its initial maximum


class BurgersStepper:
    """Solves (u − uⁿ, v)/Δt + θ F(u; v) + (1 − θ) F(uⁿ; v) = 0, F = ν(u_x, v_x) + (u u_x, v)."""

    def __init__(self, problem: Burgers, domain: Domain, dt: float) -> None:
        self.space = space = Space(domain, 1)
        self.dofs, self._dt = space.size, dt
        initial = problem.initial_values()
        self._scale = float(np.abs(initial).max()) or 1.0
        self._u = u = space.create_function(initial[space.rows.start : space.rows.stop])
        self._old = u.copy()
        self.solution = u.x.petsc_vec

        theta, v = IMPLICITNESS[problem.scheme], ufl.TestFunction(space.V)
        self._is_explicit = theta == 0
        nu, step, weight = (
            dolfinx.fem.Constant(domain.mesh, float(value)) for value in (problem.nu, dt, theta)
        )
        flux, old_flux = (nu * w.dx(0) * v.dx(0) + w * w.dx(0) * v for w in (u, self._old))
        if self._is_explicit:
            residual = step * flux * ufl.dx
            jacobian = ufl.inner(ufl.TrialFunction(space.V), v) * ufl.dx
        else:
            change = (u - self._old) * v
            residual = (change + step * (weight * flux + (1 - weight) * old_flux)) * ufl.dx
            jacobian = ufl.derivative(residual, u)
        self._residual_form, self._jacobian_form = compile_form(residual), compile_form(jacobian)

        self._constants = dolfinx.fem.pack_constants(self._residual_form)

        is_end = np.isin(space.rows, (0, problem.cells))
        self._ends = np.flatnonzero(space.from_rows(is_end.astype(float))).astype(np.int32)
        self._conditions = [dolfinx.fem.dirichletbc(0.0, self._ends, space.V)]
        self._residual = dolfinx.fem.Function(space.V).x
        self._residual_vector = self._residual.petsc_vec
        self._correction = self.solution.duplicate()
        self._jacobian = dolfinx.fem.petsc.create_matrix(self._jacobian_form)
        self._assemble_jacobian()
        self._solver = create_direct_solver(self._jacobian)

    def advance(self, step: int) -> None:
        time = step * self._dt
        if self._is_explicit:
            self._correct()
        else:
            self._solve_by_newton(time)
        if not self.solution.norm(PETSc.NormType.INFINITY) <= _BLOW_UP_GROWTH * self._scale:
            raise SolverError(f"the DNS blew up at t = {time:g}. Lower dt or add cells")

    def observe(self) -> dict[str, float]:
        return {}

    def state(self) -> dict[str, tuple[Space, np.ndarray]]:
        return {"u": (self.space, self._u.x.array)}

    def _solve_by_newton(self, time: float) -> None:
        self._old.x.array[:] = self._u.x.array
        for _ in range(_NEWTON_STEPS):
            self._assemble_jacobian()
            try:
                self._correct()
            except PETSc.Error:  # a singular or non-finite Jacobian
                break
            if self._correction.norm(PETSc.NormType.INFINITY) <= _NEWTON_TOLERANCE * self._scale:
                return
        raise SolverError(f"Newton's method did not converge at t = {time:g}. Lower dt")

    def _correct(self) -> None:
        values = self._residual.array
        values[:] = 0.0
        dolfinx.fem.assemble_vector(values, self._residual_form, self._constants)
        self._residual.scatter_reverse(dolfinx.la.InsertMode.add)
        values[self._ends] = 0.0
        self._solver.solve(self._residual_vector, self._correction)
        self.solution.axpy(-1.0, self._correction)
        self._u.x.scatter_forward()

    def _assemble_jacobian(self) -> None:
        self._jacobian.zeroEntries()
        dolfinx.fem.petsc.assemble_matrix(self._jacobian, self._jacobian_form, bcs=self._conditions)
        self._jacobian.assemble()
