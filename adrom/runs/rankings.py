"""The rankings that `compare` keeps in a run folder."""

from pathlib import Path
from typing import Any

from adrom.runs.folder import RunFolder
from adrom.runs.stored_basis import Reduction
from adrom.support.records import read_record


def ranking_folder(run: RunFolder, modes: int) -> Path:
    return run.path / "compare" / f"r{modes}"


def load_rankings(run: RunFolder, reduction: Reduction) -> list[dict[str, Any]]:
    """The rankings on the run's present basis, oldest first. Not collective."""
    paths = sorted(run.path.glob("compare/*/ranking.json"), key=lambda p: (p.stat().st_mtime_ns, p))
    rankings = (read_record(path, "ranking") for path in paths)
    return [
        r for r in rankings if r["basis"] == reduction.identity and r["modes"] <= reduction.modes
    ]
