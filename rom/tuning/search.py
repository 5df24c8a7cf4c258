"""Minimisation on the unit cube by batches, which tolerates infinite and rough objectives."""

import itertools
from collections.abc import Callable

import numpy as np

_GRID_POINTS = {1: 17, 2: 10, 3: 6}
_STARTS = 2
_FINEST_STEP = 2e-3
_MOST_ROUNDS = 30


def minimise(scores_of: Callable[[np.ndarray], np.ndarray], dimensions: int) -> None:
    """Call `scores_of` on batches (k, dimensions): a grid, then pattern searches from its best.

    The caller keeps the scores, and so the minimum.
    """
    if dimensions == 0:
        scores_of(np.empty((1, 0)))
        return
    per_axis = _GRID_POINTS.get(dimensions, 4)
    grid = np.array(list(itertools.product(np.linspace(0, 1, per_axis), repeat=dimensions)))
    scores = scores_of(grid)
    # Diagonal moves too: a filter's radius and its strength trade off along narrow valleys.
    moves = np.array(list(itertools.product((-1, 0, 1), repeat=dimensions)))
    moves = moves[np.isin(np.abs(moves).sum(axis=1), (1, 2))]
    for start in np.argsort(scores, kind="stable")[: min(_STARTS, dimensions)]:
        point, best, step = grid[start], scores[start], 0.5 / (per_axis - 1)
        for _ in range(_MOST_ROUNDS):
            if step < _FINEST_STEP or not np.isfinite(best):
                break
            trials = np.clip(point + step * moves, 0, 1)
            trial_scores = scores_of(trials)
            gained = trial_scores.min() < best * (1 - 1e-3)
            if trial_scores.min() < best:
                point, best = trials[trial_scores.argmin()], trial_scores.min()
            step = step if gained else step / 2
