"""The size past which a state has blown up. It scales with the units of velocity and time."""

import sys

import numpy as np

from rom.models.model import Model

_GROWTH = 1e6
_OVERSHOOT = 1e3


def blow_up_bound(model: Model, start: float, span: float, strength: float) -> float:
    """Far above the start, what the forcing can add, and the size at which growth saturates.

    Args:
        start: The largest coefficient at the start, noise included.
        span: The length of the run.
        strength: The largest entry of the quadratic term in w.
    """
    r, peaks, quadratic = model.modes, model.amplitudes.peaks, model.quadratic
    linear = model.linear + model.nu * model.viscous
    if len(peaks):
        inputs = np.concatenate([[1.0], peaks, peaks / span])
        forcing = (np.abs(linear[:, r:]) + np.abs(quadratic[:, r:, r:]) @ inputs) @ inputs
    else:
        forcing = np.abs(linear[:, r] + quadratic[:, r, r])
    bound = _GROWTH * max(start, span * forcing.max())
    # An instability may grow from next to nothing, until the quadratic term stops it.
    rates = linear[:, :r] + quadratic[:, r, :r] + quadratic[:, :r, r]
    if strength and _OVERSHOOT * np.abs(rates).max() > bound * strength:
        fastest = np.linalg.eigvalsh(rates + rates.T)[-1] / 2 if np.isfinite(rates).all() else 0
        bound = max(bound, _OVERSHOOT * fastest / strength)
    return min(bound, sys.float_info.max)
