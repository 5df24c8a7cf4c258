"""Flags that several commands share."""

import argparse
import runpy
from pathlib import Path


def add_folder(command: argparse.ArgumentParser) -> None:
    command.add_argument("folder", metavar="DIR", help="a run folder")


def add_modes(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--modes", type=int, metavar="R", help="modes of the ROM (default: the case's)"
    )


def add_stepping(command: argparse.ArgumentParser) -> None:
    command.add_argument("--dt", type=float, help="time step of the ROM (default: the case's)")
    command.add_argument("--scheme", help="forward-euler or rk4 (default: the case's)")


def add_closures(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--closures", metavar="FILE.py", help="run this file, which registers your closures"
    )


def register_closures(closures: str | None) -> None:
    if closures is not None:
        if not Path(closures).is_file():
            from fom.errors import InputError

            raise InputError(f"there is no file {closures} of closures")
        runpy.run_path(closures)


def output_folder(case: str, out: str | None) -> Path:
    return Path(out) if out else Path("runs", Path(case).stem)
