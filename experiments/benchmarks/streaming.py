"""The POD of 4 GB of snapshots within 1 GB of memory, and the cost of writing them."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import experiments
import rom
from experiments.benchmarks.measure import Row, adrom_with_peak, duration, require_agreement
from experiments.benchmarks.pod import travelling_front
from fom.backend import MPI, dolfinx

_NODES, _SNAPSHOTS, _MODES = 250_000, 2010, 20


def measure(folder: Path) -> Iterator[Row]:
    seconds = _record(folder)
    early, late = np.median(seconds[1:21]), np.median(seconds[-20:])
    detail = f"{duration(early)} and {duration(late)}, each a median of 20"
    yield Row("Writing snapshot 2,000", detail, late / early, "× snapshot 10's time", None, 1.5)

    streamed = adrom_with_peak("pod", folder, "--modes", _MODES, "--memory", "500MB")
    run = experiments.RunFolder(folder)
    in_memory = run.store.snapshots()[:, :]
    whole = rom.compute_pod(in_memory, run.physics.space, _MODES, memory=4 * in_memory.nbytes)
    require_agreement("streamed eigenvalues", streamed["eigenvalues"], whole.eigenvalues, 1e-12)
    work = f"POD and projection of {in_memory.nbytes / 1e9:.2f} GB of snapshots"
    detail = f"{duration(streamed['seconds'])} with --memory 500MB; eigenvalues as in memory"
    yield Row(work, detail, streamed["peak_bytes"] / 1e9, " GB at the peak", None, 1)


def _record(folder: Path) -> list[float]:
    mesh = dolfinx.mesh.create_unit_interval(MPI.COMM_SELF, _NODES - 1)
    u = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("Lagrange", 1)))
    x, seconds = u.function_space.tabulate_dof_coordinates()[:, 0], []
    with experiments.Recorder(u, folder, nu=1e-3) as recorder:
        for t in np.linspace(0, 1, _SNAPSHOTS):
            u.x.array[:] = travelling_front(x, t)
            start = time.perf_counter()
            recorder.record(t)
            seconds.append(time.perf_counter() - start)
    return seconds
