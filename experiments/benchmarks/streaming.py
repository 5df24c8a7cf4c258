"""The POD of 4 GB of snapshots within 1 GB of memory, and the cost of writing them."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import adrom
import rom
from experiments.benchmarks.measure import (
    Row,
    adrom_with_peak,
    duration,
    medians,
    require_agreement,
)
from experiments.benchmarks.pod import travelling_front
from experiments.finite_elements import MPI, dolfinx

_NODES, _SNAPSHOTS, _MODES, _TIMED = 250_000, 2010, 20, 21


def measure(folder: Path) -> Iterator[Row]:
    folder, other = folder / "long", folder / "short"
    early, late = _record(other, folder)
    detail = f"{duration(early)} and {duration(late)}, each a median of {_TIMED}"
    yield Row("Writing snapshot 2,000", detail, late / early, "× snapshot 10's time", None, 1.5)

    streamed = adrom_with_peak("pod", folder, "--modes", _MODES, "--memory", "500MB")
    run = adrom.RunFolder(folder)
    in_memory = run.store.snapshots()[:, :]
    whole = rom.compute_pod(
        in_memory, run.store.create_space(), _MODES, memory=4 * in_memory.nbytes
    )
    require_agreement("streamed eigenvalues", streamed["eigenvalues"], whole.eigenvalues, 1e-12)
    work = f"POD and projection of {in_memory.nbytes / 1e9:.2f} GB of snapshots"
    detail = f"{duration(streamed['seconds'])} with --memory 500MB; eigenvalues as in memory"
    yield Row(work, detail, streamed["peak_bytes"] / 1e9, " GB at the peak", None, 1)


def _record(short: Path, long: Path) -> list[float]:
    """Seconds for a snapshot of a new run and of a long one, in turns on the same disk."""
    mesh = dolfinx.mesh.create_unit_interval(MPI.COMM_SELF, _NODES - 1)
    u = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("Lagrange", 1)))
    x, times = u.function_space.tabulate_dof_coordinates()[:, 0], np.linspace(0, 1, _SNAPSHOTS)
    with (
        adrom.Recorder(u, short, nu=1e-3) as new,
        adrom.Recorder(u, long, nu=1e-3) as old,
    ):
        for t in times[:-_TIMED]:
            u.x.array[:] = travelling_front(x, t)
            old.record(t)
        early, late = iter(times), iter(times[-_TIMED:])
        writes = lambda: new.record(next(early)), lambda: old.record(next(late))
        return medians(*writes, repeats=_TIMED)
