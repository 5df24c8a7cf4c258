"""The Burgers DNS against a plain DOLFINx loop, and the start-up time of the command line."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import adrom
from experiments.benchmarks.measure import (
    Row,
    adrom_json,
    alternating,
    duration,
    medians,
    python_json,
    require_agreement,
)

_PLAIN = "-m", "experiments.benchmarks.plain_burgers"


def measure(folder: Path) -> Iterator[Row]:
    def ours(ranks: int) -> float:
        return adrom_json("dns", "burgers", "--out", folder, "--overwrite", ranks=ranks)["seconds"]

    def plain(ranks: int) -> float:
        result = python_json(*_PLAIN, ranks=ranks)
        final = adrom.RunFolder(folder).store.snapshots()[:, -1]
        require_agreement("plain Burgers loop", final, result["final"], 1e-9)
        return result["seconds"]

    runs = (partial(run, ranks) for ranks in (1, 2) for run in (ours, plain))
    one, plain_one, two, plain_two = alternating(*runs, repeats=3)
    detail = f"adrom {duration(one)} with its snapshots on disk, plain {duration(plain_one)}"
    yield Row("Burgers DNS, one rank", detail, one / plain_one, "× the plain loop's time", None, 1)
    detail = f"adrom {duration(two)}, plain {duration(plain_two)}"
    yield Row("Burgers DNS, two ranks", detail, two / one, "× one rank's time", None, 2)
    yield from _command_line(folder)


def _command_line(folder: Path) -> Iterator[Row]:
    def adrom(*arguments: object) -> None:
        command = [sys.executable, "-m", "adrom", *map(str, arguments)]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)

    adrom("rom", folder)
    radii = iter(np.linspace(0.01, 0.02, 5))
    helping, again, fresh = medians(
        lambda: adrom("--help"),
        lambda: adrom("rom", folder, "--modes", 20),
        lambda: adrom("rom", folder, "--modes", 20, "--delta", next(radii)),
        repeats=5,
    )
    yield Row("adrom --help", "", helping, " s", None, 0.3)
    yield Row("adrom rom on a built folder", "AD-ROM, r = 20", again, " s", None, 1.5)
    yield Row("adrom rom with a new δ", "loads DOLFINx to filter the DNS", fresh, " s", None, 1.5)
