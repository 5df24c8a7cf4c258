"""ROMs on data that they have not seen."""

import textwrap
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from adrom import load_case, run_compare, run_dns, run_pod, run_rom
from adrom.support import tables
from experiments.validation.check import Check, between, near


def check_burgers(work: Path, data: Path) -> Iterator[Check]:
    """Trained on two viscosities; scored on a third, and on a lower step, which has no bound."""
    case = load_case("burgers")
    lower = replace(case, burgers=replace(case.problem, initial="where(x <= 0.5, 0.8, 0)"))
    run_dns(case, work / "low", nu=5e-4)
    run_dns(case, work / "high", nu=2e-3, dt=5e-5)
    run_dns(case, work / "between")
    run_dns(lower, work / "step")
    run_pod(work / "low", pool=[work / "high"])
    for modes in (5, 10, 20):
        for against, bound in (("between", 1.15), ("step", float("inf"))):
            ranking = run_compare(work / "low", modes, work / against)
            _show(ranking)
            best = ranking["models"][0]
            ratio = best["error"] / ranking["projection_error"]
            yield between(f"r = {modes}, {against}: error / projection", ratio, 1, bound)


def check_shedding(work: Path, data: Path) -> Iterator[Check]:
    """Trained on three periods, and held to the DNS over thirty more."""
    run_dns("dfg-2d-2", work)
    summary = run_rom(work, "g", 16).summary
    for key, percent in (("strouhal", 0.5), ("drag_max", 2), ("lift_max", 2)):
        yield near(f"G-ROM's {key}", summary.get(key), round(summary["dns"][key], 6), percent)


def check_wake(work: Path, data: Path) -> Iterator[Check]:
    """The first-ranked closure at Re = 1000, over four windows past its training."""
    run_dns("cylinder-2d", work)
    for modes in (8, 16):
        ranking = run_compare(work, modes)
        _show(ranking)
        best = ranking["models"][0]
        ratio = None if best["diverged"] else best["energy"] / ranking["dns_energy"]
        yield between(f"r = {modes}: fluctuation energy / DNS", ratio, 0.9, 1.1)


def _show(ranking: dict[str, Any]) -> None:
    print(textwrap.indent(tables.as_text(tables.ranking(ranking)), "    "))
