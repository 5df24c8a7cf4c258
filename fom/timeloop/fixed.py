"""Clocks whose step never changes."""

from dataclasses import asdict
from typing import Any

import numpy as np

from fom.errors import SolverError
from fom.timeloop.monitor import ROUGH, Monitor
from fom.timeloop.schedule import Schedule
from fom.timeloop.stepper import Stepper, VariableStepper
from fom.timeloop.stops import find_breaks

_UNSTABLE_STEPS = 20  # more than a single jolt keeps rough
_HOPELESS = 0.05  # an estimate, over the speed, that counts as unstable however smooth it is


class FixedClock:
    """Steps of the schedule's dt."""

    def __init__(self, stepper: Stepper, schedule: Schedule) -> None:
        self._stepper, self._dt = stepper, schedule.largest_step
        self._snapshot_steps = schedule.snapshot_steps
        self.steps = 0

    @property
    def time(self) -> float:
        return self.steps * self._dt

    @property
    def snapshot(self) -> int | None:
        steps = self._snapshot_steps
        return steps.index(self.steps) if self.steps in steps else None

    def begin(self) -> None:
        pass

    def advance(self) -> tuple[float, int | None]:
        self.steps += 1
        self._stepper.advance(self.steps)
        return self.time, self.snapshot

    def memory(self) -> dict[str, Any]:
        return {}

    def restore(self, steps: int, memory: dict[str, Any]) -> None:
        self.steps = steps

    def warnings(self) -> list[str]:
        return []


class WatchedClock(FixedClock):
    """Fixed steps that fail when they are unstable, and warn when they are inaccurate."""

    def __init__(self, stepper: VariableStepper, schedule: Schedule) -> None:
        super().__init__(stepper, schedule)
        self._watched, self._tolerance = stepper, schedule.tolerance
        breaks = find_breaks(stepper.drives, schedule.t_end)
        self._jolted_steps = set(np.ceil(breaks / self._dt).astype(int).tolist())
        self._monitor = Monitor(starting_speed=stepper.trial.speed)
        self._strikes = 0.0
        self._worst = [1.0, 0.0]  # the largest excess, and its time

    def advance(self) -> tuple[float, int | None]:
        stepper, monitor = self._watched, self._monitor
        reached = super().advance()
        if self._jolted_steps & {self.steps, self.steps + 1}:
            monitor.restart(0.0)
        excess = monitor.excess(stepper, self._tolerance)
        monitor.count(stepper.trial)
        self._worst = max(self._worst, [excess, self.time])
        # A tighter tolerance asks for more accuracy, and makes no step unstable.
        error = excess * self._tolerance
        if error > _HOPELESS or (error > Schedule.tolerance and stepper.roughness() > ROUGH):
            self._strikes += 1
        else:
            self._strikes = max(0.0, self._strikes - 0.25)
        if self._strikes >= _UNSTABLE_STEPS:
            raise SolverError(
                f"The fixed step dt = {self._dt:g} is unstable or far too long at t = "
                f"{self.time:g}: the velocity oscillates from step to step, at a CFL number of "
                f"{stepper.trial.cfl:.2g}. Lower dt, or start a run whose step is not fixed"
            )
        return reached

    def memory(self) -> dict[str, Any]:
        return {"monitor": asdict(self._monitor), "strikes": self._strikes, "worst": self._worst}

    def restore(self, steps: int, memory: dict[str, Any]) -> None:
        self.steps, self._monitor = steps, Monitor(**memory.get("monitor", {}))
        self._strikes, self._worst = memory.get("strikes", 0.0), memory.get("worst", self._worst)

    def warnings(self) -> list[str]:
        excess, time = self._worst
        if excess <= 1:
            return []
        return [
            f"The fixed step's error estimate was {excess:.3g} times the tolerance at "
            f"t = {time:g}. Lower dt, or let the step vary"
        ]
