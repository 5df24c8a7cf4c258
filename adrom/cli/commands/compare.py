"""`adrom compare`."""

import argparse
from typing import Any

import adrom
from adrom.cli.flags import (
    add_closures,
    add_folder,
    add_modes,
    add_stepping,
    register_closures,
)
from adrom.cli.outcome import Outcome
from adrom.support import tables

PURPOSE = "tune and rank every closure"


def add_flags(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add_folder(command)
    add_modes(command)
    add("--against", metavar="DIR2", help="score on this run, at its own nu and initial state")
    add("--models", type=lambda text: text.split(","), metavar="A,B", help="these closures alone")
    add("--objective", help="trajectory, statistics or modal-statistics (default: the case's)")
    add_stepping(command)
    add_closures(command)


def execute(closures: str | None, **options: Any) -> Outcome:
    register_closures(closures)
    summary = adrom.run_compare(**options)
    lines = tables.ranking_caption(summary), *tables.ranking_notes(summary)
    text = "\n".join([tables.as_text(tables.ranking(summary)), "", *lines])
    if summary["best"] is None:
        return Outcome(summary, text, "every closure diverged on the training data")
    return Outcome(summary, f"{text}\nBest model: {summary['best']}")
