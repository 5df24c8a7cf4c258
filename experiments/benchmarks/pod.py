"""Weighted POD against pyMOR's."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.sparse

import rom
from experiments.benchmarks.measure import Row, duration, medians, require_agreement

_ROWS, _SNAPSHOTS, _MODES = 200_000, 300, 40


def travelling_front(x: np.ndarray, t: np.ndarray | float) -> np.ndarray:
    """A field whose POD decays as slowly as a convection-dominated flow's."""
    return np.sin(np.pi * x) * np.tanh((0.1 + 0.8 * t - x) / 0.01)


def measure(folder: Path) -> Iterator[Row]:
    from pymor.algorithms.pod import pod
    from pymor.core.logger import set_log_levels
    from pymor.operators.numpy import NumpyMatrixOperator

    set_log_levels({"pymor": "ERROR"})
    snapshots = travelling_front(np.linspace(0, 1, _ROWS)[:, None], np.linspace(0, 1, _SNAPSHOTS))
    bands = np.array([1, 4, 1]) / (6 * _ROWS)
    mass = scipy.sparse.diags(bands, [-1, 0, 1], shape=(_ROWS, _ROWS), format="csr")
    product = NumpyMatrixOperator(mass)
    vectors = product.source.from_numpy(snapshots)

    def ours() -> rom.Basis:
        return rom.compute_pod(snapshots, rom.MassMatrix(mass), _MODES)

    def theirs() -> tuple:
        return pod(vectors, product=product, modes=_MODES)

    basis, (modes, singular_values) = ours(), theirs()
    require_agreement("pyMOR", basis.eigenvalues[:_MODES], singular_values**2, 1e-12)
    defect = np.abs(modes.gramian(product) - np.eye(_MODES)).max()
    us, them = medians(ours, theirs, repeats=5)
    detail = (
        f"adrom {duration(us)}, pyMOR {duration(them)}; "
        f"max |ΦᵀMΦ − I| {basis.orthonormality(rom.MassMatrix(mass)):.0e} and {defect:.0e}"
    )
    yield Row("Weighted POD, 200,000 × 300, 40 modes", detail, them / us, "× pyMOR's speed", 2.3)
