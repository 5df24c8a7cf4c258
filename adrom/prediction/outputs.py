"""The numbers that sum up a run, taken alike from a DNS and from a ROM."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from adrom.cases.case import Case
from rom.tuning.parameter_space import Box

FORCES = ("drag_max", "lift_max", "drag_mean")
OUTPUTS = ("drag_max", "lift_max", "strouhal", "drag_mean", "energy")
_LEAST_FORCE = 0.05  # of the largest: a force near zero has no relative error of its own

type Outputs = dict[str, float | None]


def summarise(case: Case, series: dict[str, np.ndarray], start: float) -> Outputs:
    """Peaks and frequency as `dns` gives them; means from `start` on, over whole periods."""
    summary, time = case.problem.summarise(series), series["time"]
    outputs = {name: summary.get(name) for name in OUTPUTS}
    if outputs["strouhal"] and case.flow and (forces := case.flow.forces):
        period = forces.length / (forces.velocity * outputs["strouhal"])
        start += (time[-1] - start) % period if time[-1] - start > period else 0
    for output, name in ("drag_mean", "drag"), ("energy", "kinetic_energy"):
        if name in series:
            outputs[output] = _mean_since(start, time, series[name])
    return outputs


def relative(errors: Outputs, outputs: Outputs) -> dict[str, float]:
    """Each output's absolute error over its size."""
    least = _LEAST_FORCE * max(abs(outputs[name] or 0.0) for name in FORCES)
    sizes = {k: max(abs(outputs[k] or 0.0), least if k in FORCES else 0.0) for k in OUTPUTS}
    return {
        k: error / size for k, size in sizes.items() if size and (error := errors[k]) is not None
    }


def interpolated(
    runs: Sequence[dict[str, Any]], names: list[str], points: np.ndarray
) -> dict[str, np.ndarray]:
    """The cheap answer: each output that some of the `runs` have, at `points` (n, d)."""
    found = {}
    for output in OUTPUTS:
        if having := [run for run in runs if run[output] is not None]:
            known = np.array([[run["parameters"][name] for name in names] for run in having])
            box = Box(known.min(axis=0), known.max(axis=0))
            found[output] = box.interpolate(known, np.array([r[output] for r in having]), points)
    return found


def varying(points: Sequence[dict[str, float]]) -> list[str]:
    """The names of the parameters whose values differ between the points."""
    first = points[0] if points else {}
    return [name for name in first if any(point[name] != first[name] for point in points)]


def _mean_since(start: float, time: np.ndarray, values: np.ndarray) -> float:
    kept = np.concatenate([[start], time[time > start]])
    return float(np.trapezoid(np.interp(kept, time, values), kept) / (kept[-1] - start))
