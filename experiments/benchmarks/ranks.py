"""A 3D DNS of over 200,000 unknowns, and its POD and projection, on one rank and on two."""

from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median

from experiments.benchmarks.measure import Row, adrom_json, duration, require_agreement

_CELLS, _DT, _STEPS, _MODES, _REPEATS = 40, 6.25e-4, 40, 20, 3


def measure(folder: Path) -> Iterator[Row]:
    def dns(ranks: int) -> dict:
        flags = ["--cells", _CELLS, "--dt", _DT, "--t-end", _STEPS * _DT, "--snapshots", _STEPS + 1]
        flags += ["--snapshot-start", 0, "--out", folder, "--overwrite"]
        return adrom_json("dns", "cylinder-3d", *flags, ranks=ranks)

    def pod(ranks: int) -> dict:
        return adrom_json("pod", folder, "--modes", _MODES, ranks=ranks)

    yield _row("3D DNS, {dofs:,} unknowns, two ranks", dns, "drag", 1e-5)
    yield _row("Its POD and projection, two ranks", pod, "eigenvalues", 1e-8)


def _row(work: str, run: Callable[[int], dict], answer: str, tolerance: float) -> Row:
    pairs = [(run(1), run(2)) for _ in range(_REPEATS)]
    for alone, paired in pairs:
        require_agreement(f"{answer} on two ranks", paired[answer], alone[answer], tolerance)
    one, two = (median(pair[side]["seconds"] for pair in pairs) for side in (0, 1))
    detail = f"{duration(one)} on one, {duration(two)} on two"
    return Row(work.format(**pairs[0][0]), detail, one / two, "× one rank's speed", 1.6)
