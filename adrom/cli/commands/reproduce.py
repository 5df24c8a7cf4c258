"""`adrom reproduce`."""

import argparse
import textwrap
from typing import Any

import adrom
from adrom.cli.outcome import Outcome
from adrom.support import tables

PURPOSE = "the paper's tables and figures, and its open questions"


def add_flags(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--out", metavar="DIR", default="runs/paper", help="the folder (default: runs/paper)")
    add(
        "--parts",
        type=lambda text: text.split(","),
        action="extend",
        metavar="A,B",
        help="these parts alone: exact, approximate, regularisations, errors, conditioning, "
        "fields, timing, commutation, functionals, choice; and wake-3d, which runs only if named",
    )
    add("--seed", type=int, default=0, help="of the noise and the modes' signs")
    add("--members", type=int, default=24, help="of each Burgers ensemble (default: 24)")
    add("--overwrite", action="store_true", help="replace the reproduction in DIR")


def execute(**options: Any) -> Outcome:
    summary = adrom.reproduce(**options)
    return Outcome(summary, _as_text(summary))


def _as_text(summary: dict[str, Any]) -> str:
    """Each finding's title, paragraphs and table, and where the page is."""
    blocks = []
    for finding in summary["findings"]:
        if finding["rows"]:
            blocks.append(f"{finding['title']}\n{'=' * len(finding['title'])}")
            blocks += [textwrap.fill(paragraph, 100) for paragraph in finding["text"]]
            blocks.append(tables.as_text(finding["rows"]))
    return "\n\n".join([*blocks, f"Report: {summary['report']}"])
