"""Convergence to an exact periodic flow, on one rank and on two."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from adrom import Case, RunFolder
from experiments.benchmarks.measure import adrom_json
from experiments.validation.check import Check, between
from fom import Boundary, Flow, Schedule

_NU, _END = 0.05, 0.2


def check_periodic(work: Path, data: Path) -> Iterator[Check]:
    """Taylor and Green's vortices, which a uniform stream carries across both pairs of sides."""
    sides = {f"{axis}min": Boundary("periodic", partner=f"{axis}max") for axis in "xy"}
    initial = "1 + sin(x) * cos(y)", "0.5 - cos(x) * sin(y)"
    flow = Flow(_NU, "square", sides, "bdf3", initial=initial, extent=((0, 2 * np.pi),) * 2)
    work.mkdir(parents=True)
    (case := work / "case.toml").write_text(Case(flow=flow, time=Schedule(0.01, _END, 2)).to_toml())
    for ranks in 1, 2:
        coarse, fine = (_error(case, cells, ranks) for cells in (32, 64))
        yield between(f"order at the nodes, {ranks} rank(s)", np.log2(coarse / fine), 2.8, 4.3)


def _error(case: Path, cells: int, ranks: int) -> float:
    out = case.with_name(f"{cells}-{ranks}")
    adrom_json("dns", case, "--cells", cells, "--out", out, ranks=ranks)
    store = RunFolder(out).store
    x, y = (store.open_space().read("coordinates") - (_END, _END / 2)).T
    vortices = np.column_stack([np.sin(x) * np.cos(y), -np.cos(x) * np.sin(y)])
    exact = (1, 0.5) + np.exp(-2 * _NU * _END) * vortices
    return float(np.abs(store.snapshots()[:, -1] - exact.ravel()).max())
