"""A correction to a model, fitted to how the snapshots change from one time to the next."""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from rom.basis.reference import Reference
from rom.basis.weights import pooled_weights
from rom.models.intervals import interpolate, span_length, span_means
from rom.models.model import Model
from rom.models.regression import Terms

_PIECES = 8  # of an interval between snapshots, for Simpson's rule
_SIMPSON = np.array([1, *[4, 2] * (_PIECES // 2 - 1), 4, 1]) / (3 * _PIECES)
_MOST_SUBSTEPS = 8
_MOST_PASSES = 8
_PATH_RIDGES = 1e-9, 1e-5  # of the linear terms, and at most of the products
_INTERACTING = 10, 20  # modes at least and at most. The cost of a fit grows as the ninth power


@dataclass(frozen=True, eq=False)
class Fit:
    """The normal equations for a correction to `prior`, ready for any ridge."""

    prior: Model
    terms: Terms
    normal: np.ndarray
    moments: np.ndarray

    def model(self, ridge: float, quadratic_ridge: float = 1.0) -> Model:
        coefficients = self.terms.solve(self.normal, self.moments, ridge, quadratic_ridge)
        return self.terms.added_to(self.prior, coefficients)


def prepare_fit(prior: Model, runs: Sequence[Reference], guide: Model, is_quadratic: bool) -> Fit:
    """Least squares for a(t₂) − a(t₁) = ∫ rhs dt, over all of the `runs`.

    The integral needs the path between the snapshots. It starts as an interpolant or as the path of
    `guide`, and is replaced by the fitted model's own as long as that brings the model nearer to
    each next snapshot. So a few snapshots to a period are enough.
    """
    scaling = standardising(prior, runs)
    runs = [run for run in runs if len(run.times) > 1]
    # No more products than intervals: the data could not tell them apart.
    supported = int(np.sqrt(2 * sum(len(run.times) for run in runs)))
    interacting = min(prior.modes, int(np.clip(supported, *_INTERACTING))) * is_quadratic
    terms = Terms(scaling, prior.modes, interacting)
    lengths = [span_length(run.times, run.coefficients) for run in runs]
    inputs = [_inputs_between(prior, run) for run in runs]

    def fit_along(paths: list[np.ndarray]) -> Fit:
        size = len(scaling) + terms.pairs.shape[1]
        rows, duration = [np.empty((0, size + prior.modes))], 0.0
        for run, path, given, length in zip(runs, paths, inputs, lengths, strict=True):
            x = np.concatenate([path, given[:: 2 * _MOST_SUBSTEPS]], axis=2)
            rows.append(span_means(run.times, _integrals(prior, terms, run, x), length))
            duration += run.times[len(rows[-1])] - run.times[0]
        table = np.vstack(rows)
        products = table[:, :size].T @ table / (duration or 1.0)
        return Fit(prior, terms, products[:, :size], products[:, size:])

    def shoot(model: Model) -> tuple[list[np.ndarray], float]:
        shots = [_shoot(model, run, given) for run, given in zip(runs, inputs, strict=True)]
        return [path for path, _ in shots], sum(miss for _, miss in shots)

    def attempt(
        paths: list[np.ndarray], unexplained: float = 1.0
    ) -> tuple[float, Fit, list[np.ndarray]]:
        fit = fit_along(paths)
        # Only where next to nothing is unexplained can the products not be fitting noise.
        ridge = float(np.clip(unexplained, *_PATH_RIDGES))
        own_paths, miss = shoot(fit.model(_PATH_RIDGES[0], ridge))
        return miss, fit, own_paths

    attempts = [attempt([interpolate(r.times, r.coefficients, _nodes(r, _PIECES)) for r in runs])]
    paths, miss = shoot(guide)
    attempts += [attempt(paths)] if np.isfinite(miss) else []
    least = np.inf
    motion = sum(np.sum(np.diff(r.coefficients.T) ** 2 / np.diff(r.times)) for r in runs)
    for _pass in range(_MOST_PASSES):
        miss, _, paths = min(attempts, key=itemgetter(0))
        if not miss < 0.98 * least:
            break
        attempts.append(attempt(paths, miss / (motion or 1.0)))
        least = miss
    return min(attempts, key=itemgetter(0))[1]


def standardising(model: Model, runs: Sequence[Reference]) -> np.ndarray:
    """(n, n), which takes the runs' mean from x, and scales w as a whole and each input."""
    r = model.modes
    x = np.vstack(
        [model.for_run(run).amplitudes.extend(run.times, run.coefficients) for run in runs]
    )
    weights = pooled_weights([run.times for run in runs])
    mean = np.average(x, axis=0, weights=weights)
    sizes, reach = np.sqrt(np.average((x - mean) ** 2, axis=0, weights=weights)), np.abs(x).max(0)
    sizes[:r], reach[:r] = np.linalg.norm(sizes[:r]), np.linalg.norm(reach[:r])
    # What never varies can teach nothing, and its round-off must not be scaled up.
    scaling = np.diag(1 / np.where(sizes > 1e-8 * reach, sizes, np.where(reach > 0, reach, 1.0)))
    scaling[:, r] = -np.diag(scaling) * mean
    scaling[r, r] = 1.0
    return scaling


def _nodes(run: Reference, pieces: int) -> np.ndarray:
    """(pieces + 1, T − 1) times that cut each interval evenly."""
    return np.linspace(run.times[:-1], run.times[1:], pieces + 1)


def _inputs_between(model: Model, run: Reference) -> np.ndarray:
    """(nodes, T − 1, 1 + 2m), at every half of the finest step."""
    times = _nodes(run, 2 * _MOST_SUBSTEPS * _PIECES)
    return model.for_run(run).amplitudes.inputs(times.ravel()).reshape(*times.shape, -1)


def _integrals(prior: Model, terms: Terms, run: Reference, x: np.ndarray) -> np.ndarray:
    """(T − 1, terms + r): each term's integral, then the change that the prior leaves over."""
    r, gaps = prior.modes, np.diff(run.times)[:, None]
    m = (x.shape[2] - r - 1) // 2

    def integral(values: list[np.ndarray] | np.ndarray) -> np.ndarray:
        return gaps * np.tensordot(_SIMPSON, values, 1)

    linear = integral(x)
    linear[:, r + 1 + m :] = (x[-1] - x[0])[:, r + 1 : r + 1 + m]  # ∫ s' dt, jumps included
    known = linear @ _matrix(prior, run).T + integral([_quadratic(prior, each) for each in x])
    products = integral([terms.products(each) for each in x])
    return np.hstack(
        [linear @ terms.scaling.T, products, np.diff(run.coefficients, axis=0) - known]
    )


def _shoot(model: Model, run: Reference, inputs: np.ndarray) -> tuple[np.ndarray, float]:
    """The model's path from each snapshot, bent to end at the next, and the squared misses."""
    matrix, states, gaps = _matrix(model, run), run.coefficients, np.diff(run.times)[:, None]
    fastest = np.linalg.norm(model.for_run(run).jacobian(run.times[0], states[0]), 2)
    wanted = 2 * fastest * gaps.max() / _PIECES
    substeps = next((k for k in (1, 2, 4) if k >= wanted), _MOST_SUBSTEPS)
    inputs, step = inputs[:: _MOST_SUBSTEPS // substeps], gaps / (_PIECES * substeps)

    def slope(w: np.ndarray, half_step: int) -> np.ndarray:
        x = np.hstack([w, inputs[half_step]])
        return x @ matrix.T + _quadratic(model, x)

    path = [states[:-1]]
    with np.errstate(all="ignore"):
        for at in range(0, len(inputs) - 1, 2):
            first = slope(path[-1], at)
            second = slope(path[-1] + step / 2 * first, at + 1)
            third = slope(path[-1] + step / 2 * second, at + 1)
            fourth = slope(path[-1] + step * third, at + 2)
            path.append(path[-1] + step / 6 * (first + 2 * (second + third) + fourth))
        misses = states[1:] - path[-1]
        bent = np.array(path[::substeps]) + np.linspace(0, 1, _PIECES + 1)[:, None, None] * misses
        # A path that strays further than the data reaches is no better than an interpolant.
        is_near = np.abs(misses).max() <= np.ptp(states, axis=0).max()
        return bent, float(np.sum(misses**2 / gaps)) if is_near else np.inf


def _matrix(model: Model, run: Reference) -> np.ndarray:
    return model.linear + model.for_run(run).nu * model.viscous


def _quadratic(model: Model, x: np.ndarray) -> np.ndarray:
    """(T, r) of the quadratic term at x (T, n)."""
    r, n, _ = model.quadratic.shape
    if not model.quadratic.any():
        return np.zeros((len(x), r))
    carried = (x @ model.quadratic.reshape(r * n, n).T).reshape(len(x), r, n)
    return (carried @ x[:, :, None])[:, :, 0]
