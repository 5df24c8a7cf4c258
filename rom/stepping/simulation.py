"""Running models: one at a time, or a batch on all cores."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rom.checks import (
    InputError,
    require_count,
    require_known,
    require_non_negative,
    require_positive,
)
from rom.models.model import Model
from rom.models.outputs import evaluate_outputs
from rom.stepping.batch import Batch
from rom.stepping.schemes import SCHEMES

_MOST_STEPS = 1e11
_MOST_NUMBERS = 2**29  # in a trajectory: 4 GB


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A model's run. After a blow-up the rows are NaN.

    Attributes:
        times: (T,).
        states: (T, r) of w, which for ED and AD is the filtered field.
        diverged_at: The time of the blow-up, or None.
        online_seconds: Of the stepping alone.
    """

    model: Model
    times: np.ndarray
    states: np.ndarray
    diverged_at: float | None
    online_seconds: float

    @property
    def diverged(self) -> bool:
        return self.diverged_at is not None

    @property
    def coefficients(self) -> np.ndarray:
        """(T, r) of the model's estimate of the unfiltered field."""
        return self.states @ self.model.decode.T

    def outputs(self, names: Iterable[str] | None = None) -> dict[str, np.ndarray]:
        """Series of "time", and of `names` or all of "kinetic_energy", "drag", "lift" and so on."""
        return evaluate_outputs(self.model.operators, self.times, self.coefficients, names)


@dataclass(frozen=True, eq=False)
class Simulation:
    """A model that is ready to run. This is what a saved model holds.

    Attributes:
        initial: (r,) coefficients of the unfiltered field at `times[0]`.
        times: (T,) increasing times of output.
        dt: The step. An interval that it does not divide takes equal, shorter steps, and a step
            is cut where an input jumps or kinks.
        scheme: "forward-euler", which is of first order, "rk4", or "exponential-rk4", which
            integrates the viscous term exactly. `choose_step` picks the scheme and the step.
        noise: η is uniform on [0, noise), drawn anew each step. One amplitude, or (r,) of them:
            a negative one has the effect of flipping that mode's sign.
    """

    model: Model
    initial: np.ndarray
    times: np.ndarray
    dt: float
    scheme: str = "forward-euler"
    noise: float | np.ndarray = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        require_positive(dt=self.dt)
        require_known("ROM scheme", self.scheme, SCHEMES)
        require_count("seed", self.seed, 0)
        shape = (self.model.modes,)
        if np.ndim(self.noise) == 0:
            require_non_negative(noise=float(self.noise))
        elif np.shape(self.noise) != shape or not np.isfinite(self.noise).all():
            raise InputError(f"noise must be one number, or {shape[0]} finite numbers")
        if SCHEMES[self.scheme].is_exponential and np.any(self.noise):
            raise InputError(f"the scheme {self.scheme} takes no noise. Use rk4")
        if np.shape(self.initial) != shape or not np.isfinite(self.initial).all():
            raise InputError(f"the initial state must be {shape[0]} finite coefficients")
        gaps = np.diff(self.times)
        if len(gaps) == 0 or not np.all((gaps > 0) & np.isfinite(gaps)):
            raise InputError("times must be two or more finite numbers that increase")
        if (steps := gaps.sum() / self.dt) > _MOST_STEPS:
            raise InputError(f"dt = {self.dt:g} would take {steps:.1e} steps. Raise it")

    def changed(
        self, nu: float | None = None, t_end: float | None = None, **fields: Any
    ) -> Simulation:
        """A copy with another ν, end time or any attribute. Later outputs keep the last spacing."""
        changed = replace(self, **fields)
        if nu is not None:
            changed = replace(changed, model=changed.model.with_nu(nu))
        return changed if t_end is None else replace(changed, times=until(changed.times, t_end))

    def run(self, **changes: Any) -> Trajectory:
        """Step through `times`, after any `changes` that `changed` takes."""
        return run_batch([self.changed(**changes) if changes else self], 1)[0]

    def stability_limit(self) -> float:
        """The Δt past which the scheme amplifies what the viscous term damps."""
        viscous = self.model.nu * self.model.viscous[:, : self.model.modes]
        fastest = np.abs(np.linalg.eigvals(viscous)).max()
        return SCHEMES[self.scheme].real_axis_limit / fastest if fastest else np.inf


def run_batch(simulations: Sequence[Simulation], threads: int | None = None) -> list[Trajectory]:
    """Run an ensemble or a sweep. Members that diverge do not stop the others.

    Members with the same times, step and scheme, whose quadratic terms are equal, are stepped as
    one matrix product. They may differ in ν, the inputs, the start, the noise and the linear term.

    Each result is exactly that of `Simulation.run`, whatever `threads` is. By default that is
    NUMBA_NUM_THREADS, or the cores that this process may use.
    """
    threads = require_count("threads", _default_threads() if threads is None else threads, 1)
    batch, times = Batch(), [np.ascontiguousarray(each.times, dtype=float) for each in simulations]
    for each, own in zip(simulations, times, strict=True):
        start, scheme = each.model.encode @ each.initial, SCHEMES[each.scheme]
        batch.add(each.model, start, own, each.dt, scheme, each.noise, int(each.seed))
    results = zip(simulations, times, batch.run(threads), strict=True)
    return [Trajectory(each.model, own, *result) for each, own, result in results]


def _default_threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(os.environ.get("NUMBA_NUM_THREADS") or cores or 1)


def until(times: np.ndarray, t_end: float) -> np.ndarray:
    if not times[0] < t_end < np.inf:
        raise InputError(
            f"t_end must be finite and after the start at t = {times[0]:g}, not {t_end}"
        )
    spacing = times[-1] - times[-2]
    if (numbers := 100 * (t_end - times[-1]) / spacing) > _MOST_NUMBERS:
        raise InputError(f"this run would need about {8e-9 * numbers:.3g} GB. Lower t_end")
    more = times[-1] + spacing * np.arange(1, (t_end - times[-1]) / spacing + 1)
    times = np.concatenate([times, more])
    return np.append(times[: max(1, np.sum(times < t_end - 1e-6 * spacing))], t_end)
