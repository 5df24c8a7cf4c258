"""Benchmark quantities from the force history of a full or a reduced model."""

import numpy as np

from fom.flow.settings import Forces

PERIODS = 10  # at most so many of the last shedding periods make up the developed flow
LEAST_AMPLITUDE = 3e-5  # of the force: a lift that varies by less is noise, not shedding


def summarise_series(
    series: dict[str, np.ndarray], forces: Forces | None
) -> dict[str, float | None]:
    """Final values, peaks and the Strouhal number St = length / (velocity period).

    Where the lift oscillates to the end of the run, the period is that of the last whole
    periods, and the peaks are those since they began. Otherwise there is no Strouhal number, and
    the peaks leave out the run's first tenth, which holds the surge of an impulsive start.
    """
    finals = ("drag", "lift", "pressure_difference")
    summary: dict[str, float | None] = dict.fromkeys((*finals, "drag_max", "lift_max", "strouhal"))
    time = series["time"]
    if len(time) == 0 or not all(np.isfinite(series[n]).all() for n in finals if n in series):
        return summary
    summary |= {name: float(series[name][-1]) for name in finals if name in series}
    if forces is None or "lift" not in series:
        return summary

    window = time >= time[0] + 0.1 * (time[-1] - time[0])
    force = np.hypot(series["drag"][-1], series["lift"][-1])
    starts = _period_starts(time, series["lift"], LEAST_AMPLITUDE * force)
    if len(starts):
        window = time >= starts[0]
        period = float(np.ptp(starts) / _cycles(starts).sum())
        summary["strouhal"] = forces.length / (forces.velocity * period)
    return summary | {f"{n}_max": _peak(time[window], series[n][window]) for n in ("drag", "lift")}


def _period_starts(time: np.ndarray, lift: np.ndarray, noise: float) -> np.ndarray:
    """When the lift rises through its mean in the run's second half; empty unless it sheds."""
    late = time >= (time[0] + time[-1]) / 2
    if late.sum() < 8:
        return np.empty(0)
    time, weights = time[late], np.gradient(time[late])  # the times may be uneven
    lift = lift[late] - np.average(lift[late], weights=weights)
    band = max(0.5 * np.sqrt(np.average(lift**2, weights=weights)), noise)
    # A period counts only if the lift crosses the whole band, so ripples about the mean do not.
    outside = np.flatnonzero(np.abs(lift) > band)
    risen = outside[1:][(lift[outside[:-1]] < 0) & (lift[outside[1:]] > 0)]
    rising = np.flatnonzero((lift[:-1] <= 0) & (lift[1:] > 0))
    k = rising[np.searchsorted(rising, risen) - 1]
    starts = time[k] - lift[k] * (time[k + 1] - time[k]) / (lift[k + 1] - lift[k])
    if len(starts) < 2 or time[-1] - starts[-1] >= 2 * np.diff(starts).max():
        return np.empty(0)
    if _cycles(starts).max() > 1:  # the swings wax and wane, so a few periods say little
        return starts
    starts = starts[-PERIODS - 1 :]
    last_period = time >= time[-1] - np.median(np.diff(starts))
    has_died_away = np.ptp(lift[last_period]) < 0.25 * np.ptp(lift[time >= starts[0]])
    return np.empty(0) if has_died_away else starts


def _cycles(starts: np.ndarray) -> np.ndarray:
    """How many periods each gap holds: more than one where a swing was too weak to count."""
    gaps = np.diff(starts)
    return np.maximum(1, np.round(gaps / np.median(gaps)))


def _peak(time: np.ndarray, values: np.ndarray) -> float:
    """The maximum, through a parabola where it lies between samples."""
    k = int(values.argmax())
    if k in (0, len(values) - 1):
        return float(values[k])
    before, after = np.diff(time[k - 1 : k + 2])
    rising, falling = np.diff(values[k - 1 : k + 2]) / (before, after)
    slope = (after * rising + before * falling) / (before + after)
    return float(values[k] + slope**2 * (before + after) / (4 * (rising - falling)))
