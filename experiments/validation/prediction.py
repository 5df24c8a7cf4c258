"""`train` and `predict` on points that no basis, tuning or calibration saw."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import adrom
from experiments.validation.check import Check, Figure, between

CASES = Path(__file__).with_name("cases")
_OUTPUTS = ("drag_max", "lift_max", "strouhal", "drag_mean", "energy")
_REYNOLDS_NUMBERS = (65, 76, 92, 108, 131, 153)
_PULSES = ((0.17, 2.6), (0.33, 1.2), (0.46, 2.1), (0.24, 0.7))
_STEPS = ((1.3e-3, 1.4), (1.7e-3, 0.65), (2.5e-3, 1.1), (4.5e-3, 0.8), (8e-3, 1.3))
_SPINS = ((0.3, 2.6), (0.8, 3.4))
_RAMP = "0.6 + (min(max(t, 4), 8) - 4) / 4"
_CHIRP = "0.5 * sin(2 * pi * (2 + t / 4) * t)"

type Checks = Iterator[Check | Figure]
type Point = dict[str, Any]


def check_reynolds_number(folder: Path, data: Path) -> Checks:
    training = adrom.run_train("cylinder-re", folder / "model", runs=5, resume=True)
    yield between("Minutes of training", training["seconds"] / 60, 0, 10)
    points, runs = _reynolds_points(folder), training["runs"]
    known = sorted(runs, key=lambda run: run["parameters"]["re"])
    for name, percent in ("lift_max", 1.0), ("drag_max", 0.3), ("strouhal", 0.2):
        truths = np.array([point["dns"][name] for point in points])
        ours = np.array([point[name] for point in points], dtype=float)
        values = [run["parameters"]["re"] for run in known], [run[name] for run in known]
        cheap = np.interp(_REYNOLDS_NUMBERS, *values)
        yield between(f"Worst {name} of six, % off", _percent(ours, truths), 0, percent)
        yield Figure("  by interpolating the five DNS runs", _percent(cheap, truths))
    yield between("Points with a warning", sum(bool(p["warnings"]) for p in points), 0, 0)
    yield Figure("Worst relative error of the field", max(p["relative_error"] for p in points))


def check_ramp(folder: Path, data: Path) -> Checks:
    training = adrom.run_train(CASES / "speed.toml", folder / "model", runs=5, resume=True)
    point, ours, dns = _driven(folder, "speed", '"speed"', {"speed": _RAMP}, t_end=9.6)
    (times, truths), predicted = _envelope(dns), _envelope(ours)
    kept = (times > max(4, predicted[0][0])) & (times < predicted[0][-1])
    times, truths = times[kept], truths[kept]
    yield between(
        "Lift's envelope, worst % off", _percent(np.interp(times, *predicted), truths), 0, 5
    )
    speeds = 0.6 + (np.clip(times, 4, 8) - 4) / 4
    steady = sorted(
        (run["parameters"]["speed"], _envelope(adrom.RunFolder(run["folder"]).series())[1][-1])
        for run in training["runs"]
    )
    cheap = np.interp(speeds, *np.transpose(steady))
    yield Figure("  by interpolating its steady runs", _percent(cheap, truths))
    yield between("Warnings", len(point["warnings"]), 0, 0)


def check_pulse(folder: Path, data: Path) -> Checks:
    misses = []
    for point in _pulse_points(folder):
        dns = _after(1.0, adrom.RunFolder(point["folder"]).series())
        ours = _after(1.0, point["series"])
        truths = np.interp(ours["time"], dns["time"], dns["drag"])
        misses.append(100 * np.abs(ours["drag"] - truths).max() / np.abs(truths).mean())
    yield between("Drag history, worst % of its mean", max(misses), 0, 1)


def check_burgers(folder: Path, data: Path) -> Checks:
    errors = [point["relative_error"] for point in _burgers_points(folder)]
    yield between("Worst relative error of five, %", 100 * float(np.max(errors)), 0, 2)
    yield Figure("Their median, %", 100 * float(np.median(errors)))


def check_estimates(folder: Path, data: Path) -> Checks:
    """Over the points of the parts above, whose runs it shares."""
    ramp = folder.with_name("predict-ramp")
    adrom.run_train(CASES / "speed.toml", ramp / "model", runs=5, resume=True)
    points = [
        *_reynolds_points(folder.with_name("predict-re")),
        _driven(ramp, "speed", '"speed"', {"speed": _RAMP}, t_end=9.6)[0],
        *_pulse_points(folder.with_name("predict-pulse")),
        *_burgers_points(folder.with_name("predict-burgers")),
    ]
    ratios = [_errors_over_estimates(point) for point in points]
    covered = [max(each.values()) < 2 for each in ratios]
    yield Figure("Points", len(points))
    yield between("Share with every error under 2 estimates", float(np.mean(covered)), 0.9, 1)
    every = np.array([ratio for each in ratios for ratio in each.values()])
    yield between("The same, figure by figure", float(np.mean(every < 2)), 0.9, 1)
    yield between("Median estimate over true error", 1 / float(np.median(every)), 0, 5)
    for name in (*_OUTPUTS, "error"):
        yield Figure(f"  of {name}", 1 / float(np.median([r[name] for r in ratios if name in r])))


def check_spin(folder: Path, data: Path) -> Checks:
    """A lift that is missed by over 5% of its size must come with a warning."""
    names = ("spin", "frequency")
    points = _scored(CASES / "spin.toml", folder, 5, names, _SPINS)
    amplitude = '"spin * sin(2 * pi * frequency * t)"'
    chirp, ours, _ = _driven(folder, "spin", amplitude, {"cylinder": _CHIRP}, t_end=4.0)
    silent = 0
    for point in [*points, chirp | {"series": ours, "folder": folder / "driven"}]:
        ours, dns = _after(2.0, point["series"]), adrom.RunFolder(point["folder"]).series()
        truths = np.interp(ours["time"], dns["time"], dns["lift"])
        miss = float(np.linalg.norm(ours["lift"] - truths) / np.linalg.norm(truths))
        verdict = "flagged" if point["warnings"] else "not flagged"
        yield Figure("Lift history, root mean square % off", 100 * miss, verdict)
        silent += not miss <= 0.05 and not point["warnings"]
    yield between("Missed by over 5%, with no warning", silent, 0, 0)


def _reynolds_points(folder: Path) -> list[Point]:
    return _scored("cylinder-re", folder, 5, ("re",), [(re,) for re in _REYNOLDS_NUMBERS])


def _pulse_points(folder: Path) -> list[Point]:
    return _scored(CASES / "pulse.toml", folder, 7, ("swing", "frequency"), _PULSES)


def _burgers_points(folder: Path) -> list[Point]:
    return _scored(CASES / "burgers.toml", folder, 6, ("nu", "height"), _STEPS)


def _scored(case: Path | str, folder: Path, runs: int, names: Any, rows: Any) -> list[Point]:
    """Train, then predict against a new DNS at each row of values."""
    adrom.run_train(case, folder / "model", runs=runs, resume=True)
    points = []
    for index, row in enumerate(rows):
        dns = folder / f"unseen-{index}"
        adrom.run_dns(case, dns, resume=True, parameters=dict(zip(names, row, strict=True)))
        point, series = _predicted(folder, dns, {})
        if point["in_training"]:
            raise ValueError(f"training chose the test point {row}: move it")
        points.append(point | {"folder": dns, "series": series})
    return points


def _driven(
    folder: Path, case: str, amplitude: str, inputs: dict[str, str], t_end: float
) -> tuple[Point, dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The prediction under a new signal, its history, and that of a DNS with it as `amplitude`."""
    (signal,), text = inputs.values(), (CASES / f"{case}.toml").read_text()
    (folder / "driven.toml").write_text(text.replace(amplitude, f'"{signal}"'))
    adrom.run_dns(folder / "driven.toml", folder / "driven", resume=True, t_end=t_end)
    return *_predicted(folder, folder / "driven", inputs), adrom.RunFolder(
        folder / "driven"
    ).series()


def _predicted(folder: Path, dns: Path, inputs: dict[str, str]) -> tuple[Point, dict[str, Any]]:
    summary = adrom.run_predict(folder / "model", against=dns, inputs=inputs, report=False)
    table = np.genfromtxt(summary["series"], delimiter=",", names=True)
    return summary["points"][0], {name: table[name] for name in table.dtype.names or ()}


def _errors_over_estimates(point: Point) -> dict[str, float]:
    errors = {k: abs(point[k] - v) for k, v in point["dns"].items() if None not in (v, point[k])}
    errors["error"] = point["error"]
    return {k: error / (point["estimates"][k] or 1e-300) for k, error in errors.items()}


def _envelope(series: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The middle of each of the lift's cycles, and half its range in that cycle."""
    time, lift = (_after(2.0, series)[name] for name in ("time", "lift"))
    crossings = np.flatnonzero((lift[:-1] < 0) & (lift[1:] >= 0))
    cycles = [slice(a, b + 1) for a, b in itertools.pairwise(crossings)]
    middles = [(time[cycle][0] + time[cycle][-1]) / 2 for cycle in cycles]
    return np.array(middles), np.array([np.ptp(lift[cycle]) / 2 for cycle in cycles])


def _after(start: float, series: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name: values[series["time"] >= start] for name, values in series.items()}


def _percent(ours: np.ndarray, truths: np.ndarray) -> float:
    return float(100 * np.abs(ours / truths - 1).max())
