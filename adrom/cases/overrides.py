"""A case as flags change it, and as a resumed run may change it."""

import contextlib
import logging
from dataclasses import replace
from typing import Any

from adrom.cases.case import Case
from adrom.cases.schema import build, to_table
from fom.errors import InputError
from fom.timeloop.schedule import Schedule
from rom.checks import require_known

_PROBLEM_KEYS = ("nu", "cells", "scheme")
_TIME_KEYS = ("dt", "t_end", "snapshots", "snapshot_start")

logger = logging.getLogger("adrom")


def overridden(case: Case, overrides: dict[str, Any]) -> Case:
    """The case with flags such as nu or t_end in place of its own values."""
    for key in overrides:
        require_known("setting", key, _PROBLEM_KEYS + _TIME_KEYS)
    if case.time is None:
        raise InputError(f"'{case.name}' holds given snapshots: there is no DNS to run")
    table = to_table(case)
    table["burgers" if case.burgers else "flow"] |= _only(overrides, _PROBLEM_KEYS)
    schedule = _changed_schedule(case.time, _only(overrides, _TIME_KEYS))
    table["time"] = to_table(schedule)
    spacing = schedule.snapshot_steps.step * schedule.dt
    if schedule != case.time and (case.rom.train_end or 0) < schedule.snapshot_start + 2 * spacing:
        table["rom"].pop("train_end", None)
    return build(Case, table)


def resumed(stored: Case, first: dict[str, Any], case: Case, overrides: dict[str, Any]) -> Case:
    """The stored case, perhaps with a later end. `first` is the case as it was first given.

    The flags of the first launch need not be repeated, and nothing but the end may change.
    """
    if stored.time is None or case.time is None:
        raise InputError("only a DNS can be resumed, not given snapshots")
    old, unflagged, asked = (
        _flattened(t) for t in (to_table(stored), first["case"], to_table(case))
    )
    wanted: dict[str, Any] = {
        key: asked.get(key) for key in asked | unflagged if asked.get(key) != unflagged.get(key)
    }
    section = "burgers" if case.burgers else "flow"
    wanted |= {f"{'time' if k in _TIME_KEYS else section}.{k}": v for k, v in overrides.items()}

    t_end = wanted.pop("time.t_end", stored.time.t_end)
    schedule = stored.time.extended(t_end) if not t_end <= stored.time.t_end else stored.time
    if t_end < stored.time.t_end:
        logger.info(f"This run is set to end at t = {stored.time.t_end:g}, and keeps that end.")
    if wanted.get("time.snapshots") in (first["snapshots"], schedule.snapshots):
        del wanted["time.snapshots"]
    for key, value in wanted.items():
        if key.split(".")[0] not in ("name", "description", "rom") and value != old.get(key):
            raise InputError(
                f"cannot resume with {key} = {value}: the run has {old.get(key)}. Only t_end may "
                "change; for other settings choose a new folder"
            )
    is_edited = any(key.startswith("rom.") for key in wanted)
    return replace(stored, time=schedule, rom=case.rom if is_edited else stored.rom)


def _changed_schedule(old: Schedule, changes: dict[str, Any]) -> Schedule:
    t_end = changes.get("t_end", old.t_end)
    if 0 < t_end <= old.snapshot_start and "snapshot_start" not in changes:
        logger.info(f"t_end is inside the spin-up of {old.snapshot_start:g}: snapshots start at 0.")
        changes = changes | {"snapshot_start": 0.0}
    try:
        return replace(old, **changes)
    except InputError:
        if "snapshots" not in changes and "t_end" in changes:
            with contextlib.suppress(InputError):
                return _with_spacing_of(old, replace(old, **changes, snapshots=2))
        raise


def _with_spacing_of(old: Schedule, span: Schedule) -> Schedule:
    """Where the old count does not fit a new end, the old spacing may, counted back from it."""
    steps = span.snapshot_steps.step
    stride = min(steps, max(1, round(old.snapshot_steps.step * old.dt / span.dt)))
    parts, rest = divmod(steps, stride)
    if rest and not old.snapshot_start:  # this case wants its first snapshot at t = 0
        raise InputError("the spacing does not fit")
    start = (span.snapshot_steps.start + rest) * span.dt
    logger.info(f"Keeping {parts + 1} snapshots, {stride * span.dt:g} apart, from t = {start:g}.")
    return replace(span, snapshots=parts + 1, snapshot_start=start)


def _only(settings: dict[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if key in keys}


def _flattened(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= (
            _flattened(value, f"{prefix}{key}.")
            if isinstance(value, dict)
            else {prefix + key: value}
        )
    return flat
