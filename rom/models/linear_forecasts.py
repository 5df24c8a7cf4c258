"""A linear model, refined until its own forecasts match the data.

A fit to rates leaves small errors in the frequencies, which grow with time. Gauss–Newton on the
forecasts removes them. In the model's eigenvectors it falls apart into one small problem a mode.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rom.basis.reference import Reference
from rom.models.model import Model
from rom.models.paths import PIECES, nodes

_GROWTH = 4  # of the horizon from one stage to the next
_MOST_STEPS, _LEAST_GAIN = 6, 0.01  # in a stage
_WORST_CONDITION = 1e8


@dataclass(frozen=True, eq=False)
class _Data:
    """The intervals of all runs: their `gaps` (I,), the snapshots (I, r) at their `starts` and
    `ends`, and the mean `inputs` (pieces, I, 1 + 2m) on each piece."""

    gaps: np.ndarray
    starts: np.ndarray
    ends: np.ndarray
    inputs: np.ndarray
    is_first: np.ndarray


def fitted_to_forecasts(
    model: Model, prior: Model, runs: Sequence[Reference], scaling: np.ndarray, ridge: float
) -> Model:
    """Fit forecasts over ever longer horizons, up to whole runs, with a ridge toward `prior`.

    `scaling` is that of `identification.standardising`.
    """
    runs = [run for run in runs if len(run.times) > 1]
    if not runs:
        return model
    data = _intervals(model, runs)
    # The prior's rate of relaxation turns an error in the rates into one in the state.
    penalty = ridge / (prior.linear[0, 0] ** 2 or 1.0)
    unscaling = np.linalg.inv(scaling)
    change = (model.linear - prior.linear) @ unscaling
    longest, horizon = max(np.ptp(run.times) for run in runs), float(np.median(data.gaps))
    while True:
        change = _Stage(data, horizon, prior.linear, scaling, penalty).minimise(change)
        if horizon >= longest:
            return replace(model, linear=prior.linear + change @ scaling)
        horizon *= _GROWTH


def _intervals(model: Model, runs: Sequence[Reference]) -> _Data:
    inputs, m = [], model.amplitudes.count
    for run in runs:
        times = nodes(run, 2 * PIECES)
        values = model.for_run(run).amplitudes.inputs(times.ravel()).reshape(*times.shape, -1)
        means = values[1::2].copy()
        rises = np.diff(values[::2, :, 1 : 1 + m], axis=0)
        means[..., 1 + m :] = rises / np.diff(times[::2], axis=0)[..., None]  # jumps included
        inputs.append(means)
    return _Data(
        gaps=np.concatenate([np.diff(run.times) for run in runs]),
        starts=np.vstack([run.coefficients[:-1] for run in runs]),
        ends=np.vstack([run.coefficients[1:] for run in runs]),
        inputs=np.concatenate(inputs, axis=1),
        is_first=np.concatenate([np.arange(len(run.times) - 1) == 0 for run in runs]),
    )


@dataclass(frozen=True, eq=False)
class _Forecast:
    """In the eigenvectors: the `path` (pieces + 1, I, r), and a piece's `decay` and `gain`."""

    cost: float
    vectors: np.ndarray
    path: np.ndarray
    decay: np.ndarray
    gain: np.ndarray


class _Stage:
    """Forecasts that start again from a snapshot whenever they would pass the horizon."""

    def __init__(
        self, data: _Data, horizon: float, prior: np.ndarray, scaling: np.ndarray, penalty: float
    ) -> None:
        self._data, self._prior, self._scaling, self._penalty = data, prior, scaling, penalty
        self._restarts, elapsed, horizon = data.is_first.copy(), 0.0, 1.01 * horizon
        for index, gap in enumerate(data.gaps):
            self._restarts[index] |= elapsed + gap > horizon
            elapsed = gap if self._restarts[index] else elapsed + gap
        weights = data.gaps * (data.gaps <= horizon)
        self._weights = weights / weights.sum()

    def minimise(self, change: np.ndarray) -> np.ndarray:
        """The model's matrix is the prior's plus `change` @ scaling."""
        with np.errstate(all="ignore"):
            present = self._forecast(change)
            for _ in range(_MOST_STEPS):
                if present is None:
                    break
                step = self._step(change, present)
                for length in (1.0, 0.3, 0.1):
                    trial = self._forecast(change + length * step)
                    if trial is not None and trial.cost < present.cost:
                        break
                else:
                    break
                change, gain, present = change + length * step, trial.cost / present.cost, trial
                if gain > 1 - _LEAST_GAIN:
                    break
        return change

    def _forecast(self, change: np.ndarray) -> _Forecast | None:
        data, r, matrix = self._data, len(change), self._prior + change @ self._scaling
        if not np.isfinite(matrix).all():
            return None
        rates, vectors = np.linalg.eig(matrix[:, :r])
        if np.linalg.cond(vectors) > _WORST_CONDITION:
            return None
        inverse, steps = np.linalg.inv(vectors), data.gaps[:, None] / PIECES
        exponents = steps * (rates + 0j)
        decay = np.exp(exponents)
        gain = steps * np.where(exponents == 0, 1, np.expm1(exponents) / exponents)
        path = np.zeros((PIECES + 1, *decay.shape), complex)
        for piece, forcing in enumerate(data.inputs @ (inverse @ matrix[:, r:]).T):
            path[piece + 1] = decay * path[piece] + gain * forcing
        powers = np.cumprod([np.ones_like(decay), *[decay] * PIECES], axis=0)
        path += powers * self._chain(powers[-1], path[-1], data.starts @ inverse.T)
        misses = data.ends - (path[-1] @ vectors.T).real
        cost = self._weights @ np.sum(misses**2, axis=1) + self._penalty * np.sum(change**2)
        return _Forecast(cost, vectors, path, decay, gain) if np.isfinite(cost) else None

    def _step(self, change: np.ndarray, at: _Forecast) -> np.ndarray:
        data, inverse = self._data, np.linalg.inv(at.vectors)
        states = (at.path @ at.vectors.T).real
        x = np.concatenate([(states[:-1] + states[1:]) / 2, data.inputs], axis=2)
        kernel = np.cumprod([at.gain, *[at.decay] * (PIECES - 1)], axis=0)[::-1]
        # (I, r, n): how each mode's forecast changes with that mode's row of the matrix.
        local = kernel.transpose(1, 2, 0) @ (x @ self._scaling.T).transpose(1, 0, 2)
        across = at.decay[..., None] ** PIECES
        slopes = local + across * self._chain(across, local, np.zeros_like(local))
        slopes = slopes.transpose(1, 0, 2)
        adjoint = slopes.conj().mT * self._weights
        misses = (data.ends @ inverse.T - at.path[-1]).T
        normal = adjoint @ slopes
        floor = 1e-13 * np.abs(normal).max(axis=(1, 2), keepdims=True)
        normal += (self._penalty + floor) * np.eye(change.shape[1])
        pull = adjoint @ misses[..., None] - self._penalty * (inverse @ change)[..., None]
        return (at.vectors @ np.linalg.solve(normal, pull)[..., 0]).real

    def _chain(self, factors: np.ndarray, terms: np.ndarray, fresh: np.ndarray) -> np.ndarray:
        """z at each interval's start: factor z + term of the one before, or `fresh` anew."""
        values = fresh.astype(complex)
        for index in np.flatnonzero(~self._restarts) - 1:
            values[index + 1] = factors[index] * values[index] + terms[index]
        return values
