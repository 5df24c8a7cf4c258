"""ROMs on data that they have not seen."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from adrom import load_case, run_compare, run_dns, run_pod, run_rom
from experiments.validation.check import Check, Figure, between, near


def check_burgers(work: Path, data: Path) -> Iterator[Check | Figure]:
    """Trained on two viscosities; scored on a third, and on a lower step, which has no bound."""
    case = load_case("burgers")
    lower = replace(case, burgers=replace(case.problem, initial="where(x <= 0.5, 0.8, 0)"))
    run_dns(case, work / "low", nu=5e-4)
    run_dns(case, work / "high", nu=2e-3, dt=5e-5)
    run_dns(case, work / "between")
    run_dns(lower, work / "step")
    run_pod(work / "low", pool=[work / "high"])
    for modes in (5, 10, 20):
        for against in ("between", "step"):
            ranking = run_compare(work / "low", modes, work / against)
            rows = _ratios(ranking, "error", "projection_error")
            quantity, first = f"r = {modes}, {against}: error / projection", rows[0].computed
            yield (
                between(quantity, first, 1, 1.15)
                if against == "between"
                else Figure(quantity, first)
            )
            yield from rows


def check_shedding(work: Path, data: Path) -> Iterator[Check]:
    """Trained on three periods, and held to the DNS over thirty more."""
    run_dns("dfg-2d-2", work)
    summary = run_rom(work, "g", 16, compress="auto").summary
    for key, percent in (("strouhal", 0.5), ("drag_max", 2), ("lift_max", 2)):
        yield near(f"G-ROM's {key}", summary.get(key), round(summary["dns"][key], 6), percent)


def check_wake(work: Path, data: Path) -> Iterator[Check | Figure]:
    """The first-ranked closure at Re = 1000, over four windows past its training."""
    run_dns("cylinder-2d", work, resume=True)
    for modes in (8, 16):
        ranking = run_compare(work, modes)
        rows = _ratios(ranking, "energy", "dns_energy")
        yield between(f"r = {modes}: fluctuation energy / DNS", rows[0].computed, 0.9, 1.1)
        yield between("  warnings", len(ranking["warnings"]), 0, 0)
        yield from rows


def _ratios(ranking: dict[str, Any], key: str, unit: str) -> list[Figure]:
    """Each model's figure over the ranking's `unit`, in the order of their training scores."""
    return [
        Figure(
            f"  {entry['model']}",
            None if entry["diverged"] else entry[key] / ranking[unit],
            f"rank {place}" + ", diverged" * entry["diverged"],
        )
        for place, entry in enumerate(ranking["models"], 1)
    ]
