"""The commands and their flags. Nothing heavy is imported, so that --help is instant."""

import argparse
import os
import re
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from adrom.cli import paper
from adrom.cli.importing import add_import_flags

_RANK_VARIABLES = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "PMIX_RANK")


class _Parser(argparse.ArgumentParser):
    """Speaks once under MPI, and in one line."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options, allow_abbrev=False)
        # So that `--nu -1e-3` is refused as a negative number, not taken for a flag.
        self._negative_number_matcher = re.compile(r"^-(\.?\d|inf|nan)", re.IGNORECASE)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"adrom: error: {message}. See `{self.prog} --help`\n")

    def _print_message(self, message: str, file: Any = None) -> None:
        if all(os.environ.get(name, "0") == "0" for name in _RANK_VARIABLES):
            (file or sys.stderr).write(message)


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from adrom.support.records import adrom_version

        parser._print_message(f"adrom {adrom_version()}\n", sys.stdout)
        parser.exit()


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = _Parser(
        prog="adrom", description="Finite element flow solver with reduced order models."
    )
    parser.add_argument(
        "--version", action=_Version, nargs=0, default=argparse.SUPPRESS, help="print the version"
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, purpose, add_flags in _COMMANDS:
        command = commands.add_parser(name, help=purpose, description=purpose)
        add_flags(command)
        command.add_argument("--json", action="store_true", help="print one JSON object")
    return parser.parse_args(arguments)


def _run(command: argparse.ArgumentParser) -> None:
    _dns(command)
    _modes(command)
    _closures(command)


def _dns(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("case", metavar="CASE", help="a built-in name or a TOML file")
    add("--out", metavar="DIR", help="the run folder (default: runs/ and the case's name)")
    add("--nu", type=float, help="viscosity")
    add("--cells", type=int, help="cells in 1D; the resolution of a built-in geometry")
    add("--dt", type=float, help="time step")
    add("--t-end", type=float, help="end time")
    add("--snapshots", type=int, help="how many snapshots, evenly spaced")
    add("--snapshot-start", type=float, help="time of the first snapshot")
    add("--scheme", help="time scheme of the DNS")
    again = command.add_mutually_exclusive_group()
    again.add_argument("--resume", action="store_true", help="continue or extend the run in DIR")
    again.add_argument("--overwrite", action="store_true", help="replace the run in DIR")


def _pod(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    _folder(command)
    add("--modes", type=int, metavar="R", help="how many modes (default: up to 32)")
    add("--energy", type=float, metavar="E", help="keep this fraction of the energy, as in 0.999")
    add(
        "--center",
        action=argparse.BooleanOptionalAction,
        help="subtract the mean (default: the case's)",
    )
    add(
        "--with",
        dest="pool",
        action="append",
        default=[],
        metavar="DIR2",
        help="pool a run; repeats",
    )
    add("--train-end", type=float, metavar="T", help="use t <= T alone (default: the case's)")
    add(
        "--memory",
        type=_size,
        metavar="SIZE",
        help="work memory per rank, as in 500MB (default: 1GiB)",
    )


def _rom(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    _folder(command)
    add("--model", default="ad", help="g, ed, ad (default), auto, or a closure in docs/closures.md")
    _modes(command)
    _stepping(command)
    add("--nu", type=float, help="viscosity (default: the run's)")
    add("--t-end", type=float, help="end time (default: the run's)")
    add("--noise", type=float, help="noise uniform on [0, NOISE), drawn each step")
    add("--seed", type=int, help="of the noise (default: the case's)")
    _closures(command)
    add = command.add_argument_group(
        "closure parameters (those that are missing are tuned)"
    ).add_argument
    add("--filter", help="differential (default), higher-order or projection")
    add("--delta", type=float, help="filter radius")
    add("--order", type=int, help="of the higher-order filter")
    add(
        "--cutoff", type=int, help="modes that the projection filter or eddy viscosity leaves alone"
    )
    add(
        "--deconvolution",
        help="lavrentiev (default), modified-lavrentiev, tikhonov, landweber, van-cittert",
    )
    add("--mu", type=float, help="regularisation of the deconvolution")
    add("--penalty", help="energy functional of the regularisation: l2 (default) or h1")
    add("--iterations", type=int, help="of landweber and van-cittert")
    add("--tau", type=float, help="their relaxation")
    add("--chi", type=float, help="strength of a relaxation")
    add("--nu-t", type=float, help="eddy viscosity")
    add("--ridge", type=float, help="regularisation of the data-driven fit")
    add(
        "--set",
        type=_setting,
        action="append",
        default=[],
        metavar="NAME=NUMBER",
        help="a parameter of your own closure",
    )


def _compare(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    _folder(command)
    _modes(command)
    add("--against", metavar="DIR2", help="score on this run, at its own nu and initial state")
    add("--models", type=lambda text: text.split(","), metavar="A,B", help="these closures alone")
    add("--objective", help="trajectory or statistics (default: the case's)")
    _stepping(command)
    _closures(command)


def _export(command: argparse.ArgumentParser) -> None:
    _folder(command)
    command.add_argument(
        "--every", type=int, default=1, metavar="N", help="keep every Nth time, and the last"
    )


def _cases(command: argparse.ArgumentParser) -> None:
    command.add_argument("name", nargs="?", metavar="NAME", help="print this case as TOML")


def _folder(command: argparse.ArgumentParser) -> None:
    command.add_argument("folder", metavar="DIR", help="a run folder")


def _modes(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--modes", type=int, metavar="R", help="modes of the ROM (default: the case's)"
    )


def _stepping(command: argparse.ArgumentParser) -> None:
    command.add_argument("--dt", type=float, help="time step of the ROM (default: the case's)")
    command.add_argument("--scheme", help="forward-euler or rk4 (default: the case's)")


def _closures(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--closures", metavar="FILE.py", help="run this file, which registers your closures"
    )


def _size(text: str) -> float:
    match = re.fullmatch(r"(\d+\.?\d*)\s*([kmgt])(i?)b?", text.strip().lower())
    if not match:
        raise argparse.ArgumentTypeError(
            f"'{text}' is not a size with a unit, such as 500MB or 2GB"
        )
    return float(match[1]) * (1024 if match[3] else 1000) ** ("kmgt".index(match[2]) + 1)


def _setting(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name, int(value) if value.isdigit() else float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not NAME=NUMBER") from None


_COMMANDS = [
    ("run", "DNS, POD, ROMs and report in one go", _run),
    ("dns", "a full-order run, alone or under mpiexec", _dns),
    ("import", "a run folder from your own snapshots", add_import_flags),
    ("pod", "the basis and reduced operators, alone or under mpiexec", _pod),
    ("rom", "one reduced order model", _rom),
    ("compare", "tune and rank every closure", _compare),
    ("report", "the HTML report of a run folder", _folder),
    ("export", "the DNS, modes and ROMs for ParaView, alone or under mpiexec", _export),
    ("reproduce", "the paper's tables and figures, and its open questions", paper.add_flags),
    ("cases", "list the built-in cases, or print one", _cases),
]
