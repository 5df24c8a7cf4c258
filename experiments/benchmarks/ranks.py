"""A 3D DNS of over 200,000 unknowns, and its POD and projection, on one rank and on two."""

from collections.abc import Iterator
from pathlib import Path

import experiments
from experiments.benchmarks.measure import Row, adrom_json, duration, require_agreement

_CELLS, _STEPS, _MODES = 48, 40, 20


def measure(folder: Path) -> Iterator[Row]:
    schedule = experiments.load_case("cylinder-3d").time
    assert schedule is not None
    dt = schedule.dt / 2
    flags = ["--cells", _CELLS, "--dt", dt, "--t-end", _STEPS * dt, "--snapshots", _STEPS + 1]
    flags += ["--snapshot-start", 0]
    one, two = (
        adrom_json("dns", "cylinder-3d", "--out", folder / str(ranks), *flags, ranks=ranks)
        for ranks in (1, 2)
    )
    require_agreement("drag on two ranks", two["drag"], one["drag"], 1e-5)
    yield _row(f"3D DNS, {one['dofs']:,} unknowns, two ranks", one, two)
    one, two = (adrom_json("pod", folder / "1", "--modes", _MODES, ranks=n) for n in (1, 2))
    require_agreement("eigenvalues on two ranks", two["eigenvalues"], one["eigenvalues"], 1e-8)
    yield _row("Its POD and projection, two ranks", one, two)


def _row(work: str, one: dict, two: dict) -> Row:
    detail = f"{duration(one['seconds'])} on one, {duration(two['seconds'])} on two"
    return Row(work, detail, one["seconds"] / two["seconds"], "× one rank's speed", 1.6)
