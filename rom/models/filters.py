"""ROM filters: (r, r) matrices G that act on the coefficients."""

import functools

import numpy as np

from rom.checks import require_count, require_positive


def differential_filter(
    mass: np.ndarray, stiffness: np.ndarray, delta: float, order: int = 1
) -> np.ndarray:
    """G = (I + (δ² M⁻¹S)^order)⁻¹, which is (M + δ²S)⁻¹M at order 1."""
    require_positive(delta=delta)
    order = require_count("order", order, 1, 16)
    # By eigenvalues: the power of the matrix itself would drown the smooth modes in round-off.
    pencil = np.array([mass, stiffness], dtype=float).tobytes()
    factor, inverse, squares, vectors = _eigenpairs(pencil, len(mass))
    transfer = 1 / (1 + (delta**2 * np.maximum(squares, 0.0)) ** order)
    return inverse.T @ (vectors * transfer) @ vectors.T @ factor.T


@functools.lru_cache(maxsize=1)  # tuning asks for thousands of radii
def _eigenpairs(pencil: bytes, modes: int) -> tuple[np.ndarray, ...]:
    mass, stiffness = np.frombuffer(pencil).reshape(2, modes, modes)
    factor = np.linalg.cholesky(mass)
    inverse = np.linalg.inv(factor)
    return factor, inverse, *np.linalg.eigh(inverse @ stiffness @ inverse.T)


def projection_filter(modes: int, cutoff: int) -> np.ndarray:
    """G keeps the first `cutoff` of `modes` coefficients and zeroes the others."""
    return np.diag(np.arange(modes) < require_count("cutoff", cutoff, 0, modes)).astype(float)
