"""Running the studies into one folder and one page."""

import importlib
import logging
import time
from collections.abc import Sequence
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

from adrom.report.page import write_page
from adrom.runs.folder import RunFolder
from experiments.paper import burgers, published, sines
from experiments.paper.cells import count_inside
from experiments.paper.findings import Finding
from experiments.paper.folder import PAGE, PaperFolder
from experiments.paper.parts import PARTS
from experiments.paper.setting import Setting
from fom.backend.launch import world
from fom.errors import InputError
from rom.checks import require_known

logger = logging.getLogger("adrom")


def reproduce(
    out: str | PathLike[str],
    parts: Sequence[str] | None = None,
    seed: int = 0,
    members: int = 24,
    overwrite: bool = False,
) -> dict[str, Any]:
    """What `adrom.reproduce` runs."""
    start, setting = time.perf_counter(), Setting(out, seed, members)
    chosen, path = _in_order(parts), Path(out)
    if world().size > 1:
        raise InputError("the paper is reproduced by one process, on all its cores: drop mpiexec")
    settings = {"seed": seed, "members": members, "draws": sines.DRAWS}
    record = settings | {"dns": burgers.DNS, "rom_dt": burgers.ROM_STEP}
    PaperFolder(path, record, overwrite)  # refuse before the lock leaves a file there
    findings: list[Finding] = []
    with RunFolder(path).locked():
        folder = PaperFolder(path, record, overwrite)
        if overwrite:
            folder.clear()
        folder.write_record()
        for count, part in enumerate(chosen, 1):
            logger.info(f"Part {count} of {len(chosen)}: {part}")
            found = importlib.import_module(f"experiments.paper.studies.{part}").study(setting)
            folder.add(part, found)
            findings += found
        write_page(path / PAGE, "The paper, recomputed", _lead(setting), folder.sections())
    return {
        "report": str(path / PAGE),
        "seed": seed,
        "members": members,
        "parts": chosen,
        "seconds": time.perf_counter() - start,
        "findings": [_summarise(finding) for finding in findings],
    }


def _in_order(parts: Sequence[str] | None) -> list[str]:
    names = list(PARTS) if parts is None else [parts] if isinstance(parts, str) else list(parts)
    if not names:
        raise InputError(f"no part is named. Choose from {', '.join(PARTS)}")
    for name in names:
        require_known("part", name, PARTS)
    return [name for name in PARTS if name in names]


def _lead(setting: Setting) -> str:
    return (
        f"{published.CITATION}. Seed {setting.seed}, and {setting.members} members in each Burgers "
        "ensemble. Noise is uniform on [0, a) in each coefficient. Values headed “paper” are "
        "the published ones; all others are computed."
    )


def _summarise(finding: Finding) -> dict[str, Any]:
    inside, compared = count_inside(finding.cells)
    return {
        "title": finding.title,
        "text": list(finding.text),
        "name": finding.name,
        "rows": finding.rows,
        "cells": [asdict(cell) | {"inside": cell.inside} for cell in finding.cells],
        "inside": inside,
        "compared": compared,
    }
