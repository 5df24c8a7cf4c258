"""`dfg-2d-2` against NGSolve at its best order."""

import math
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

import adrom
from experiments.benchmarks.flow import describe_accurate_runs
from experiments.benchmarks.measure import Row, python_json

_WORK = "dfg-2d-2 to t = 8, against NGSolve"


def measure(folder: Path) -> Iterator[Row]:
    if find_spec("ngsolve") is None:
        yield Row(_WORK, "NGSolve is missing: pip install ngsolve", math.nan, " (not run)")
        return
    ours = adrom.run_dns("dfg-2d-2", folder, t_end=8.0)
    theirs = _run_peer()
    detail = describe_accurate_runs({"adrom": ours, f"NGSolve at order {theirs['order']}": theirs})
    yield Row(_WORK, detail, theirs["seconds"] / ours["seconds"], "× sooner", 2)


def _run_peer() -> dict[str, Any]:
    """NGSolve's run, in a process of its own, with the force summary that `adrom dns` gives."""
    # -P keeps this folder's modules off the path, where they could hide others of their name.
    run = python_json("-P", Path(__file__).with_name("ngsolve_flow.py"))
    series = {name: np.array(values) for name, values in run.pop("series").items()}
    return run | adrom.load_case("dfg-2d-2").problem.summarise(series)
