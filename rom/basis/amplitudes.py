"""The prescribed amplitudes of time-dependent boundary data and forces."""

from dataclasses import dataclass, field

import numpy as np

from rom.checks import InputError


@dataclass(frozen=True, eq=False)
class Amplitudes:
    """m smooth functions s_k(t), tabulated as `values` (times, m). By default there are none."""

    times: np.ndarray = field(default_factory=lambda: np.zeros(0))
    values: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))

    @property
    def count(self) -> int:
        return self.values.shape[1]

    def inputs(self, times: np.ndarray) -> np.ndarray:
        """(times, 1 + 2m): the constant 1, then each s_k, then each s_k'."""
        ones = np.ones((len(times), 1))
        if self.count == 0:
            return ones
        from scipy.interpolate import CubicSpline

        slack = 1e-9 * (self.times[-1] - self.times[0])
        if np.min(times) < self.times[0] - slack or np.max(times) > self.times[-1] + slack:
            raise InputError(
                f"the model's time-dependent data covers t in [{self.times[0]:g}, "
                f"{self.times[-1]:g}] alone. Build it with a later t_end, or give it new amplitudes"
            )
        spline = CubicSpline(self.times, self.values)
        return np.hstack([ones, spline(times), spline(times, 1)])

    def extend(self, times: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """(times, n): each row of coefficients followed by its time's inputs."""
        return np.hstack([coefficients, self.inputs(times)])
