"""What a PIV camera would see of the OpenFOAM cylinder: a noisy crop on a regular grid."""

from pathlib import Path

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import Delaunay

from experiments.validation.foam_cylinder import END, SPACING, SPIN_UP

NOISE = 0.02  # of the free stream: the standard deviation in each component
_X, _Y = np.linspace(-1.5, 8, 77), np.linspace(-2.5, 2.5, 41)
_MASK_RADIUS = 0.6  # the cylinder, and the glare round it


def write_piv_crop(case: Path, folder: Path) -> tuple[Path, Path]:
    """Folders of noisy and of clean frames, in OpenPIV's columns. They are SPACING apart."""
    from foamlib import FoamFieldFile

    def read(time: float, field: str) -> np.ndarray:
        return np.asarray(FoamFieldFile(case / f"{time:g}" / field).internal_field)[:, :2]

    centres = Delaunay(read(0, "C"))
    points = np.stack(np.meshgrid(_X, _Y[::-1]), axis=-1).reshape(-1, 2)
    is_masked = np.linalg.norm(points, axis=1, keepdims=True) < _MASK_RADIUS
    noisy, clean = folder / "noisy", folder / "clean"
    generator = np.random.default_rng(0)
    for index, time in enumerate(np.arange(SPIN_UP, END + SPACING / 2, SPACING)):
        velocity = LinearNDInterpolator(centres, read(time, "U"))(points)
        for place, noise in ((noisy, NOISE), (clean, 0.0)):
            seen = np.where(is_masked, 0.0, generator.normal(velocity, noise))
            place.mkdir(parents=True, exist_ok=True)
            np.savetxt(
                place / f"frame_{index:04d}.txt",
                np.hstack([points, seen, 0 * is_masked, is_masked]),
                fmt="%.4e",
                delimiter="\t",
                header="x\ty\tu\tv\tflags\tmask",
            )
    return noisy, clean
