"""Memory and iteration counts of the iterative path as the 3D wake's mesh is refined."""

import multiprocessing
import resource
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

from adrom import RunFolder, load_case, run_dns
from experiments.validation.check import Check, between

_CELLS = (28, 40, 64)
_STEPS = 10


def check_scaling(work: Path, data: Path) -> Iterator[Check]:
    rows = []
    for cells in _CELLS:
        # A process for each size, as peak memory never falls, and a spawned one inherits ours.
        with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
            rows.append(row := pool.submit(_measure, cells, work / str(cells)).result())
        print(
            "  {dofs:>9,} unknowns: {iterations:.1f} iterations and {step:.2f} s a step, "
            "{gigabytes:.2f} GB at the peak".format(**row)
        )
    coarse, fine = rows[0], rows[-1]
    yield between("millions of unknowns", fine["dofs"] / 1e6, 1, 1.5)
    yield between("peak memory, GB", fine["gigabytes"], 0, 8)
    yield between(
        "iterations, finest over coarsest", fine["iterations"] / coarse["iterations"], 0, 1.5
    )


def _measure(cells: int, folder: Path) -> dict[str, float]:
    """The first steps of `cylinder-3d`, at the CFL number of the built-in case."""
    case = load_case("cylinder-3d")
    assert case.flow is not None and case.time is not None
    dt = case.time.largest_step * case.flow.cells / cells
    solver = replace(case.flow.solver, method="iterative")
    case = replace(case, flow=replace(case.flow, cells=cells, solver=solver, grad_div=0.0))
    result = run_dns(
        case, folder, fixed_step=True, dt=dt, t_end=_STEPS * dt, snapshot_start=0.0, snapshots=2
    )
    unit = 1 if sys.platform == "darwin" else 1024
    return {
        "dofs": result["dofs"],
        "iterations": RunFolder(folder).series()["iterations"].mean(),
        "step": result["seconds"] / (_STEPS + 4),  # the start takes four more solves
        "gigabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9,
    }
