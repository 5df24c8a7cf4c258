"""Steady flow by Newton's method."""

import math
from typing import Any

import numpy as np

from fom.backend.libraries import PETSc, dolfinx
from fom.errors import SolverError
from fom.flow.discretisation import Discretisation
from fom.flow.outputs import Outputs
from fom.flow.stokes import StokesSolver
from fom.spaces.space import Space

_NEWTON_STEPS = 30
_KRYLOV_VECTORS = 250
_LINEAR_REDUCTION = 1e-2
_SHORTEST_STEP = 1 / 64


class SteadyStepper:
    """Each `advance` solves ν S u + N(u) + Gᵀp = M f with the data of its end time.

    The Jacobian is applied without assembly and preconditioned by the Stokes solver, so one
    symmetric factorisation, or none, serves all Newton steps.
    """

    def __init__(self, discretisation: Discretisation, dt: float) -> None:
        self._problem, self._dt = discretisation, dt
        self._operators = operators = discretisation.operators
        self.space, self.dofs = operators.velocity, operators.dofs
        self._stokes = discretisation.create_solver(0, discretisation.flow.nu, "newton")
        self._velocity = dolfinx.fem.Function(self.space.V)
        self._pressure = dolfinx.fem.Function(operators.pressure.V)
        self.solution = self._velocity.x.petsc_vec
        self._u = self._velocity.x.array[: operators.velocity_size]
        self._p = self._pressure.x.array[: operators.pressure_size]
        self._u[:] = discretisation.initial_velocity.at(0.0)
        self._measure = Outputs(discretisation, self._stokes)
        self._outputs: dict[str, float] = {}

    def advance(self, step: int) -> None:
        problem, stokes, t = self._problem, self._stokes, step * self._dt
        force = self._operators.mass @ problem.body_force.at(t)
        u, p = problem.constraints.free_part(self._u) + problem.boundary_values(t), self._p
        if step == 1 and not problem.flow.initial:
            u, p = stokes.solve(force, u, p)
        u, p, iterations = self._newton(force, u, p)
        self._u[:], self._p[:] = u, p
        self._velocity.x.scatter_forward()
        outputs = self._measure(force - problem.convection(u), u, p)
        self._outputs = outputs | {"iterations": iterations}

    def observe(self) -> dict[str, float]:
        return self._outputs

    def state(self) -> dict[str, tuple[Space, np.ndarray]]:
        return {
            "velocity": (self.space, self._velocity.x.array),
            "pressure": (self._operators.pressure, self._pressure.x.array),
        }

    def _newton(
        self, force: np.ndarray, u: np.ndarray, p: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, int]:
        stokes, convection = self._stokes, self._problem.convection

        def residual_at(u: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, float]:
            residual = stokes.residual(force - convection(u), u, p)
            return residual, self._norm(residual)

        size = self._norm(force) + self._norm(stokes.momentum @ u)
        goal = self._problem.flow.solver.tolerance * size
        residual, norm = residual_at(u, p)
        for iteration in range(_NEWTON_STEPS):
            if norm <= goal:
                return u, p, iteration
            correction, length = self._solve_linearised(u, residual), 1.0
            while length >= _SHORTEST_STEP:
                trial = stokes.corrected(u, p, length * correction)
                trial_residual, trial_norm = residual_at(*trial)
                if trial_norm < (1 - 0.1 * length) * norm:
                    break
                length /= 2
            else:
                break
            (u, p), residual, norm = trial, trial_residual, trial_norm
        raise SolverError(
            f"Newton's method stalled at a relative residual of {norm / size:.1e}. The flow may "
            'have no steady state at this viscosity: raise nu, or march with scheme = "bdf2"'
        )

    def _solve_linearised(self, u: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """An inexact Newton direction; the line search judges whether it is good enough."""
        matrix = self._stokes.matrix
        jacobian = PETSc.Mat().createPython(
            matrix.sizes, _Jacobian(self._problem, matrix, u), matrix.comm
        )
        krylov = PETSc.KSP().create(matrix.comm)
        krylov.setOperators(jacobian)
        krylov.setType("fgmres")
        krylov.setGMRESRestart(_KRYLOV_VECTORS)
        krylov.setTolerances(rtol=_LINEAR_REDUCTION, max_it=2 * _KRYLOV_VECTORS)
        krylov.pc.setType("python")
        krylov.pc.setPythonContext(_StokesPreconditioner(self._stokes))
        x, b = matrix.createVecs()
        b.array_w[:] = residual
        krylov.solve(b, x)
        krylov.destroy()
        return x.array_r.copy()

    def _norm(self, array: np.ndarray) -> float:
        return math.sqrt(self._operators.dot(array, array))


class _Jacobian:
    """The Stokes matrix plus N'(u), as a PETSc shell."""

    def __init__(self, problem: Discretisation, stokes_matrix: Any, u: np.ndarray) -> None:
        self._problem, self._stokes_matrix, self._u = problem, stokes_matrix, u
        self._speed = math.sqrt(problem.operators.dot(u, u)) or 1.0

    def mult(self, _: Any, x: Any, y: Any) -> None:
        basis, convection = self._problem.constraints.basis, self._problem.convection
        free = basis.matrix.local_size[1]
        self._stokes_matrix.mult(x, y)
        v = basis @ x.array_r[:free]
        # N is quadratic, so a central difference is exact; one as long as u loses no digits.
        h = self._speed / (math.sqrt(self._problem.operators.dot(v, v)) or 1.0)
        derivative = (convection(self._u + h * v) - convection(self._u - h * v)) / (2 * h)
        y.array[:free] += basis.transposed_times(derivative)


class _StokesPreconditioner:
    """The Stokes solver as a PETSc preconditioner."""

    def __init__(self, stokes: StokesSolver) -> None:
        self._stokes = stokes

    def apply(self, _: Any, b: Any, x: Any) -> None:
        self._stokes.precondition(b, x)
