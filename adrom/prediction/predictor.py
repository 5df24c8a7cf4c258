"""The trained model, and its predictions."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

import rom
from adrom.cases.case import Case
from adrom.cases.uses import uses_of
from adrom.prediction.conditions import Conditions, Inputs, conditions_at
from adrom.prediction.outputs import OUTPUTS, Outputs, summarise, varying
from adrom.prediction.picture import Picture
from adrom.prediction.starts import Start
from adrom.prediction.trust import Coverage, Estimator, doubts
from adrom.runs.inputs import tabulate
from fom.errors import InputError
from rom.stepping.settling import run_and_repeat
from rom.stepping.simulation import until
from rom.tuning.compression import Compressed
from rom.tuning.parameter_space import Box

_OUTPUTS_PER_SNAPSHOT = 16  # at most
_MOST_OUTPUTS = 20_000  # before the window, where only peaks and periods are read
_RETRY_PARTS = 4
_DENSE = 40, 96  # points that sample a range of one parameter, and of two
_SETTLED, _LOOSEST_SETTLING = 0.2, 1e-3  # of the field's least error, and of its size
_INPUT_RESOLUTION = 0.1  # of its range: the most that an input changes in one step

type Series = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Prediction:
    """One point. `summary` is its entry in the JSON."""

    conditions: Conditions
    trajectory: rom.Trajectory
    force_scale: float  # from the model's force coefficients to those of this point
    outputs: Outputs
    estimates: Outputs
    residuals: dict[str, float]
    spread: float  # the root mean square distance from the training mean
    warnings: list[str]

    @cached_property
    def series(self) -> Series:
        """`trajectory.outputs()`. Most points of a sweep are never asked for theirs."""
        return _series(self.trajectory, self.force_scale)

    def state_at(self, time: float) -> np.ndarray:
        """x, the coefficients with the inputs, at one of the trajectory's times."""
        return _extended(self.trajectory, _places(self.trajectory.times, np.array([time])))[0]

    @property
    def summary(self) -> dict[str, Any]:
        return {
            "parameters": self.conditions.parameters,
            **self.outputs,
            "diverged": self.trajectory.diverged,
            "estimates": self.estimates,
            "warnings": self.warnings,
        }


@dataclass(frozen=True, eq=False)
class Predictor:
    """A ROM with all that it needs to run at new parameters and inputs, and to judge itself.

    Attributes:
        simulation: The model, its step and its scheme.
        window: The snapshot times, where the case has no [time].
        centre: (n,) the training mean, as coefficients and inputs.
        runs: The "parameters" and outputs of each DNS that it was trained on.
        references: The window of each, on the modes.
        warnings: What speaks against all its predictions.
    """

    case: Case
    simulation: rom.Simulation
    start: Start
    window: np.ndarray | None = None
    centre: np.ndarray | None = None
    coverage: Coverage | None = None
    estimator: Estimator | None = None
    picture: Picture | None = None
    runs: list[dict[str, Any]] = field(default_factory=list)
    references: list[rom.Reference] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    identity: str = ""

    def predict(
        self,
        points: Iterable[Mapping[str, float]] = ({},),
        inputs: Inputs | None = None,
        t_end: float | None = None,
    ) -> list[Prediction]:
        """Run the model at each point, such as `[{"re": 125}]`, all together.

        Args:
            inputs: By name, a formula in t for a parameter, a boundary or the "body_force".
            t_end: By default the case's.
        """
        return self.run([self.conditions(values, inputs, t_end) for values in points])

    def conditions(
        self, values: Mapping[str, float], inputs: Inputs | None = None, t_end: float | None = None
    ) -> Conditions:
        point = conditions_at(
            self.case, self.simulation.model.amplitudes, self.window, values, inputs
        )
        for name in () if self.estimator else values.keys() & self.case.parameters.keys():
            if "initial" in uses_of(self.case, name).values():
                raise InputError(
                    f"{name} enters the initial state, and this model has only its run's. "
                    "`adrom train` makes a model that follows it"
                )
        if t_end is not None and not t_end > point.window[0]:
            raise InputError(
                f"t_end must lie after t = {point.window[0]:g}, from which means are taken"
            )
        return point if t_end is None else replace(point, window=until(point.window, t_end))

    def run(self, points: Sequence[Conditions]) -> list[Prediction]:
        simulations = [self.simulation_at(point) for point in points]
        trajectories = self._stepped(points, simulations)
        # A flow that is faster than any in training may only need a shorter step.
        failed = [index for index, each in enumerate(trajectories) if each.diverged]
        again = [simulations[k].changed(dt=simulations[k].dt / _RETRY_PARTS) for k in failed]
        for index, trajectory in zip(failed, rom.run_batch(again), strict=True):
            trajectories[index] = trajectory
        return [self._judge(*pair) for pair in zip(points, trajectories, strict=True)]

    def field_coefficients(self, prediction: Prediction, first: np.ndarray) -> np.ndarray:
        """(T, r) over the window, to compare with a DNS whose coefficients start at `first`.

        The phase of shedding after a spin-up is chance, so it is taken from that DNS.
        """
        trajectory, window = prediction.trajectory, prediction.conditions.window
        if prediction.outputs["strouhal"] and window[0] > trajectory.times[0]:
            simulation = self.simulation_at(prediction.conditions)
            return simulation.run(initial=first, times=window).coefficients
        return trajectory.coefficients[_places(trajectory.times, window)]

    def compressed(self, form: str | int) -> tuple["Predictor", Compressed]:
        """With its tensor in another form: "auto", "off" or a rank, judged on the training runs."""
        old = self.simulation.model
        if not self.references:
            raise InputError("--compress needs a trained model. Use `adrom rom --compress` here")
        model = rom.create_model(old.name, old.operators, **old.parameters)
        exact = replace(self, simulation=self.simulation.changed(model=model))
        points = [
            replace(self.conditions(run["parameters"]), window=reference.times)
            for run, reference in zip(self.runs, self.references, strict=True)
        ]
        simulations = [exact.simulation_at(point) for point in points]
        family = [exact.simulation_at(point) for point in self._across_the_range()]
        found = rom.compress(simulations, self.references, form, family=family)
        model = replace(found.model, operators=old.operators)
        return replace(self, simulation=self.simulation.changed(model=model)), found

    def simulation_at(self, point: Conditions) -> rom.Simulation:
        model, window = self.simulation.model, point.window
        begin = min(self.start.time, window[0])
        amplitudes = tabulate(point.signals, begin, window[-1], len(window))
        dt = self.simulation.dt
        if point.nu and point.nu > model.nu > 0 and self.simulation.scheme != "exponential-rk4":
            dt *= model.nu / point.nu  # the step is stable up to the model's own viscosity
        while dt > _INPUT_RESOLUTION * _time_scale(amplitudes):
            dt /= 2  # in halves, since a sweep's members are stepped together if their steps agree
        model = model.with_nu(point.nu) if point.nu and point.nu != model.nu else model
        model = replace(model, operators=replace(model.operators, amplitudes=amplitudes))
        times = _output_times(begin, window, dt if model.operators.outputs else np.inf)
        initial = self.start(point.case, amplitudes.inputs(times[:1])[0])
        return self.simulation.changed(model=model, initial=initial, times=times, dt=dt)

    def _across_the_range(self) -> list[Conditions]:
        """A dense sample of all that can be asked. There is none where an input takes signals."""
        names = varying([run["parameters"] for run in self.runs])
        if self.simulation.model.amplitudes.count or not 0 < len(names) <= len(_DENSE):
            return []
        known = np.array([[run["parameters"][name] for name in names] for run in self.runs])
        places = Box(known.min(axis=0), known.max(axis=0)).spread_points(_DENSE[len(names) - 1])
        first = self.runs[0]["parameters"]
        return [self.conditions(first | dict(zip(names, p, strict=True))) for p in places.tolist()]

    def _stepped(
        self, points: Sequence[Conditions], simulations: list[rom.Simulation]
    ) -> list[rom.Trajectory]:
        """Runs with a spin-up stop once going on would change far less than the model's error."""
        law = self.estimator.laws.get("error") if self.estimator else None
        spins_up = all(s.times[0] < p.window[0] for p, s in zip(points, simulations, strict=True))
        if not (law and law.floor and self.references and spins_up):
            return rom.run_batch(simulations)
        spread = max(reference.spread for reference in self.references)
        sizes = np.array([max(spread, np.linalg.norm(each.initial)) for each in simulations])
        tolerances = np.minimum(_SETTLED * law.floor / sizes, _LOOSEST_SETTLING).tolist()
        return run_and_repeat(simulations, tolerances)

    def _judge(self, point: Conditions, trajectory: rom.Trajectory) -> Prediction:
        scale, model = self._force_scale(point), trajectory.model
        estimates: Outputs = dict.fromkeys((*OUTPUTS, "error"))
        if trajectory.diverged:
            x = _extended(trajectory, np.isfinite(trajectory.states).all(axis=1))
            failure = f"The ROM diverged at t = {trajectory.diverged_at:g}."
            residuals = dict.fromkeys(estimates, np.inf)
            outside = self.coverage.warnings(point, x, x) if self.coverage else []
            outputs: Outputs = dict.fromkeys(OUTPUTS)
            return Prediction(
                point,
                trajectory,
                scale,
                outputs,
                estimates,
                residuals,
                np.nan,
                [failure, *outside],
            )
        outputs, residuals, spread = _outputs(point, trajectory, scale), {}, np.nan
        inside = _extended(trajectory, _places(trajectory.times, point.window))
        x = _extended(trajectory, slice(None)) if point.inputs else inside  # for their range
        warnings = self.coverage.warnings(point, x, inside) if self.coverage else []
        if not model.knows_nu and (point.inputs or point.case.values != self.case.values):
            warnings.append(
                f"'{model.name}' was learned from its own run's inputs alone. It ignores one that "
                "never varied there, and may follow other signals poorly."
            )
        if self.estimator and self.centre is not None:
            residuals = self.estimator.residuals(model.nu, inside)
            estimates = self.estimator.estimates(residuals, float(np.ptp(point.window)))
            estimates |= {name: None for name in OUTPUTS if outputs[name] is None}
            offsets = inside - self.centre
            spread = float(
                np.sqrt(np.mean(np.sum(offsets @ model.operators.gram * offsets, axis=1)))
            )
            warnings += doubts(outputs, estimates, spread)
        return Prediction(point, trajectory, scale, outputs, estimates, residuals, spread, warnings)

    def _force_scale(self, point: Conditions) -> float:
        ours, theirs = (case.flow and case.flow.forces for case in (self.case, point.case))
        return theirs.scale / ours.scale if ours and theirs else 1.0


def _series(trajectory: rom.Trajectory, force_scale: float) -> Series:
    series = trajectory.outputs()
    return series | {k: series[k] * force_scale for k in ("drag", "lift") if k in series}


def _outputs(point: Conditions, trajectory: rom.Trajectory, force_scale: float) -> Outputs:
    """Means are taken in the window, and shedding in the second half: the rest can often wait."""
    times, start = trajectory.times, point.window[0]
    first = max(1, np.searchsorted(times, min(start, (times[0] + times[-1]) / 2)) - 1)
    kept = np.r_[0, first : len(times)]
    late = replace(trajectory, times=times[kept], states=trajectory.states[kept])
    outputs = summarise(point.case, _series(late, force_scale), start)
    if first > 1 and outputs["drag_max"] is not None and not outputs["strouhal"]:
        return summarise(point.case, _series(trajectory, force_scale), start)
    return outputs


def _extended(trajectory: rom.Trajectory, rows: np.ndarray | slice) -> np.ndarray:
    """x, the coefficients with the inputs, at some of the outputs."""
    model = trajectory.model
    return model.amplitudes.extend(trajectory.times[rows], trajectory.states[rows] @ model.decode.T)


def _places(times: np.ndarray, window: np.ndarray) -> np.ndarray:
    return np.searchsorted(times, window)


def _output_times(begin: float, window: np.ndarray, dt: float) -> np.ndarray:
    """From `begin`, about a step apart so that no peak is missed, and through the window."""
    spacing = float(np.median(np.diff(window)))
    parts = int(np.clip(np.ceil(spacing / dt - 1e-6), 1, _OUTPUTS_PER_SNAPSHOT))
    inside = np.interp(np.arange(parts * (len(window) - 1) + 1) / parts, range(len(window)), window)
    count = min(int(np.ceil((window[0] - begin) * parts / spacing - 1e-6)), _MOST_OUTPUTS)
    return np.concatenate([np.linspace(begin, window[0], count, endpoint=False), inside])


def _time_scale(amplitudes: rom.Amplitudes) -> float:
    """The least time in which an input would cross its range, at its root mean square rate."""
    gaps = np.diff(amplitudes.times)
    if amplitudes.count == 0 or not np.ptp(amplitudes.values, axis=0).any():
        return np.inf
    changes, spans = np.diff(amplitudes.values, axis=0)[gaps > 0], np.ptp(amplitudes.values, axis=0)
    rates = np.sqrt(np.sum(changes**2 / gaps[gaps > 0, None], axis=0) / gaps.sum())
    return float(np.min(spans[rates > 0] / rates[rates > 0], initial=np.inf))
