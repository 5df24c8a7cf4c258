"""Least squares for a linear and quadratic correction that cannot add energy."""

import functools

import numpy as np

_TOLERANCE = 1e-4
_LARGEST_KEPT = 2**20  # numbers in features whose decomposition is kept


def fit_correction(
    coefficients: np.ndarray,
    terms: np.ndarray,
    ridge: float,
    tolerance: float = _TOLERANCE,
    weights: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """A (r, r) and B (r, r, r) with A a + B(a, a) ≈ τ, for a and τ given as (T, r).

    Minimises Σ‖A a + B(a, a) − τ‖² + λ(‖A‖² + s²‖B‖²) subject to A + Aᵀ ≤ 0 and a·B(a, a) = 0,
    with s the root mean square of ‖a‖, and λ = `ridge` times the normal matrix's largest
    eigenvalue. `weights` (T,) are those of the sum.
    """
    count, r = coefficients.shape
    size = np.sqrt(np.mean(np.sum(coefficients**2, axis=1)))
    pairs = coefficients[:, :, None] * coefficients[:, None, :] / size
    features = np.hstack([coefficients, pairs.reshape(count, r * r)])
    if weights is not None:
        features, terms = (np.sqrt(weights)[:, None] * part for part in (features, terms))
    left, singular, right = _decomposed(features)
    scaled = singular / singular[0]
    target = terms.T @ left * scaled / singular[0]

    # ADMM: an exact ridge solve, shared by all rows, alternates with the projection.
    weight = np.sqrt(ridge * (ridge + 0.01))
    gain = 1 / (scaled**2 + ridge + weight)
    feasible, dual = np.zeros((2, r, r + r * r))
    for _ in range(int(20 / np.sqrt(min(ridge, 1.0))) + 200):
        pull = weight * (feasible - dual)
        along = pull @ right.T
        free = ((target + along) * gain - along / (ridge + weight)) @ right
        free += pull / (ridge + weight)
        relaxed = 1.8 * free - 0.8 * feasible + dual
        previous, feasible = feasible, _nearest_dissipative(relaxed)
        dual = relaxed - feasible
        change = max(np.linalg.norm(free - feasible), np.linalg.norm(feasible - previous))
        if change <= tolerance * np.linalg.norm(feasible):
            break
    return feasible[:, :r], feasible[:, r:].reshape(r, r, r) / size


def _decomposed(features: np.ndarray) -> tuple[np.ndarray, ...]:
    if features.size > _LARGEST_KEPT:
        return np.linalg.svd(features, full_matrices=False)
    return _kept_decomposition(features.astype(float).tobytes(), len(features))


@functools.lru_cache(maxsize=4)  # tuning fits the same folds with each ridge
def _kept_decomposition(features: bytes, count: int) -> tuple[np.ndarray, ...]:
    return np.linalg.svd(np.frombuffer(features).reshape(count, -1), full_matrices=False)


def _nearest_dissipative(unknowns: np.ndarray) -> np.ndarray:
    r = len(unknowns)
    linear, quadratic = unknowns[:, :r], unknowns[:, r:].reshape(r, r, r)
    values, vectors = np.linalg.eigh((linear + linear.T) / 2)
    linear = linear - (vectors * np.maximum(values, 0.0)) @ vectors.T
    # With B symmetric in its last two indices, this is the fully symmetric part, a·B(a, a).
    quadratic = (quadratic + quadratic.transpose(0, 2, 1)) / 2
    energetic = (quadratic + quadratic.transpose(1, 2, 0) + quadratic.transpose(2, 0, 1)) / 3
    return np.hstack([linear, (quadratic - energetic).reshape(r, r * r)])
