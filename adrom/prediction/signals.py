"""Time signals that are not formulas: a user's table, and a saved model's own inputs."""

from dataclasses import dataclass

import numpy as np

import rom
from fom.errors import InputError


@dataclass(frozen=True, eq=False)
class Polyline:
    """Straight lines through (times, values). A time that stands twice is a jump."""

    text: str
    times: np.ndarray
    values: np.ndarray

    def __post_init__(self) -> None:
        if self.times.ndim != 1 or self.times.shape != self.values.shape or len(self.times) < 2:
            raise InputError(f"{self.text} needs two or more times, and a value for each")
        if not np.isfinite([self.times, self.values]).all():
            raise InputError(f"{self.text} holds a number that is not finite")
        for row in np.flatnonzero(np.diff(self.times) < 0):
            raise InputError(
                f"the times in {self.text} go back from {self.times[row]:g} to "
                f"{self.times[row + 1]:g}. Put the times, in order, before the values"
            )

    def over_time(self, times: np.ndarray) -> np.ndarray:
        first, last = self.times[[0, -1]]
        slack = 1e-9 * (last - first)
        if np.min(times) < first - slack or np.max(times) > last + slack:
            missed = np.min(times) if np.min(times) < first - slack else np.max(times)
            raise InputError(
                f"{self.text} covers t from {first:g} to {last:g}, and the prediction reaches "
                f"t = {missed:g}. Add rows, or change the end with --t-end"
            )
        return np.interp(times, self.times, self.values)

    def breaks(self, start: float, end: float) -> np.ndarray:
        return np.unique(self.times[(self.times > start) & (self.times <= end)])


@dataclass(frozen=True, eq=False)
class StoredInput:
    """One column of a model's table of inputs."""

    text: str
    table: rom.Amplitudes
    column: int

    def over_time(self, times: np.ndarray) -> np.ndarray:
        return self.table.inputs(times)[:, 1 + self.column]

    def breaks(self, start: float, end: float) -> np.ndarray:
        twice = self.table.times[1:][np.diff(self.table.times) == 0]
        return twice[(twice > start) & (twice <= end)]
