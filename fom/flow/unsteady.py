"""Backward differences for the Stokes terms, with the convecting velocity extrapolated."""

import math

import numpy as np

from fom.backend.libraries import dolfinx
from fom.errors import SolverError
from fom.flow.discretisation import Discretisation
from fom.flow.outputs import Outputs
from fom.spaces.space import Space

# For each scheme: Δt u'ⁿ⁺¹ ≈ a uⁿ⁺¹ − Σ b_k uⁿ⁻ᵏ and uⁿ⁺¹ ≈ Σ e_k uⁿ⁻ᵏ, as (a, b, e).
_SCHEMES = {
    "bdf2": (3 / 2, (2, -1 / 2), (2, -1)),
    "bdf3": (11 / 6, (3, -3 / 2, 1 / 3), (3, -3, 1)),
}


class UnsteadyStepper:
    """(a/Δt M + ν S) uⁿ⁺¹ + Gᵀpⁿ⁺¹ = M (f + Σ b_k uⁿ⁻ᵏ/Δt) − N(Σ e_k uⁿ⁻ᵏ) and G uⁿ⁺¹ = 0.

    The matrix never changes, and every velocity is discretely divergence-free.
    """

    def __init__(self, discretisation: Discretisation, dt: float) -> None:
        self._problem, self._dt = discretisation, dt
        self._operators = operators = discretisation.operators
        self.space, self.dofs = operators.velocity, operators.dofs
        lead, differences, extrapolation = _SCHEMES[discretisation.flow.scheme]
        self._substep = dt / lead  # the matrix is that of a backward Euler step this long
        self._differences, self._extrapolation = (
            np.array(differences) / dt,
            np.array(extrapolation, float),
        )
        self._solver = discretisation.create_solver(lead / dt, discretisation.flow.nu, "steps")

        self._velocity = dolfinx.fem.Function(self.space.V)
        self.solution = self._velocity.x.petsc_vec
        # Newest first, with room for ghosts, as a checkpoint needs.
        self._velocities = np.zeros((len(differences), len(self._velocity.x.array)))
        pressure_map = operators.pressure.V.dofmap.index_map
        self._pressures = np.zeros((2, pressure_map.size_local + pressure_map.num_ghosts))
        self._u = self._velocities[:, : operators.velocity_size]
        self._p = self._pressures[:, : operators.pressure_size]
        self._measure = Outputs(discretisation, self._solver)
        self._outputs: dict[str, float] = {}

        # The nearest velocity, in the matrix's norm, that is divergence-free and fits the boundary.
        given = discretisation.initial_velocity.at(0.0)
        self._u[0], _ = self._solve(self._solver.momentum @ given, 0.0, given, self._p[0])
        self._publish()

    def advance(self, step: int) -> None:
        if step == 1:
            self._start()
        t, problem = step * self._dt, self._problem
        guess = self._extrapolation @ self._u
        convection, rate = problem.transport(guess)
        cfl = self._dt * max(self._operators.comm.allgather(rate))
        if cfl > problem.flow.cfl_limit:
            raise SolverError(
                f"The CFL number reached {cfl:.3g} at t = {t:g}, past the limit of "
                f"{problem.flow.cfl_limit:g}. Lower dt. If the number grows at any dt, refine "
                "the mesh, or set damp_backflow = true where vortices cross an outflow"
            )
        inertia = self._differences @ self._u
        load = self._operators.mass @ (inertia + problem.body_force.at(t)) - convection
        u, p = self._solve(load, t, guess, 2 * self._p[0] - self._p[1])
        with np.errstate(over="ignore", invalid="ignore"):  # reported just below
            self._outputs = self._measure(load, u, p) | {"cfl": cfl}
        if not math.isfinite(self._outputs["kinetic_energy"]):
            raise SolverError(f"The flow blew up at t = {t:g}. Lower dt or refine the mesh")
        if self._solver.is_iterative:
            self._outputs["iterations"] = self._solver.iterations
        for history, newest in (self._u, u), (self._p, p):
            history[1:] = history[:-1]
            history[0] = newest
        self._publish()

    def observe(self) -> dict[str, float]:
        return self._outputs

    def state(self) -> dict[str, tuple[Space, np.ndarray]]:
        velocities = {f"velocity_{k}": (self.space, u) for k, u in enumerate(self._velocities)}
        space = self._operators.pressure
        return velocities | {f"pressure_{k}": (space, p) for k, p in enumerate(self._pressures)}

    def _start(self) -> None:
        """Fill the history before t = 0 from a Taylor polynomial, with no second matrix.

        Backward Euler steps of length τ give v₁ = u + τu' + τ²u'' and v₂ = u + 2τu' + 3τ²u'',
        up to O(τ³), and so the derivatives.
        """
        start = self._u[0]
        first = self._euler_step(start, self._substep)
        second = self._euler_step(first, 2 * self._substep)
        curvature = second - 2 * first + start
        slope = first - start - curvature
        for k in range(1, len(self._u)):
            s = -k * self._dt / self._substep
            self._u[k] = start + s * slope + s**2 / 2 * curvature

    def _euler_step(self, before: np.ndarray, t: float) -> np.ndarray:
        load = self._operators.mass @ (before / self._substep + self._problem.body_force.at(t))
        u = before
        for _ in range(2):  # the second pass makes the convection implicit to O(τ³)
            u, self._p[:] = self._solve(load - self._problem.transport(u)[0], t, u, self._p[0])
        return u

    def _solve(
        self, load: np.ndarray, t: float, u: np.ndarray, p: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        u = self._problem.constraints.free_part(u) + self._problem.boundary_values(t)
        try:
            return self._solver.solve(load, u, p)
        except SolverError as error:
            raise SolverError(f"At t = {t:g}: {error}") from None

    def _publish(self) -> None:
        self._velocity.x.array[: self._operators.velocity_size] = self._u[0]
        self._velocity.x.scatter_forward()
