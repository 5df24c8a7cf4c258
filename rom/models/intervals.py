"""A run's changes over spans of time, beside integrals over the same spans.

Data gives no rates, but x(b) − x(a) = ∫ x' dt holds however noisy and far apart the snapshots are.
"""

from typing import Any

import numpy as np

from rom.basis.weights import time_mean, time_spread, time_weights

_MOVEMENT = (
    0.3  # of the spread: a change that stands clear of noise, and is a small part of a cycle
)
_FEWEST_SPANS = 16


def interpolant(times: np.ndarray, values: np.ndarray) -> Any:
    """A spline through `values` (T, k): quintic, unless few or uneven times would make it ring."""
    from scipy.interpolate import make_interp_spline

    highest = 5 if time_weights(times) is None else 3
    degree = next(k for k in (5, 3, 2, 1) if k <= min(highest, len(times) - 1))
    return make_interp_spline(times, values, degree)


def span_length(times: np.ndarray, states: np.ndarray) -> float:
    """The time in which `states` (T, r) move by a fair part of their spread."""
    wanted = _MOVEMENT * np.linalg.norm(time_spread(times, states))
    length, longest = np.diff(times).min(), (times[-1] - times[0]) / _FEWEST_SPANS
    while length < longest:
        first, last = spans(times, length)
        squares = np.sum((states[last] - states[first]) ** 2, axis=1)
        if time_mean(times[first], squares) >= wanted**2:
            break
        length *= 1.4
    return float(min(length, longest))


def spans(times: np.ndarray, length: float) -> tuple[np.ndarray, np.ndarray]:
    """From each snapshot, the shortest span of at least `length`: its first and last indices."""
    last = np.searchsorted(times, times + (1 - 1e-6) * min(length, times[-1] - times[0]))
    last = np.maximum(last, np.arange(1, len(times) + 1))
    first = np.flatnonzero(last < len(times))
    return first, last[first]


def span_means(times: np.ndarray, integrals: np.ndarray, length: float) -> np.ndarray:
    """Rows for least squares over time, from `integrals` (T − 1, k) between the snapshots.

    Each is the mean over one of the `spans`, times the root of the time that it stands for.
    """
    first, last = spans(times, length)
    sums = np.vstack([np.zeros(integrals.shape[1]), np.cumsum(integrals, axis=0)])
    factors = np.sqrt(times[first + 1] - times[first]) / (times[last] - times[first])
    return factors[:, None] * (sums[last] - sums[first])
