"""ROMs of another program's data, beside the `opinf` package and PyDMD."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import adrom
import rom
from experiments.validation.check import Check, Figure, between
from experiments.validation.foam_cylinder import SPACING, TRAIN_END, WINDOW, compute_cylinder
from experiments.validation.peers import opinf_forecast, pydmd_forecast
from experiments.validation.piv_crop import write_piv_crop

_MODES = 10


def check_openfoam(work: Path, data: Path) -> Iterator[Check | Figure]:
    """From the case folder to a report, with no flag but the end of the training."""
    adrom.run_import(compute_cylinder(work / "case"), work / "run", train_end=TRAIN_END)
    adrom.write_report(work / "run")
    yield from _beside_peers(work / "run", work / "run", 0.05)


def check_piv(work: Path, data: Path) -> Iterator[Check | Figure]:
    """Trained on a noisy crop with no viscosity, and scored against the clean one."""
    noisy, clean = write_piv_crop(compute_cylinder(work / "case"), work)
    for frames, name in ((noisy, "run"), (clean, "truth")):
        adrom.run_import(frames, work / name, dt=SPACING, train_end=WINDOW)
    yield from _beside_peers(work / "run", work / "truth", 0.15)


def _beside_peers(run: Path, truth: Path, bound: float) -> Iterator[Check | Figure]:
    """Relative errors over the four windows beyond the training, all from the first snapshot."""
    result, reduction = adrom.run_rom(run, "auto", _MODES), adrom.load_reduction(run)
    known = reduction.training_runs[0].truncated(_MODES)
    whole = adrom.other_reference(run, reduction, truth).truncated(_MODES)
    beyond = slice(len(known.times), None)
    scored: rom.Reference = whole.at(beyond)

    def relative_error(coefficients: np.ndarray) -> float:
        return scored.relative_error(coefficients[beyond])

    ours = relative_error(result.trajectory.coefficients)
    yield between(f"auto ({result.summary['model']}): relative error", ours, 0, bound)
    yield Figure("projection", relative_error(whole.coefficients), "the least possible")
    for name, forecast in (("opinf package", opinf_forecast), ("PyDMD", pydmd_forecast)):
        theirs = relative_error(forecast(known.times, known.coefficients, whole.times))
        yield Figure(f"{name}: relative error", theirs)
        yield between(f"ours / {name}", ours / theirs, 0, 1)
