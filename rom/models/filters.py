"""ROM filters: (r, r) matrices G that act on the coefficients."""

import numpy as np

from rom.checks import require_count, require_positive


def differential_filter(
    mass: np.ndarray, stiffness: np.ndarray, delta: float, order: int = 1
) -> np.ndarray:
    """G = (I + (δ² M⁻¹S)^order)⁻¹, which is (M + δ²S)⁻¹M at order 1."""
    require_positive(delta=delta)
    order = require_count("order", order, 1, 16)
    # By eigenvalues: the power of the matrix itself would drown the smooth modes in round-off.
    factor = np.linalg.cholesky(mass)
    inverse = np.linalg.inv(factor)
    squares, vectors = np.linalg.eigh(inverse @ stiffness @ inverse.T)
    transfer = 1 / (1 + (delta**2 * np.maximum(squares, 0.0)) ** order)
    return inverse.T @ (vectors * transfer) @ vectors.T @ factor.T


def projection_filter(modes: int, cutoff: int) -> np.ndarray:
    """G keeps the first `cutoff` of `modes` coefficients and zeroes the others."""
    return np.diag(np.arange(modes) < require_count("cutoff", cutoff, 0, modes)).astype(float)
