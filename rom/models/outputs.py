"""Forces and energy from reduced coefficients, at a cost that no mesh changes."""

import numpy as np

from rom.models.operators import Operators


def evaluate_outputs(
    operators: Operators, times: np.ndarray, coefficients: np.ndarray
) -> dict[str, np.ndarray]:
    """(T,) series of "time", "kinetic_energy" and each probe's output, for coefficients (T, r).

    An output is the residual of the weak form against its probe. The time derivative in it is the
    Galerkin one, so the probe's part in the modes' span drops out, and with it any closure term.
    """
    r, x = operators.modes, operators.amplitudes.extend(times, coefficients)
    rates = np.linalg.solve(operators.mode_mass, operators.mass[r:, :r].T).T
    tests = np.hstack([-rates, np.eye(len(operators.outputs))])
    linear = tests @ (operators.load - operators.nu * operators.stiffness)
    quadratic = np.tensordot(tests, operators.convection, 1)
    series = {"time": times, "kinetic_energy": 0.5 * np.sum((x @ operators.gram) * x, axis=1)}
    for name, row, form in zip(operators.outputs, linear, quadratic, strict=True):
        series[name] = np.sum((row - x @ form) * x, axis=1)
    return series
