"""Functions of time: samples that resolve them, and the times at which they change branch."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from fom.errors import InputError

type OverTime = Callable[[np.ndarray], np.ndarray]

LEAST_CELLS = 1000
_MOST_CELLS = 2**20
_NARROWEST = 1e-11  # of the times' size: rounding would spoil the samples of a narrower cell
# A cell's five samples, and a probe that no frequency can alias together with them.
_PLACES = np.array([0.0, 0.25, 0.5, 0.75, 1.0, (3 - 5**0.5) / 2])
_QUARTIC_AT_PROBE = np.linalg.solve(np.vander(_PLACES[:5]).T, np.vander(_PLACES[5:], 5)[0])
# Two estimates of a cubic spline's error: by the fourth difference, and by the probe's miss.
_ERRORS = np.array([np.array([1, -4, 6, -4, 1, 0]) * 5 / 384, [*_QUARTIC_AT_PROBE, -1]])


class Signal(Protocol):
    """A function of time, such as an amplitude."""

    @property
    def text(self) -> str: ...

    def over_time(self, times: np.ndarray) -> np.ndarray: ...

    def breaks(self, start: float, end: float) -> np.ndarray:
        """The increasing times in (start, end] at which it may jump or kink.

        Each is the first floating-point number of the new piece.
        """


def resolve(
    function: OverTime, edges: np.ndarray, tolerance: float, name: str, cells: int = LEAST_CELLS
) -> tuple[np.ndarray, np.ndarray]:
    """Times (n,) and values (m, n) through which cubic splines follow m functions.

    Args:
        edges: The start, the breaks and the end. Each break stands twice in the times, first
            with the values just before it.
        tolerance: A fraction of each function's range.
        cells: The whole span starts with at least this many, of four intervals each.
    """
    lengths = np.diff(edges)
    counts = np.maximum(np.ceil(cells * lengths / (edges[-1] - edges[0]) - 1e-6), 1).astype(int)
    piece = np.repeat(np.arange(len(counts)), counts)
    within = np.arange(len(piece)) - (np.cumsum(counts) - counts)[piece]
    width = (lengths / counts)[piece]
    left = edges[piece] + within * width
    latest = np.append(np.nextafter(edges[1:-1], -np.inf), edges[-1])
    narrowest = _NARROWEST * np.abs(edges[[0, -1]]).max()
    low, high = np.inf, -np.inf
    done: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
    while len(left):
        if len(left) + sum(len(part[0]) for part in done) > _MOST_CELLS:
            raise _too_fast(name, edges)
        times = np.minimum(left + _PLACES[:, None] * width, latest[piece])
        values = function(times.ravel()).reshape(-1, *times.shape)
        low, high = np.minimum(low, values.min((1, 2))), np.maximum(high, values.max((1, 2)))
        allowed = tolerance * (high - low) + 1e-13 * np.maximum(high, -low)
        split = (np.abs(_ERRORS @ values) > allowed[:, None, None]).any((0, 1))
        split &= width > narrowest
        done.append((piece[~split], times[:4, ~split], values[:, :4, ~split]))
        half = width[split] / 2
        left = np.concatenate([left[split], left[split] + half])
        width, piece = np.tile(half, 2), np.tile(piece[split], 2)

    piece, times, values = (np.concatenate(parts, -1) for parts in zip(*done, strict=True))
    order = np.lexsort((times[0], piece))
    kept = np.ones((len(order), 4), bool)
    kept[lengths[piece[order]] < narrowest / 100, 1:] = False  # a sliver has only its two ends
    times = times[:, order].T[kept]
    values = values[:, :, order].swapaxes(1, 2)[:, kept]
    ends = np.searchsorted(np.repeat(piece[order], kept.sum(1)), range(len(lengths)), "right")
    last_values = function(latest).reshape(len(values), -1)
    return np.insert(times, ends, edges[1:]), np.insert(values, ends, last_values, axis=1)


def branch_changes(
    argument: OverTime, branch: OverTime, edges: np.ndarray, name: str
) -> np.ndarray:
    """The times at which `branch` changes, which is a step function of `argument`.

    The argument is smooth between the `edges`.
    """
    times, _ = resolve(argument, edges, 1e-5, name)
    times = np.union1d(times, [*np.nextafter(edges[1:], -np.inf), np.clip(0, *edges[[0, -1]])])
    for _ in range(3):  # a narrow pulse lies between two samples, where the argument turns round
        times = np.union1d(times, _turning_points(times, argument(times)))
    grid, found = _ordinals(times[times >= edges[0]])[None], []
    while grid.size:
        branches = branch(_floats(grid).ravel()).reshape(grid.shape)
        differs = branches[:, 1:] != branches[:, :-1]
        before, after = grid[:, :-1][differs], grid[:, 1:][differs]
        is_open = after - before > 1
        found.append(after[~is_open])
        if is_open.sum() + sum(map(len, found)) > _MOST_CELLS:
            raise _too_fast(name, edges)
        before, after = before[is_open, None], after[is_open, None]
        parts = max(2, 256 // max(len(before), 1))
        grid = np.minimum(before - (before - after) // parts * np.arange(parts + 1), after)
    return np.sort(_floats(np.concatenate(found)))


def _turning_points(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The vertex of the parabola through each local extreme and its neighbours."""
    with np.errstate(all="ignore"):
        slopes, middles = np.diff(values) / np.diff(times), (times[1:] + times[:-1]) / 2
        at = np.flatnonzero((slopes[:-1] != 0) & (slopes[:-1] * slopes[1:] <= 0))
        share = slopes[at] / (slopes[at] - slopes[at + 1])
        vertices = middles[at] + share * (middles[at + 1] - middles[at])
    return vertices[np.isfinite(vertices)]


def _ordinals(times: np.ndarray) -> np.ndarray:
    """Integers in the order of the times, which are 1 apart for neighbouring floats."""
    return np.abs(times).view(np.int64) * np.where(times < 0, -1, 1)


def _floats(ordinals: np.ndarray) -> np.ndarray:
    return np.copysign(np.abs(ordinals).view(float), ordinals)


def _too_fast(name: str, edges: np.ndarray) -> InputError:
    return InputError(
        f"{name} changes too often to follow from t = {edges[0]:g} to {edges[-1]:g}. "
        "Check its frequency and any division by zero, or shorten the time"
    )
