"""Runs that stop once they have reached a steady state or a limit cycle."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rom.checks import require_positive
from rom.stepping.batch import Batch
from rom.stepping.schemes import SCHEMES
from rom.stepping.simulation import Simulation, Trajectory

_WINDOWS, _SHORTEST_WINDOW = 12, 8
_STENCIL = 4  # outputs on each side, through which a polynomial finds a return between two
_SMOOTHING = np.array([math.comb(2 * _STENCIL, k) for k in range(2 * _STENCIL + 1)], dtype=float)
_ROWS = 64  # that are interpolated at once, so that their stencils stay in the cache
_SAFETY = 2  # on the sum of the changes that are still to come


def run_until_settled(
    simulations: Sequence[Simulation],
    tolerance: float | Sequence[float] = 1e-3,
    threads: int | None = None,
) -> list[Trajectory]:
    """As `run_batch`, but each run ends where going on would only repeat it.

    Such a trajectory is `settled`, and its last state or its last `period` stands for the rest.
    A run goes to its end if it has noise, or inputs that will not repeat. Finding a cycle takes
    four periods, and about 20 evenly spaced outputs in each.

    Args:
        tolerance: On all further change: a fraction of the cycle's spread, or for a steady state
            of the run's largest state. One for all runs, or one for each.
    """
    tolerances = np.broadcast_to(tolerance, len(simulations)).tolist()
    for allowed in tolerances:
        require_positive(tolerance=allowed)
    batch, runs = Batch(keeps_tables=True), []
    for each in simulations:
        times, start = np.asarray(each.times, dtype=float), each.model.encode @ each.initial
        runs.append(Trajectory(each.model, times[:1], start[None], None, 0.0))
    going = dict(enumerate(simulations))
    while going:
        windows = {index: _next_times(each, runs[index]) for index, each in going.items()}
        for index, each in going.items():
            start, scheme = runs[index].states[-1], SCHEMES[each.scheme]
            batch.add(each.model, start, windows[index], each.dt, scheme, each.noise, each.seed)
        for index, result in zip(windows, batch.run(threads), strict=True):
            each = going[index]
            run = _joined(each, runs[index], *result)
            run = runs[index] = _judged(each, run, tolerances[index])
            if run.settled or len(run.times) == len(each.times):
                del going[index]
    return runs


def continued(run: Trajectory, times: np.ndarray) -> Trajectory:
    """A run of `run_until_settled` at all its simulation's `times`: it repeats what it ended in."""
    count = len(run.times)
    if count == len(times):
        return run
    states = np.empty((len(times), run.states.shape[1]))
    states[:count] = run.states
    if run.period is None:
        states[count:] = run.states[-1]
    else:
        end = run.times[-_STENCIL]
        earlier = end - (end - times[count:]) % run.period
        _interpolate(run.times, run.states, earlier, states[count:])
    return replace(run, times=np.asarray(times, dtype=float), states=states)


def _interpolate(times: np.ndarray, states: np.ndarray, at: np.ndarray, out: np.ndarray) -> None:
    """By the polynomial through the outputs on each side."""
    gaps, sides = np.searchsorted(times, at), np.arange(-_STENCIL, _STENCIL)
    nodes = times[gaps + sides[:, None]]
    weights = np.ones(nodes.shape)
    for k, node in enumerate(nodes):
        others = np.arange(len(nodes)) != k
        weights[others] *= (at - node) / (nodes[others] - node)
    stencils = _stencils(states, len(sides))
    for part in (slice(first, first + _ROWS) for first in range(0, len(at), _ROWS)):
        np.matmul(weights.T[part, None], stencils[gaps[part] - _STENCIL], out=out[part, None])


def _stencils(states: np.ndarray, length: int) -> np.ndarray:
    """(T − length + 1, length, r): a view of each stretch of outputs."""
    return np.lib.stride_tricks.sliding_window_view(states, length, axis=0).swapaxes(1, 2)


def _next_times(simulation: Simulation, run: Trajectory) -> np.ndarray:
    count, first = len(simulation.times), len(run.times) - 1
    length = count if np.any(simulation.noise) else max(-(-count // _WINDOWS), _SHORTEST_WINDOW)
    return np.array(simulation.times[first : first + length + 1], dtype=float)


def _joined(
    simulation: Simulation, run: Trajectory, states: np.ndarray, end: float | None, seconds: float
) -> Trajectory:
    states = np.vstack([run.states, states[1:]])
    if end is not None:
        missing = len(simulation.times) - len(states)
        states = np.pad(states, ((0, missing), (0, 0)), constant_values=np.nan)
    times = np.asarray(simulation.times[: len(states)], dtype=float)
    return Trajectory(run.model, times, states, end, run.online_seconds + seconds)


def _judged(simulation: Simulation, run: Trajectory, tolerance: float) -> Trajectory:
    if run.diverged or np.any(simulation.noise):
        return run
    if _is_steady(simulation, run, tolerance):
        return replace(run, settled=_inputs_repeat(simulation, run, None, tolerance))
    period = _settled_period(run, simulation.times[-1], tolerance)
    if period and _inputs_repeat(simulation, run, period, tolerance):
        return replace(run, settled=True, period=period)
    return run


def _is_steady(simulation: Simulation, run: Trajectory, tolerance: float) -> bool:
    """Near a stable root of the model: a wake lingers at an unstable one before it sheds."""
    model, t, w = run.model, run.times[-1], run.states[-1]
    allowed = tolerance * np.sqrt(np.einsum("ti,ti->t", run.states, run.states).max())
    if np.linalg.norm(run.states[-_SHORTEST_WINDOW:] - w, axis=1).max() > allowed:
        return False
    slope, jacobian = model.rhs(t, w), model.jacobian(t, w)
    if model.after_step is not None:
        gap = t - run.times[-2]
        relaxation = (model.after_step - np.eye(len(w))) * np.ceil(gap / simulation.dt - 1e-6) / gap
        slope = model.after_step @ slope + relaxation @ w
        jacobian = model.after_step @ jacobian + relaxation
    is_near = _SAFETY * np.linalg.norm(np.linalg.lstsq(jacobian, slope)[0]) <= allowed
    return bool(is_near and np.linalg.eigvals(jacobian).real.max() < 0)


def _settled_period(run: Trajectory, t_end: float, tolerance: float) -> float | None:
    """The period, if the gaps by which the run misses itself add up to little enough."""
    # Smoothing keeps a cycle a cycle, and takes out harmonics that no polynomial would follow.
    times = run.times[_STENCIL:-_STENCIL]
    if len(times) < 2:
        return None
    states = _SMOOTHING @ _stencils(run.states, len(_SMOOTHING))
    if not (latest := _last_return(times, states, len(times) - 1)):
        return None
    period, gap = latest
    cycle = states[np.searchsorted(times, times[-1] - period) :]
    allowed = tolerance * np.linalg.norm(cycle - cycle.mean(axis=0)) / len(cycle) ** 0.5
    if gap > allowed / _SAFETY:
        return None
    earlier = _last_return(times, states, int(np.searchsorted(times, times[-1] - 2 * period)))
    if not earlier or abs(earlier[0] - period) > 0.05 * period:
        return None
    periods = 1 + (t_end - times[-1]) / period
    if gap < earlier[1]:  # a geometric series
        periods = min(periods, 1 / (1 - (gap / earlier[1]) ** 0.5))
    return period if _SAFETY * periods * gap <= allowed else None


def _last_return(times: np.ndarray, states: np.ndarray, index: int) -> tuple[float, float] | None:
    """How long before an output the run last passed by its state, and at what distance."""
    offsets = states[: index + 1] - states[index]
    squares = np.einsum("ti,ti->t", offsets, offsets)
    farthest = np.maximum.accumulate(squares[::-1])[::-1]
    inner = squares[1:-1]
    dips = (inner < squares[:-2]) & (inner <= squares[2:]) & (inner < 0.02 * farthest[1:-1])
    nearest = np.flatnonzero(dips)[-1] + 1 if dips.any() else 0
    if not _STENCIL <= nearest <= index - _STENCIL:
        return None
    around = slice(nearest - _STENCIL, nearest + _STENCIL + 1)
    unit, powers = (times[nearest + 1] - times[nearest - 1]) / 2, np.arange(2 * _STENCIL + 1)
    nodes = (times[around] - times[nearest]) / unit
    curve, place = np.linalg.solve(nodes[:, None] ** powers, offsets[around]), 0.0
    for _ in range(4):  # Gauss–Newton
        miss, tangent = place**powers @ curve, (powers[1:] * place ** powers[:-1]) @ curve[1:]
        place = min(max(place - miss @ tangent / (tangent @ tangent), -1.0), 1.0)
    gap = float(np.linalg.norm(place**powers @ curve))
    return float(times[index] - times[nearest] - place * unit), gap


def _inputs_repeat(
    simulation: Simulation, run: Trajectory, period: float | None, tolerance: float
) -> bool:
    """Whether the inputs go on to the end as they were: constant, or with the period."""
    amplitudes, now, end = run.model.amplitudes, run.times[-1], simulation.times[-1]
    if amplitudes.count == 0:
        return True
    tabulated = amplitudes.times[(now < amplitudes.times) & (amplitudes.times < end)]
    times = np.union1d(tabulated, [now, end])
    times = (times[1:] + times[:-1]) / 2 if len(times) > 1 else times  # never on a jump
    # Back into the last period, so that a slow drift counts in full.
    before = now - ((now - times) % period if period else np.zeros(1))
    later, earlier = (amplitudes.inputs(t)[:, 1 : 1 + amplitudes.count] for t in (times, before))
    return bool(np.all(np.abs(later - earlier) <= tolerance * amplitudes.peaks))
