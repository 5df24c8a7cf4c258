"""The Taylor–Green vortex at Re = 1600, against the dissipation of a 512³ spectral DNS."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

from adrom import RunFolder, run_dns
from experiments.validation.check import Check, Figure, between, near

VOLUME = np.pi**3  # of the box that the flow's symmetry leaves


def check_taylor_green(work: Path, data: Path) -> Iterator[Check | Figure]:
    run_dns("taylor-green", work, overwrite=True)
    time, energy = mean_energy(RunFolder(work))
    rate = dissipation(time, energy, time)
    yield near("peak dissipation", rate.max(), 0.0128, 3)
    yield between("time of the peak", time[rate.argmax()], 8.7, 9.3)
    yield Figure("rms error, in % of the peak", 100 * dissipation_error(time, energy))


def reference() -> tuple[np.ndarray, np.ndarray]:
    """Times from 0 to 10, and the dissipation at each. The file names its source."""
    time, rate = np.loadtxt(Path(__file__).with_suffix(".csv"), delimiter=",", unpack=True)
    return time, rate


def mean_energy(run: RunFolder) -> tuple[np.ndarray, np.ndarray]:
    """The times of a run's steps, and the volume mean E of |u|²/2 at each."""
    series = run.series()
    return series["time"], series["kinetic_energy"] / VOLUME


def dissipation(time: np.ndarray, energy: np.ndarray, at: np.ndarray) -> np.ndarray:
    """-dE/dt, which holds what the method dissipates as well as what the viscosity does."""
    return -CubicSpline(time, energy)(at, 1)


def dissipation_error(time: np.ndarray, energy: np.ndarray) -> float:
    """The rms difference from the reference over 0 ≤ t ≤ 10, relative to the reference's peak."""
    at, exact = reference()
    if time[-1] < at[-1] - 1e-6:
        raise ValueError(f"the run ends at t = {time[-1]:g}, before {at[-1]:g}")
    return float(np.sqrt(np.mean((dissipation(time, energy, at) - exact) ** 2)) / exact.max())
