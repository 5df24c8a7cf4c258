"""Running models: one at a time, or a batch on all cores."""

from __future__ import annotations

import contextlib
import itertools
import os
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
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
from rom.stepping.packing import GROUP
from rom.stepping.stepper import SCHEMES, Job, Stepper, require_room

_MOST_STEPS = 1e11
_SMALLEST_GROUP = 6  # fewer members are sooner done one by one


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

    def outputs(self) -> dict[str, np.ndarray]:
        """Series of "time", "kinetic_energy" and outputs such as "drag" and "lift"."""
        return evaluate_outputs(self.model.operators, self.times, self.coefficients)


@dataclass(frozen=True, eq=False)
class Simulation:
    """A model that is ready to run. This is what a saved model holds.

    Attributes:
        initial: (r,) coefficients of the unfiltered field at `times[0]`.
        times: (T,) increasing times of output.
        dt: The step. An interval that it does not divide takes equal, shorter steps.
        scheme: "forward-euler" or "rk4".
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
        return changed if t_end is None else replace(changed, times=_until(changed.times, t_end))

    def run(self, **changes: Any) -> Trajectory:
        """Step through `times`, after any `changes` that `changed` takes."""
        simulation = self.changed(**changes) if changes else self
        (job,) = _prepare([simulation])
        job.run()
        return _trajectory(simulation, *next(job.results()))

    def stability_limit(self) -> float:
        """The Δt past which the scheme amplifies what the viscous term damps."""
        viscous = self.model.nu * self.model.viscous[:, : self.model.modes]
        fastest = np.abs(np.linalg.eigvals(viscous)).max()
        return SCHEMES[self.scheme].real_axis_limit / fastest if fastest else np.inf


def run_batch(simulations: Sequence[Simulation], threads: int | None = None) -> list[Trajectory]:
    """Run an ensemble or a sweep. Members that diverge do not stop the others.

    Each result is exactly that of `Simulation.run`, whatever `threads` is. By default that is
    NUMBA_NUM_THREADS, or the cores that this process may use.
    """
    threads = require_count("threads", _default_threads() if threads is None else threads, 1)
    alike: dict[Any, list[int]] = {}
    for index, each in enumerate(simulations):
        times = np.asarray(each.times, dtype=float).tobytes()
        alike.setdefault((each.model, times, each.dt, each.scheme), []).append(index)
    # Threads that also prepared their work would spend the gain handing over the GIL.
    jobs = [job for same in alike.values() for job in _prepare([simulations[i] for i in same])]
    _run_on_threads(jobs, threads)
    order = itertools.chain(*alike.values())
    found = dict(zip(order, _collect(jobs), strict=True))
    return [_trajectory(each, *found[index]) for index, each in enumerate(simulations)]


def _run_on_threads(jobs: list[Job], threads: int) -> None:
    waiting = deque(jobs)

    def work() -> None:
        with contextlib.suppress(IndexError):
            while True:
                waiting.popleft().run()

    with ThreadPoolExecutor(threads) as pool:
        others = [pool.submit(work) for _ in range(min(threads, len(jobs)) - 1)]
        try:
            work()
        finally:
            waiting.clear()  # so that Ctrl-C stops the others too
        for other in others:
            other.result()


def _collect(jobs: list[Job]) -> Iterator[tuple[np.ndarray, float | None, float]]:
    """Frees each job's states as soon as its members have their copies."""
    jobs.reverse()
    while jobs:
        yield from jobs.pop().results()


def _groups(members: list[Simulation]) -> list[tuple[Simulation, ...]]:
    *whole, last = itertools.batched(members, GROUP)
    return [*whole, last] if len(last) >= _SMALLEST_GROUP else [*whole, *((one,) for one in last)]


def _default_threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(os.environ.get("NUMBA_NUM_THREADS") or cores or 1)


def _prepare(members: list[Simulation]) -> Iterator[Job]:
    """For members that differ in their initial states, noise and seeds alone."""
    first, model = members[0], members[0].model
    stepper = Stepper(model, np.asarray(first.times, dtype=float), first.dt, first.scheme)
    for group in _groups(members):
        starts = np.array([model.encode @ member.initial for member in group])
        noise = np.array([member.noise * np.ones(model.modes) for member in group])
        yield stepper.prepare(starts, noise, [int(member.seed) for member in group])


def _trajectory(simulation: Simulation, *result: Any) -> Trajectory:
    return Trajectory(simulation.model, np.asarray(simulation.times, dtype=float), *result)


def _until(times: np.ndarray, t_end: float) -> np.ndarray:
    if not times[0] < t_end < np.inf:
        raise InputError(
            f"t_end must be finite and after the start at t = {times[0]:g}, not {t_end}"
        )
    spacing = times[-1] - times[-2]
    require_room(100 * (t_end - times[-1]) / spacing)
    more = times[-1] + spacing * np.arange(1, (t_end - times[-1]) / spacing + 1)
    times = np.concatenate([times, more])
    return np.append(times[: max(1, np.sum(times < t_end - 1e-6 * spacing))], t_end)
