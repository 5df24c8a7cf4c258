"""Forecasts by the `opinf` package and PyDMD, on the same modes and training window as ours.

Each package's variants and regularisation are chosen as ours are, on training time that the fit
has not seen, here the last third. The best are fitted to the whole window, and must fit it and
stay bounded. The wanted times start with the training times.
"""

import itertools
import warnings
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

# From even training times, their coefficients (r, T) and later times, to coefficients (r, later).
type Forecast = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]

_RIDGES = 10.0 ** np.arange(-5, 4)  # of the package's regulariser, on data of size 1
_FINALISTS = 8


def opinf_forecast(times: np.ndarray, known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The best of the continuous and discrete quadratic models, each with two ridges."""
    settings = itertools.product((False, True), _RIDGES, _RIDGES)
    return _best([partial(_opinf, *each) for each in settings], times, known, wanted)


def pydmd_forecast(times: np.ndarray, known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The best of exact, forward-backward, total-least-squares and optimised DMD."""
    kinds = ("exact", "forward-backward", "total", "optimised", "stable", "imag")
    return _best([partial(_pydmd, kind) for kind in kinds], times, known, wanted)


def _best(
    candidates: Iterable[Forecast], times: np.ndarray, known: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    """(wanted, r) by the best candidate that stays bounded, from `known` (times, r)."""
    size, split = np.sqrt(np.mean(np.sum(known**2, axis=1))), 2 * len(times) // 3
    data, start = known.T / size, times[0]

    def attempt(candidate: Forecast, count: int, until: np.ndarray) -> np.ndarray:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            try:
                return candidate(times[:count] - start, data[:, :count], until - start)
            except (np.linalg.LinAlgError, ValueError):
                return np.full((len(data), len(until)), np.nan)

    def error(forecast: np.ndarray, first: int) -> float:
        misses = (forecast[:, : len(times)] - data)[:, first:]
        is_bounded = np.abs(forecast).max() < 2 * np.abs(data).max()
        return float(np.sqrt(np.mean(misses**2))) if is_bounded else np.inf

    held_out = {each: error(attempt(each, split, times), split) for each in candidates}
    finalists = sorted(held_out, key=held_out.__getitem__)[:_FINALISTS]
    forecasts = {each: attempt(each, len(times), wanted) for each in finalists}
    # A variant that then fails on the whole window should not stand for its package.
    best = min(finalists, key=lambda each: np.hypot(held_out[each], error(forecasts[each], 0)))
    return size * forecasts[best].T


def _opinf(
    is_discrete: bool,
    ridge: float,
    quadratic_ridge: float,
    times: np.ndarray,
    data: np.ndarray,
    wanted: np.ndarray,
) -> np.ndarray:
    import opinf

    r = len(data)
    ridges = np.repeat([ridge, quadratic_ridge], [1 + r, r * (r + 1) // 2])
    solver = opinf.lstsq.TikhonovSolver(ridges)
    if is_discrete:
        model = opinf.models.DiscreteModel("cAH", solver=solver).fit(data)
        return model.predict(data[:, 0], len(wanted))
    states, rates = opinf.ddt.UniformFiniteDifferencer(times, "ord6").estimate(data)
    model = opinf.models.ContinuousModel("cAH", solver=solver).fit(states, rates)

    def escape(t: float, state: np.ndarray, inputs: None) -> float:
        return 10 - np.abs(state).max()

    escape.terminal = True  # type: ignore[attr-defined]
    path = model.predict(data[:, 0], wanted, method="DOP853", rtol=1e-7, atol=1e-9, events=escape)
    return np.pad(path, ((0, 0), (0, len(wanted) - path.shape[1])), constant_values=np.nan)


def _pydmd(kind: str, times: np.ndarray, data: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    import pydmd

    data = np.vstack([data, np.ones(len(times))])  # gives the model a constant
    if kind in ("optimised", "stable", "imag"):
        constraints = None if kind == "optimised" else {kind}
        model = pydmd.BOPDMD(svd_rank=len(data), eig_constraints=constraints)
        return model.fit(data, times).forecast(wanted).real[:-1]
    family = pydmd.FbDMD if kind == "forward-backward" else pydmd.DMD
    model = family(svd_rank=-1, tlsq_rank=len(data) * (kind == "total"), opt=True).fit(data)
    model.dmd_time["tend"] = len(wanted) - 1
    return model.reconstructed_data.real[:-1]
