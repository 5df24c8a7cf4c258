"""`adrom report`."""

import argparse

import adrom
from adrom.cli.flags import (
    add_folder,
)
from adrom.cli.outcome import Outcome

PURPOSE = "the HTML report of a run folder"


def add_flags(command: argparse.ArgumentParser) -> None:
    add_folder(command)


def execute(folder: str) -> Outcome:
    from adrom.workflows.report import report_warnings

    path = adrom.write_report(folder)
    return Outcome({"report": path, "warnings": report_warnings(folder)}, f"Report: {path}")
