"""A prediction's own starting state, from its parameters alone."""

from dataclasses import dataclass

import numpy as np

from adrom.cases.case import Case
from fom.expression import Expression
from rom.tuning.parameter_space import Box


@dataclass(frozen=True, eq=False)
class InitialState:
    """The projection of the case's initial state, from its formula at a few points.

    Attributes:
        places: (k, 4), each point's x, y, z and component.
        weights: (r, k), from the formula's values there to coefficients.
        lifts: (r, 1 + m), the coefficients of the mean and of each lift.
    """

    places: np.ndarray
    weights: np.ndarray
    lifts: np.ndarray
    time: float = 0.0

    def __call__(self, case: Case, inputs: np.ndarray) -> np.ndarray:
        values = initial_values(case, self.places)
        return self.weights @ values - self.lifts @ inputs[: self.lifts.shape[1]]


@dataclass(frozen=True, eq=False)
class KnownStates:
    """The first snapshot of the nearest run or, with `blend`, all runs' interpolated.

    `points` is (runs, d), the values of the parameters `names`, and `states` is (runs, r).
    """

    names: list[str]
    points: np.ndarray
    states: np.ndarray
    blend: bool
    time: float

    def __call__(self, case: Case, inputs: np.ndarray) -> np.ndarray:
        box = Box(self.points.min(axis=0), self.points.max(axis=0))
        point = np.array([[case.values[name] for name in self.names]])
        if self.blend:
            return box.interpolate(self.points, self.states, point)[0]
        return self.states[box.gaps(point, self.points).argmin()]


type Start = InitialState | KnownStates


def initial_values(case: Case, places: np.ndarray) -> np.ndarray:
    """(k,) of the case's initial state at `places` (k, 4): x, y, z and the component."""
    points = places[:, :3].T
    if case.burgers:
        return case.burgers.initial_at(points[0])
    values = np.zeros(len(places))
    for component, formula in enumerate(case.flow.initial if case.flow else ()):
        ours = places[:, 3] == component
        values[ours] = Expression(formula)(points[:, ours])
    return values
