"""The import of 4 GB of steps within 1 GB of memory."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import adrom
from experiments.benchmarks.measure import Row, adrom_with_peak, require_agreement

_SIDE, _STEPS, _DT = 708, 500, 0.01


def measure(folder: Path) -> Iterator[Row]:
    x, steps, run = np.linspace(0, 1, _SIDE), folder / "steps", adrom.RunFolder(folder / "run")
    steps.mkdir()
    np.savez(grid := folder / "grid.npz", x=x, y=x)
    for step in range(_STEPS):
        np.save(steps / f"u_{step}.npy", _pulsing_channel(x, x[:, None], step * _DT))
    size = sum(file.stat().st_size for file in steps.iterdir())
    flags = "--grid", f"{grid}:x,{grid}:y", "--axes", "tyxc", "--dt", _DT, "--out", run.path
    summary = adrom_with_peak("import", steps, *flags)

    points = run.store.open_space().read("coordinates")
    last = _pulsing_channel(points[:, 0], points[:, 1], (_STEPS - 1) * _DT).ravel()
    require_agreement("the last snapshot", run.store.snapshots()[:, -1], last, 1e-12)
    work = f"Import of {size / 1e9:.2f} GB in {summary['snapshots']} files"
    detail = f"{summary['dofs']:,} values a step, {len(summary['inputs'])} input found"
    yield Row(work, detail, summary["peak_bytes"] / 1e9, " GB at the peak", None, 1)


def _pulsing_channel(x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
    profile, wave = 4 * y * (1 - y), x * np.sin(9 * x - 7 * t)
    return np.stack([profile * (2 + np.sin(3 * t) + wave), profile**2 * wave], axis=-1)
