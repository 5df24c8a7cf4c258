"""`adrom export`."""

import argparse
from typing import Any

import adrom
from adrom.cli.flags import (
    add_folder,
)
from adrom.cli.outcome import Outcome

PURPOSE = "the DNS, modes and ROMs for ParaView, alone or under mpiexec"


def add_flags(command: argparse.ArgumentParser) -> None:
    add_folder(command)
    command.add_argument(
        "--every", type=int, default=1, metavar="N", help="keep every Nth time, and the last"
    )


def execute(**options: Any) -> Outcome:
    summary = adrom.run_export(**options)
    return Outcome(summary, "\n".join(["Open in ParaView:", *summary["files"]]))
