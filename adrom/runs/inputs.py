"""A problem's functions of time, as the tables that a ROM steps through."""

from collections.abc import Sequence

import numpy as np

from fom.expression import Signal
from rom import Amplitudes

_SAMPLES = 4001


def tabulate(signals: Sequence[Signal], start: float, end: float, outputs: int) -> Amplitudes:
    """The signals from start to end, sampled finely enough for a spline."""
    if not signals:
        return Amplitudes()
    times = np.linspace(start, end, max(_SAMPLES, 16 * outputs))
    return Amplitudes(times, np.column_stack([signal.over_time(times) for signal in signals]))
