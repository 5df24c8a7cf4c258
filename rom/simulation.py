"""Running models: one at a time, or a batch on all cores."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Sequence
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
from rom.compilation import compiled_stepper
from rom.model import Model
from rom.outputs import evaluate_outputs
from rom.packing import pack_matrix, pack_rhs, panel_shape

# Each stage's time within the step, and its weight.
SCHEMES = {
    "forward-euler": np.array([[0.0, 1.0]]),
    "rk4": np.array([[0.0, 1 / 6], [0.5, 1 / 3], [0.5, 1 / 3], [1.0, 1 / 6]]),
}
_REAL_AXIS_LIMITS = {"forward-euler": 2.0, "rk4": 2.785}
_BLOW_UP_GROWTH = 1e6
_WORK_ROWS = 5
_MOST_STEPS = 1e11
_MOST_NUMBERS = 2**29  # in a trajectory or a table of inputs: 4 GB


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
        return _prepare(simulation, {})()

    def stability_limit(self) -> float:
        """The Δt past which the scheme amplifies what the viscous term damps."""
        viscous = self.model.nu * self.model.viscous[:, : self.model.modes]
        fastest = np.abs(np.linalg.eigvals(viscous)).max()
        return _REAL_AXIS_LIMITS[self.scheme] / fastest if fastest else np.inf


def run_batch(simulations: Sequence[Simulation], threads: int | None = None) -> list[Trajectory]:
    """Run an ensemble or a sweep. Members that diverge do not stop the others.

    Each result is exactly that of `Simulation.run`, whatever `threads` is. By default that is
    NUMBA_NUM_THREADS, or the cores that this process may use.
    """
    threads = require_count("threads", _default_threads() if threads is None else threads, 1)
    tables: dict[Any, Any] = {}
    if threads == 1 or len(simulations) < 2:
        return [_prepare(simulation, tables)() for simulation in simulations]
    compiled_stepper()
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(lambda simulation: _prepare(simulation, tables)(), simulations))


def _default_threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(os.environ.get("NUMBA_NUM_THREADS") or cores or 1)


def _prepare(simulation: Simulation, tables: dict[Any, Any]) -> Callable[[], Trajectory]:
    model, times = simulation.model, np.asarray(simulation.times, dtype=float)
    gaps = times[1:] - times[:-1]
    counts = np.maximum(np.ceil(gaps / simulation.dt - 1e-6), 1).astype(np.int64)
    sizes = gaps / counts
    # With equal Euler steps, a map after each step folds into the right-hand side for free.
    can_fold = model.after_step is not None and simulation.scheme == "forward-euler"
    fold_dt = sizes[0] if can_fold and np.ptp(sizes) < 1e-12 * sizes[0] else None
    if (model, fold_dt) not in tables:
        tables[model, fold_dt] = _pack(model, fold_dt)
    panels, width = panel_shape(model.modes)
    states = np.full((len(times), model.modes), np.nan)
    states[0] = model.encode @ simulation.initial
    noisy = np.any(simulation.noise)
    arguments = (
        *tables[model, fold_dt],
        width,
        panels,
        SCHEMES[simulation.scheme],
        _half_step_inputs(model, times, counts),
        counts,
        sizes,
        simulation.noise * np.ones(model.modes) if noisy else np.empty(0),
        np.random.SeedSequence(int(simulation.seed)).generate_state(1, np.uint64)[0]
        if noisy
        else 0,
        _BLOW_UP_GROWTH * (1 + np.abs(states[0]).max()),
        np.zeros((_WORK_ROWS, panels * width + 8 * model.amplitudes.count)),
        states,
    )
    stepper = compiled_stepper()

    def run() -> Trajectory:
        start = time.perf_counter()
        last = stepper(*arguments)
        seconds = time.perf_counter() - start
        diverged_at = float(np.interp(last, [0, *np.cumsum(counts)], times)) if last else None
        return Trajectory(model, times, states, diverged_at, seconds)

    return run


def _pack(model: Model, fold_dt: float | None) -> tuple[np.ndarray, np.ndarray]:
    after = model.after_step
    if after is None:
        return pack_rhs(model), np.empty(0)
    if fold_dt is None:
        return pack_rhs(model), pack_matrix(after)
    terms = {
        key: np.tensordot(after, getattr(model, key), 1)
        for key in ("linear", "viscous", "quadratic")
    }
    return pack_rhs(replace(model, **terms).plus((after - np.eye(len(after))) / fold_dt)), np.empty(
        0
    )


def _half_step_inputs(model: Model, times: np.ndarray, counts: np.ndarray) -> np.ndarray:
    if model.amplitudes.count == 0:
        return np.empty((1, 0))
    knots = 2 * np.concatenate([[0], np.cumsum(counts)])
    _require_room(knots[-1] * 2 * model.amplitudes.count)
    halves = np.interp(np.arange(knots[-1] + 1), knots, times)
    return np.ascontiguousarray(model.amplitudes.inputs(halves)[:, 1:])


def _until(times: np.ndarray, t_end: float) -> np.ndarray:
    if not times[0] < t_end < np.inf:
        raise InputError(
            f"t_end must be finite and after the start at t = {times[0]:g}, not {t_end}"
        )
    spacing = times[-1] - times[-2]
    _require_room(100 * (t_end - times[-1]) / spacing)
    more = times[-1] + spacing * np.arange(1, (t_end - times[-1]) / spacing + 1)
    times = np.concatenate([times, more])
    return np.append(times[: max(1, np.sum(times < t_end - 1e-6 * spacing))], t_end)


def _require_room(numbers: float) -> None:
    if numbers > _MOST_NUMBERS:
        raise InputError(f"this run would need about {8e-9 * numbers:.3g} GB. Lower t_end")
