"""The trained model, and its predictions."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import rom
from adrom.cases.case import Case
from adrom.cases.uses import uses_of
from adrom.prediction.conditions import Conditions, Inputs, conditions_at
from adrom.prediction.outputs import OUTPUTS, Outputs, summarise
from adrom.prediction.picture import Picture
from adrom.prediction.starts import Start
from adrom.prediction.trust import Coverage, Estimator, doubts
from adrom.runs.inputs import tabulate
from fom.errors import InputError
from rom.stepping.settling import continued
from rom.stepping.simulation import until
from rom.tuning.compression import Compressed

_OUTPUTS_PER_SNAPSHOT = 16  # at most
_MOST_OUTPUTS = 20_000  # before the window, where only peaks and periods are read
_RETRY_PARTS = 4
_SETTLED, _LOOSEST_SETTLING = 0.2, 1e-3  # of the field's least error, and of its size
_INPUT_RESOLUTION = 0.1  # of its range: the most that an input changes in one step


@dataclass(frozen=True, eq=False)
class Prediction:
    """One point. `summary` is its entry in the JSON, and `series` is `trajectory.outputs()`."""

    conditions: Conditions
    trajectory: rom.Trajectory
    series: dict[str, np.ndarray]
    outputs: Outputs
    estimates: Outputs
    residuals: dict[str, float]
    spread: float  # the root mean square distance from the training mean
    warnings: list[str]

    def state_at(self, time: float) -> np.ndarray:
        """x, the coefficients with the inputs, at one of the trajectory's times."""
        trajectory, times = self.trajectory, np.array([time])
        states = trajectory.states[_places(trajectory.times, times)]
        return trajectory.model.amplitudes.extend(times, states @ trajectory.model.decode.T)[0]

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
        found = rom.compress(
            [exact.simulation_at(point) for point in points], self.references, form
        )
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
        runs = rom.run_until_settled(simulations, tolerances)
        return [continued(run, each.times) for run, each in zip(runs, simulations, strict=True)]

    def _judge(self, point: Conditions, trajectory: rom.Trajectory) -> Prediction:
        series, model = self._series(point, trajectory), trajectory.model
        estimates: Outputs = dict.fromkeys((*OUTPUTS, "error"))
        x = _finite_states(trajectory)
        if trajectory.diverged:
            failure = f"The ROM diverged at t = {trajectory.diverged_at:g}."
            residuals = dict.fromkeys(estimates, np.inf)
            outside = self.coverage.warnings(point, x, x) if self.coverage else []
            outputs: Outputs = dict.fromkeys(OUTPUTS)
            return Prediction(
                point,
                trajectory,
                series,
                outputs,
                estimates,
                residuals,
                np.nan,
                [failure, *outside],
            )
        outputs = summarise(point.case, series, point.window[0])
        inside, residuals, spread = x[_places(trajectory.times, point.window)], {}, np.nan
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
        return Prediction(
            point, trajectory, series, outputs, estimates, residuals, spread, warnings
        )

    def _series(self, point: Conditions, trajectory: rom.Trajectory) -> dict[str, np.ndarray]:
        series = trajectory.outputs()
        ours, theirs = (case.flow and case.flow.forces for case in (self.case, point.case))
        if ours and theirs:
            series |= {name: series[name] * theirs.scale / ours.scale for name in ("drag", "lift")}
        return series


def _finite_states(trajectory: rom.Trajectory) -> np.ndarray:
    x = trajectory.model.amplitudes.extend(trajectory.times, trajectory.coefficients)
    return x[np.isfinite(x).all(axis=1)] if trajectory.diverged else x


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
