"""Scores of candidate models within the training data."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rom.basis.reference import Reference
from rom.checks import InputError, require_known, require_positive
from rom.models.model import Model, galerkin
from rom.models.operators import Operators
from rom.models.own_operators import has_equation
from rom.models.ranges import Scales
from rom.models.registry import create_model, find_closure
from rom.stepping.simulation import Simulation, run_batch
from rom.tuning.objectives import OBJECTIVES, STATISTICS_WINDOWS, repeated
from rom.tuning.screening import Screening

_TIME_FOLDS = 3
_GROWTH, _SLACK = 1.5, 0.02  # of a mode's largest coefficient, and of the spread of all
_BATCH_NUMBERS = 2**23  # in the models and trajectories of one batch


@dataclass(frozen=True, eq=False)
class Training:
    """The runs that a model may learn from, and how it is stepped and judged on them.

    A fitted closure is never scored on what it was fitted to. Each run is held out in turn or,
    where there is one run, each third of its times.
    """

    operators: Operators
    runs: Sequence[Reference]
    dt: float
    scheme: str = "forward-euler"
    objective: str = "trajectory"

    def __post_init__(self) -> None:
        require_positive(dt=self.dt)
        require_known("objective", self.objective, OBJECTIVES)

    @cached_property
    def scales(self) -> Scales:
        if not self.runs or min(len(run.times) for run in self.runs) < _TIME_FOLDS:
            raise InputError(f"tuning needs runs of at least {_TIME_FOLDS} training snapshots")
        model, r = galerkin(self.operators), self.operators.modes
        squares = np.abs(np.linalg.eigvals(model.viscous[:, :r]))
        finest = squares.max() or 1.0
        coarsest = max(squares.min(), 1e-4 * finest)  # a constant mode has no length
        rate = _jacobian_norms(model, self.runs[0]).mean() or 1.0
        return Scales(r, finest**-0.5, coarsest**-0.5, float(rate), self.dt)

    @cached_property
    def screening(self) -> Screening:
        model = galerkin(self.operators)
        return Screening([self._simulate(model, run) for run in self.runs], self.runs)

    def scores(
        self, name: str, candidates: Sequence[dict[str, Any]], screens: bool = False
    ) -> list[float]:
        """The root mean square objective over the runs, and infinity for one that diverges.

        With `screens`, from the long steps of `screening`.
        """
        numbers = 8 * self.operators.convection.size + sum(
            _TIME_FOLDS * STATISTICS_WINDOWS * run.coefficients.size for run in self.runs
        )
        size, scores = max(4, _BATCH_NUMBERS // numbers), []
        for start in range(0, len(candidates), size):
            plans = [
                self._plan(name, parameters) for parameters in candidates[start : start + size]
            ]
            batch = [simulation for plan in plans for folds in plan for simulation in folds]
            results = iter(self.screening.run(batch) if screens else run_batch(batch))
            for plan in plans:
                errors = [
                    self._score(run, [next(results) for _ in folds])
                    for run, folds in zip(self.runs, plan, strict=True)
                ]
                scores.append(float(np.sqrt(np.mean(np.square(errors)))))
        return scores

    def diverges(self, model: Model) -> bool:
        return any(t.diverged for t in run_batch([self._simulate(model, run) for run in self.runs]))

    def stays_near(self, model: Model) -> bool:
        """Whether a model that runs on for several windows keeps to the size of the data."""
        if self.operators.amplitudes.count:
            return True  # the inputs end with the data
        simulations = [self._simulate(model, run, STATISTICS_WINDOWS) for run in self.runs]
        known = np.vstack([run.coefficients for run in self.runs])
        reach = _GROWTH * np.abs(known).max(axis=0) + _SLACK * np.linalg.norm(known.std(axis=0))
        return all(np.all(np.abs(each.coefficients) <= reach) for each in run_batch(simulations))

    def _plan(self, name: str, parameters: dict[str, Any]) -> list[list[Simulation]]:
        """For each run, the simulations whose pieces make up its held-out trajectory."""

        def build(data: Sequence[Reference]) -> Model:
            return create_model(name, self.operators, data, **parameters)

        if "data" not in find_closure(name).arguments:
            model = build(())
            return [[self._simulate(model, run)] for run in self.runs]
        if len(self.runs) > 1:
            others = ([other for other in self.runs if other is not run] for run in self.runs)
            return [
                [self._simulate(build(o), run)] for o, run in zip(others, self.runs, strict=True)
            ]
        return [[self._simulate(build(pieces), self.runs[0]) for pieces in self._time_folds]]

    @cached_property
    def _time_folds(self) -> list[list[Reference]]:
        """The one run without each third of it, in pieces that have no gap."""
        run = self.runs[0]
        thirds = np.array_split(np.arange(len(run.times)), _TIME_FOLDS)
        sides = [(slice(third[0]), slice(third[-1] + 1, None)) for third in thirds]
        return [[run.at(side) for side in pair if len(run.times[side])] for pair in sides]

    def _simulate(self, model: Model, run: Reference, windows: int = 1) -> Simulation:
        # Time-dependent data makes the statistics depend on the window.
        if self.objective == "statistics" and self.operators.amplitudes.count == 0:
            windows = STATISTICS_WINDOWS
        times = (
            repeated(run.times, 1 + windows * (len(run.times) - 1)) if windows > 1 else run.times
        )
        return Simulation(model.for_run(run), run.coefficients[0], times, self.dt, self.scheme)

    def _score(self, run: Reference, folds: list[Any]) -> float:
        if any(trajectory.diverged for trajectory in folds):
            return np.inf
        pieces = [np.array_split(t.coefficients, len(folds))[i] for i, t in enumerate(folds)]
        return OBJECTIVES[self.objective](run, np.vstack(pieces))


def safe_step(operators: Operators, run: Reference) -> float:
    """An RK4 step for data that comes with none: a tenth of the G-ROM's shortest time scale."""
    fastest = _jacobian_norms(galerkin(operators), run).max()
    fewest = 4 if has_equation(operators) else 16  # enough for any frequency that snapshots show
    spacing = float(np.median(np.diff(run.times)))
    return spacing / max(fewest, int(np.ceil(10 * fastest * spacing)))


def _jacobian_norms(model: Model, run: Reference) -> np.ndarray:
    driven = model.for_run(run)
    sample = run.at(slice(None, None, 1 + len(run.times) // 20))
    states = zip(sample.times, sample.coefficients, strict=True)
    return np.array([np.linalg.norm(driven.jacobian(t, a), 2) for t, a in states])
