"""The times on which a controlled run must land, and what its drives ask of the steps between."""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from fom.signals import Signal
from fom.timeloop.monitor import SETTLING_STEPS
from fom.timeloop.schedule import Schedule

_COINCIDENT = 1e-6  # of the largest step
_JUMP = 1e-9  # of a drive's size
_BEND = 0.05  # of a drive's size: the largest second difference over a step
_SAMPLES = 4096


@dataclass(frozen=True)
class Stop:
    """A snapshot's time, a break in the drives, or both.

    Attributes:
        sides: For a break, the last time of the old piece and the first of the new.
        longest: A bound on the steps that lead here.
    """

    time: float
    snapshot: int | None = None
    sides: tuple[float, float] | None = None
    longest: float = math.inf


class Stops:
    """All stops from t = 0 to the end, as a sequence."""

    def __init__(self, schedule: Schedule, drives: Sequence[Signal]) -> None:
        self._drives, self._largest = drives, schedule.largest_step
        stops = [Stop(schedule.snapshot_time(index), index) for index in range(schedule.snapshots)]
        self._stops = stops if stops[0].time == 0 else [Stop(0.0), *stops]
        end = stops[-1].time
        self._sizes = np.abs(self._values(np.linspace(0, end, _SAMPLES))).max(1, keepdims=True)
        for time in self._breaks(end):
            self._add_break(time)
        # A step is judged in full only once a break has settled, so leave room for that.
        breaks = [index for index, stop in enumerate(self._stops) if stop.sides]
        for first, last in pairwise(breaks):
            longest = (self[last].time - self[first].time) / (1.5 * SETTLING_STEPS)
            for index in range(first + 1, last + 1):
                self._stops[index] = replace(self[index], longest=longest)

    def __len__(self) -> int:
        return len(self._stops)

    def __getitem__(self, index: int) -> Stop:
        return self._stops[index]

    def window(self, index: int) -> tuple[float, float]:
        """Bounds on the times of the data that lead to a stop, which keep them to one piece."""
        before, after = self[index - 1].sides, self[index].sides
        return before[1] if before else -math.inf, after[0] if after else math.inf

    def resolving_step(self, index: int, step: float) -> float:
        """`step`, halved until it follows the drives to a stop. No pulse is then stepped over."""
        start, end = self[index - 1].time, self[index].time
        if not self._drives:
            return step
        count = max(_SAMPLES // 16, min(4 * round((end - start) / step), 64 * _SAMPLES))
        values = self._values(np.linspace(start, end, count + 1).clip(*self.window(index)))
        sizes = np.maximum(self._sizes, np.abs(values).max(1, keepdims=True))
        while (stride := min(round(count * step / (end - start)), count // 2)) >= 1:
            slopes = values[:, stride:] - values[:, :-stride]
            if (np.abs(slopes[:, stride:] - slopes[:, :-stride]) <= _BEND * sizes).all():
                break
            step /= 2
        return step

    def _values(self, times: np.ndarray) -> np.ndarray:
        """(drives, times)."""
        return np.reshape([drive.over_time(times) for drive in self._drives], (-1, len(times)))

    def _breaks(self, end: float) -> list[float]:
        """Every jump, and those kinks that are not close behind another break."""
        times = find_breaks(self._drives, end)
        if not len(times):
            return []
        changes = np.abs(self._values(times) - self._values(np.nextafter(times, -np.inf)))
        is_jump = (changes > _JUMP * self._sizes).any(0)
        is_alone = np.diff(times, prepend=-np.inf) > 2 * SETTLING_STEPS * self._largest
        return times[is_jump | is_alone].tolist()

    def _add_break(self, time: float) -> None:
        slack, sides = _COINCIDENT * self._largest, (math.nextafter(time, -math.inf), time)
        index = bisect.bisect(self._stops, time - slack, key=lambda stop: stop.time)
        if (near := self[index]).time > time + slack:
            self._stops.insert(index, Stop(time, sides=sides))
        else:
            self._stops[index] = replace(near, sides=((near.sides or sides)[0], time))


def find_breaks(drives: Sequence[Signal], end: float) -> np.ndarray:
    """The increasing times in (0, end] at which any drive may jump or kink."""
    return np.unique(np.concatenate([np.zeros(0), *(drive.breaks(0.0, end) for drive in drives)]))
