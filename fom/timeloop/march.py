"""The time loop of every DNS: snapshots, series, checkpoints and a clean stop."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from fom.backend.libraries import MPI
from fom.backend.parallel import from_root
from fom.backend.signals import stops_deferred
from fom.errors import SolverError
from fom.spaces.space import Space
from fom.storage.arrays import open_arrays, write_arrays
from fom.storage.series import Series
from fom.storage.store import Store
from fom.timeloop.schedule import Schedule

# Work between checkpoints, as a multiple of what the last one cost.
_WORK_PER_CHECKPOINT = 100


class Stepper(Protocol):
    """One problem's time scheme."""

    space: Space  # of the snapshot field
    dofs: int  # all unknowns
    solution: Any  # the snapshot field, a PETSc vector in space.V's layout

    def advance(self, step: int) -> None:
        """Go from t = (step − 1) Δt to step Δt, or raise SolverError on every rank."""

    def observe(self) -> dict[str, float]:
        """The quantities of the series after a step, the same on every rank."""

    def state(self) -> dict[str, tuple[Space, np.ndarray]]:
        """The live local arrays that a restart needs. A resume overwrites them in place."""


def march(
    stepper: Stepper,
    schedule: Schedule,
    store: Store,
    on_step: Callable[[int], object] = lambda step: None,
) -> float:
    """Step to the schedule's end, from the store's checkpoint if it has one.

    Returns the wall seconds of the time loop, earlier parts of a resumed run included.
    SIGINT and SIGTERM end the loop after the current step, with a checkpoint.
    """
    comm, space = stepper.space.comm, stepper.space
    snapshot_steps, steps = schedule.snapshot_steps, schedule.steps
    done, earlier_seconds, series = _restore(stepper, store)
    start = time.perf_counter()

    def keep_snapshot(step: int) -> None:
        if step in snapshot_steps:
            rows = space.to_rows(stepper.solution.array_r)
            store.write_snapshot(snapshot_steps.index(step), step * schedule.dt, rows)

    if done == 0:
        store.write_space(space)
        keep_snapshot(0)
    checkpoint_due, seconds = start + 0.2, earlier_seconds
    requests = np.zeros(2)
    with stops_deferred() as signals, series.mirrored(store.path / "series.csv", comm):
        for step in range(done + 1, steps + 1):
            stepper.advance(step)
            series.append(step * schedule.dt, stepper.observe())
            keep_snapshot(step)
            on_step(step)
            now = time.perf_counter()
            requests[0], requests[1] = len(signals), now > checkpoint_due
            if comm.size > 1:
                comm.Allreduce(MPI.IN_PLACE, requests)
            if requests[0] or requests[1] or step == steps:
                seconds = earlier_seconds + now - start
                _write_checkpoint(stepper, store, step, seconds, series)
                checkpoint_due = now + _WORK_PER_CHECKPOINT * (time.perf_counter() - now)
            if requests[0] and step < steps:
                raise SolverError(
                    f"stopped by a signal at t = {step * schedule.dt:g}. "
                    "Nothing is lost: continue with --resume"
                )
    return comm.bcast(seconds)


def _write_checkpoint(
    stepper: Stepper, store: Store, step: int, seconds: float, series: Series
) -> None:
    arrays = {name: space.to_rows(local) for name, (space, local) in stepper.state().items()}
    table = series.table()
    arrays["series"] = table if store.comm.rank == 0 else table[:0]
    header = {"step": step, "seconds": seconds, "series_columns": ",".join(series.columns)}
    write_arrays(store.path / "checkpoint.h5", "checkpoint", header, arrays, store.comm)  # type: ignore[arg-type]


def _restore(stepper: Stepper, store: Store) -> tuple[int, float, Series]:
    path = store.path / "checkpoint.h5"
    file = from_root(store.comm, lambda: open_arrays(path, "checkpoint") if path.exists() else None)
    if file is None:
        return 0, 0.0, Series()
    for name, (space, local) in stepper.state().items():
        local[:] = space.from_rows(file.read(name, space.rows, store.comm))
    series = from_root(store.comm, lambda: Series.from_checkpoint(file))
    return file.attributes["step"], file.attributes["seconds"], series
