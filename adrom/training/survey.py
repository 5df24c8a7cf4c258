"""A model over its whole range: where it is worst, and so where the next DNS goes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from adrom.prediction.outputs import relative
from adrom.prediction.predictor import Prediction, Predictor
from rom.tuning.parameter_space import Box

_POINTS = {1: 17, 2: 29}  # by dimension, besides the corners
_MOST_POINTS = 41


@dataclass(frozen=True, eq=False)
class Survey:
    """At `points` (n, d): the residual over the field's size, and the estimated relative error.

    Both are infinite where the ROM diverges.
    """

    points: np.ndarray
    residuals: np.ndarray
    errors: np.ndarray

    def worst_point(self, box: Box, known: np.ndarray) -> np.ndarray:
        """Among those that no run is near. Where several diverge, the farthest from any run."""
        gaps = box.gaps(self.points, known).min(axis=1)
        residuals = np.where(gaps >= 0.5 * gaps.max(), self.residuals, -1.0)
        return self.points[np.lexsort((gaps, residuals))[-1]]


def survey(predictor: Predictor, names: Sequence[str], box: Box, runs: int) -> Survey:
    count = _POINTS.get(len(names), _MOST_POINTS)
    while count < 2 * runs:  # so that there is always a point between the runs
        count = 2 * count - 1
    points = box.spread_points(count)
    found = predictor.predict([dict(zip(names, point, strict=True)) for point in points.tolist()])
    return Survey(points, *np.array([(_residual(each), _error(each)) for each in found]).T)


def _residual(prediction: Prediction) -> float:
    if prediction.trajectory.diverged:
        return np.inf
    return prediction.residuals["lift_max"] / prediction.spread


def _error(prediction: Prediction) -> float:
    """Of the outputs where there are forces, and otherwise of the field."""
    if (error := prediction.estimates["error"]) is None:
        return np.inf
    if prediction.outputs["drag_max"] is None:
        return error / prediction.spread
    return max(relative(prediction.estimates, prediction.outputs).values(), default=np.inf)
