"""Hands one run, or a group of runs of one model, to the compiled stepper."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rom.checks import InputError
from rom.models.model import Model
from rom.stepping.compilation import compiled_stepper
from rom.stepping.packing import GROUP, aligned_zeros, pack_matrix, pack_rhs, panel_shape

_WORK_ROWS = 7
_MOST_NUMBERS = 2**29  # in a trajectory or a table of inputs: 4 GB


@dataclass(frozen=True, eq=False)
class Scheme:
    """Each stage's time within the step and its weight, and the stable part of the real axis."""

    stages: np.ndarray
    real_axis_limit: float


SCHEMES = {
    "forward-euler": Scheme(np.array([[0.0, 1.0]]), 2.0),
    "rk4": Scheme(np.array([[0.0, 1 / 6], [0.5, 1 / 3], [0.5, 1 / 3], [1.0, 1 / 6]]), 2.785),
}


@dataclass(eq=False)
class Job:
    """Members that are ready to step. `run` does next to nothing but call compiled code."""

    advance: Callable[[np.ndarray, np.ndarray], object]
    states: np.ndarray
    blow_ups: np.ndarray
    members: int
    times: np.ndarray
    steps: np.ndarray
    seconds: float = 0.0

    def run(self) -> None:
        start = time.perf_counter()
        self.advance(self.states, self.blow_ups)
        self.seconds = time.perf_counter() - start

    def results(self) -> Iterator[tuple[np.ndarray, float | None, float]]:
        """Each member's states (T, r), time of blow-up, and share of the seconds."""
        for member, step in enumerate(self.blow_ups[: self.members]):
            states = np.ascontiguousarray(self.states[:, member :: len(self.blow_ups)])
            ending = None
            if step:
                states[self.steps >= step] = np.nan
                ending = float(np.interp(step, self.steps, self.times))
            yield states, ending, self.seconds / self.members


class Stepper:
    """A model packed for a scheme and a sequence of times. It serves any number of threads."""

    def __init__(self, model: Model, times: np.ndarray, dt: float, scheme: str) -> None:
        self._times, gaps = times, times[1:] - times[:-1]
        counts = np.maximum(np.ceil(gaps / dt - 1e-6), 1).astype(np.int64)
        sizes = gaps / counts
        self._steps = np.concatenate([[0], np.cumsum(counts)])
        # With equal Euler steps, a map after each step folds into the right-hand side for free.
        can_fold = model.after_step is not None and scheme == "forward-euler"
        if can_fold and np.ptp(sizes) < 1e-11 * sizes[0]:
            model = _with_map_folded(model, sizes[0])
        after = np.empty(0) if model.after_step is None else pack_matrix(model.after_step)
        panels, width = panel_shape(model.modes)
        inputs = self._half_step_inputs(model)
        self._length = -(-(panels * width + inputs.shape[1]) // GROUP) * GROUP
        stages = SCHEMES[scheme].stages
        self._shared = pack_rhs(model), after, width, panels, stages, inputs, counts, sizes

    def prepare(self, starts: np.ndarray, noise: np.ndarray, seeds: list[int]) -> "Job":
        """`starts` and the `noise` amplitudes are (members, r), for at most GROUP members."""
        count, r = starts.shape
        lanes = np.arange(1 if count == 1 else GROUP) % count  # spare lanes repeat a member
        states = np.empty((len(self._times), r * len(lanes)))
        states[0] = starts[lanes].T.ravel()
        keys, amplitudes = np.zeros(len(lanes), np.uint64), np.empty(0)
        if noise.any():
            drawn = [np.random.SeedSequence(seed).generate_state(1, np.uint64)[0] for seed in seeds]
            keys, amplitudes = np.array(drawn)[lanes], noise[lanes].T.ravel()
        work = aligned_zeros(_WORK_ROWS * self._length * len(lanes)).reshape(_WORK_ROWS, -1)
        advance = partial(compiled_stepper(), *self._shared, amplitudes, keys, work)
        blow_ups = np.zeros(len(lanes), np.int64)
        return Job(advance, states, blow_ups, count, self._times, self._steps)

    def _half_step_inputs(self, model: Model) -> np.ndarray:
        if model.amplitudes.count == 0:
            return np.empty((1, 0))
        require_room(4 * self._steps[-1] * model.amplitudes.count)
        halves = np.interp(np.arange(2 * self._steps[-1] + 1), 2 * self._steps, self._times)
        return np.ascontiguousarray(model.amplitudes.inputs(halves)[:, 1:])


def require_room(numbers: float) -> None:
    if numbers > _MOST_NUMBERS:
        raise InputError(f"this run would need about {8e-9 * numbers:.3g} GB. Lower t_end")


def _with_map_folded(model: Model, dt: float) -> Model:
    """P (w + Δt f) = w + Δt (P f + (P − I) w/Δt)."""
    after = model.after_step
    assert after is not None
    return replace(
        model,
        linear=after @ model.linear,
        viscous=after @ model.viscous,
        quadratic=np.tensordot(after, model.quadratic, 1),
        after_step=None,
    ).plus((after - np.eye(len(after))) / dt)
