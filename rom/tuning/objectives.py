"""What tuning minimises: a distance between a ROM's coefficients and a DNS."""

import numpy as np

from rom.basis.reference import Reference
from rom.basis.weights import time_mean, time_spread

# A ROM can drift long after its training window, and running it on needs no data.
STATISTICS_WINDOWS = 6


def trajectory_error(reference: Reference, coefficients: np.ndarray) -> float:
    """The root mean square L² error at the snapshot times."""
    return reference.error(coefficients)


def statistics_error(reference: Reference, coefficients: np.ndarray) -> float:
    """The relative mismatch of means and spreads, for flows whose trajectories cannot be followed.

    It is the root sum of squares of four terms: the mean and the standard deviation of the
    fluctuation energy, over the DNS's mean energy; and the coefficients' means and standard
    deviations, over the DNS's root mean square norm. The run may be longer than the DNS.
    """
    times = repeated(reference.times, len(coefficients))
    ours = np.column_stack([0.5 * np.sum(coefficients**2, axis=1), coefficients])
    theirs = np.column_stack([reference.fluctuation_energy(), reference.coefficients])
    target = time_mean(reference.times, theirs)
    squares = (time_mean(times, ours) - target) ** 2
    squares += (time_spread(times, ours) - time_spread(reference.times, theirs)) ** 2
    return float(np.sqrt(squares[0] / target[0] ** 2 + squares[1:].sum() / (2 * target[0])))


def repeated(times: np.ndarray, count: int) -> np.ndarray:
    """`count` times, which go on past the last of `times` by the same gaps again."""
    return times[0] + np.cumsum([0, *np.resize(np.diff(times), count - 1)])


OBJECTIVES = {"trajectory": trajectory_error, "statistics": statistics_error}
