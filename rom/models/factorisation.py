"""The quadratic term as a sum of R products, Cᵀ(A w ∘ B w), fitted where the model's states lie.

This is a CP decomposition. It costs 3rR multiplications in place of r³/2.
"""

from dataclasses import replace

import numpy as np

from rom.models.model import Model

_SWEEPS = 36
_OVER_RELAXATION = 1.6
_WEIGHT_POWER = 0.9  # of a direction's spread: at 1, the quiet directions would count for nothing
_LEAST_SPREAD = 1e-2  # of the largest: another run may stir what these left still
# The weight of all states of that spread beside 1 for the given ones, and where those are complete.
_PRIOR, _FAINT_PRIOR = 0.03, 3e-5


class Factorisation:
    """Decompositions of one model at rising ranks. Each starts from the one before.

    Args:
        states: (T, r) of w, which the model visits.
        is_complete: Whether they sample all the runs that will be asked of it.
    """

    def __init__(self, model: Model, states: np.ndarray, is_complete: bool = False) -> None:
        self._prior = _FAINT_PRIOR if is_complete else _PRIOR
        self._model, r = model, model.modes
        block = model.quadratic[:, :r, :r]
        self._tensor, self._mean = (block + block.swapaxes(1, 2)) / 2, states.mean(axis=0)
        self._centred = centred = states - self._mean
        variances, axes = np.linalg.eigh(centred.T @ centred / len(centred))
        largest = variances[-1] if variances[-1] > 0 else self._mean @ self._mean or 1.0
        spreads = np.sqrt(np.maximum(variances, _LEAST_SPREAD**2 * largest))
        weights = (spreads / spreads[-1]) ** _WEIGHT_POWER
        self._unweigh, self._whiten = axes / weights, axes / spreads
        weighted = (axes * weights).T @ self._tensor @ (axes * weights)
        self._scale = np.abs(weighted).max()
        self._weighted = (weighted / (self._scale or 1.0)).astype(np.float32)
        self._exact = np.column_stack(
            [np.einsum("tj,tj->t", centred @ form, centred) for form in self._tensor]
        )
        self._factors, self._random = np.zeros((3, r, 0), np.float32), np.random.default_rng(0)

    def model_of_rank(self, rank: int) -> Model:
        """The model with `rank` products. Its terms in the inputs stay exact."""
        model, r, mean = self._model, self._model.modes, self._mean
        if not self._scale:
            return replace(model, factors=np.zeros((3, rank, r)), single_precision=True)
        added = self._random.standard_normal((3, r, rank - self._factors.shape[2]), np.float32)
        added[2] = 0
        self._factors = _least_squares(self._weighted, np.dstack([self._factors, added / r**0.5]))
        left, right, out, slope, constant = self._refitted()
        # Q(w, w) = Q(z, z) + 2 Q(mean, w) − Q(mean, mean) for z = w − mean, and so the products.
        at_left, at_right = mean @ left, mean @ right
        tangent = 2 * self._tensor @ mean - (out * at_left) @ right.T - (out * at_right) @ left.T
        quadratic = model.quadratic.copy()
        quadratic[:, :r, :r] = [(left * row) @ right.T for row in out]
        quadratic[:, r, :r] += tangent + slope
        quadratic[:, r, r] += constant - (tangent / 2 + slope) @ mean
        factors = np.array([left.T, right.T, out.T])
        return replace(model, quadratic=quadratic, factors=factors, single_precision=True)

    def _refitted(self) -> tuple[np.ndarray, ...]:
        """A, B and C as (r, R), where C and a linear and a constant term are fitted to the states.

        Alone, the states would leave the term free off their own paths. The prior holds it there.
        """
        from scipy.linalg import block_diag, solve

        a, b, out = self._factors.astype(float)
        spread, rank = self._centred @ self._whiten, a.shape[1]
        left, right = self._unweigh @ a, self._unweigh @ b
        products = (self._centred @ left) * (self._centred @ right)
        size = np.sqrt(np.mean(products**2)) or 1.0  # brings single precision's numbers near 1
        left, right, products = left / size**0.5, right / size**0.5, products / size
        out *= self._scale * size
        prior = _overlaps(a, b)
        prior = block_diag(prior / np.diag(prior).mean(), np.eye(len(a) + 1))
        features = np.column_stack([products, spread, np.ones(len(spread))])
        normal = features.T @ features / len(features) + self._prior * prior
        normal[np.diag_indices_from(normal)] += 1e-8
        misses = features.T @ (self._exact - products @ out.T) / len(features)
        change = solve(normal, misses, assume_a="pos").T
        slope = change[:, rank:-1] @ self._whiten.T
        return left, right, out + change[:, :rank], slope, change[:, -1]


def _least_squares(tensor: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Alternating least squares for the part of the products that is symmetric in A and B."""
    a, b, c = factors
    r = len(tensor)
    for sweep in range(_SWEEPS):
        damping = max(0.3 * 0.7**sweep, 1e-4)
        half = (tensor.reshape(-1, r) @ b).reshape(r, r, -1)
        overlaps = _overlaps(a, b)
        c = c + _damped(overlaps, np.einsum("ijk,jk->ik", half, a) - c @ overlaps, damping)
        of_c = c.T @ c
        normal = of_c * (b.T @ b)
        residual = np.einsum("ijk,ik->jk", half, c) - (a @ normal + b @ (of_c * (a.T @ b))) / 2
        a, b = b, a + _OVER_RELAXATION * _damped(normal, residual, damping)
        lengths = np.linalg.norm(b, axis=0)
        b, c = b / lengths, c * lengths
    return np.array([a, b, c])


def _overlaps(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """(R, R) inner products of the symmetric parts of the matrices a_k b_kᵀ."""
    mixed = a.T @ b
    return ((a.T @ a) * (b.T @ b) + mixed * mixed.T) / 2


def _damped(normal: np.ndarray, residual: np.ndarray, damping: float) -> np.ndarray:
    from scipy.linalg import cho_factor, cho_solve

    matrix, diagonal = normal.astype(float), np.diag(normal)
    matrix[np.diag_indices_from(matrix)] += damping * (diagonal + 1e-6 * diagonal.mean())
    factor = cho_factor(matrix, overwrite_a=True, check_finite=False)
    return cho_solve(factor, residual.T, check_finite=False).T.astype(np.float32)
