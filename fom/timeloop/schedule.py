"""When a run steps and when it keeps a snapshot."""

from dataclasses import dataclass, replace

from fom.errors import InputError, require_positive


@dataclass(frozen=True)
class Schedule:
    """Steps of `dt` from 0 to `t_end`, with `snapshots` evenly spaced from `snapshot_start` on."""

    dt: float
    t_end: float
    snapshots: int = 101
    snapshot_start: float = 0.0

    def __post_init__(self) -> None:
        require_positive(dt=self.dt, t_end=self.t_end)
        if self.snapshots < 2:
            raise InputError(f"snapshots must be at least 2, not {self.snapshots}")
        if not 0 <= self.snapshot_start < self.t_end:
            raise InputError(
                f"snapshot_start must lie in [0, t_end) = [0, {self.t_end:g}), "
                f"not {self.snapshot_start:g}"
            )
        span = self.steps - self._step_at("snapshot_start", self.snapshot_start)
        if span == 0 or span % (self.snapshots - 1):
            near = range(max(2, min(span, self.snapshots) - 2000), self.snapshots + 2000)
            fits = sorted((n for n in near if span % (n - 1) == 0), key=self._distance)[:2]
            raise InputError(
                f"{self.snapshots} snapshot times miss the steps: {span} steps do not divide into "
                f"{self.snapshots - 1} equal parts. Set snapshots to "
                f"{' or '.join(map(str, fits or [span + 1]))}, or change dt"
            )

    @property
    def steps(self) -> int:
        return self._step_at("t_end", self.t_end)

    @property
    def snapshot_steps(self) -> range:
        first = self._step_at("snapshot_start", self.snapshot_start)
        return range(first, self.steps + 1, (self.steps - first) // (self.snapshots - 1))

    def extended(self, t_end: float) -> "Schedule":
        """The schedule to another end, with the same snapshot spacing."""
        require_positive(t_end=t_end)
        old = self.snapshot_steps
        parts, rest = divmod(self._step_at("t_end", t_end) - old.start, old.step)
        if rest:
            next_time = (old.start + (parts + 1) * old.step) * self.dt
            raise InputError(
                f"t_end = {t_end:g} misses this run's snapshot times, which are "
                f"{old.step * self.dt:g} apart. Use {next_time:g}"
            )
        return replace(self, t_end=t_end, snapshots=parts + 1)

    def _distance(self, count: int) -> int:
        return abs(count - self.snapshots)

    def _step_at(self, name: str, time: float) -> int:
        steps = time / self.dt
        if steps > 1e12:
            raise InputError(f"{name} = {time:g} is {steps:.1e} steps of dt: raise dt")
        if abs(steps - round(steps)) > 1e-9 * steps:
            raise InputError(
                f"{name} = {time:g} misses the steps: it is {steps:.6g} steps of dt = {self.dt:g}. "
                "Make it a whole number of steps"
            )
        return round(steps)
