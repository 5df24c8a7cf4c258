"""The quantities that a run records after each step."""

from collections.abc import Callable

import numpy as np

from fom.flow.discretisation import Discretisation


class Outputs:
    """Kinetic energy, drag, lift and pressure difference of the solutions of one solver.

    A force is the residual v·(b − A u − Gᵀp) of the equations that were solved, in the rows of
    the body's nodes. That converges much faster than an integral of the stress over the surface.
    """

    def __init__(self, problem: Discretisation, momentum: Callable[[np.ndarray], np.ndarray]):
        """`momentum` multiplies by A."""
        self._operators, self._pressure_difference = problem.operators, problem.pressure_difference
        self._forces = {}
        for name, v in problem.force_fields.items():
            parts = v, -momentum(v), -(problem.operators.divergence @ v)
            self._forces[name] = [(np.flatnonzero(part), part[part != 0]) for part in parts]

    def __call__(
        self, load: np.ndarray, u: np.ndarray, p: np.ndarray, guess: tuple[np.ndarray, ...] = ()
    ) -> dict[str, float]:
        """With a `guess` of (u, p), `load` is what that left of b."""
        shares = {"kinetic_energy": 0.5 * self._operators.square(u)}
        for name, parts in self._forces.items():
            pairs = [*zip(parts, (load, u, p), strict=True), *zip(parts[1:], guess, strict=False)]
            products = [weights @ array[where] for (where, weights), array in pairs]
            shares[name] = sum(products[:3]) - sum(products[3:])
        if self._pressure_difference is not None:
            shares["pressure_difference"] = self._pressure_difference @ p
        totals = self._operators.comm.allreduce(np.array(list(shares.values())))
        return dict(zip(shares, totals.tolist(), strict=True))
