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
    path = adrom.write_report(folder)
    return Outcome({"report": path}, f"Report: {path}")
