"""Refusal of bad input."""

import difflib
import math
from collections.abc import Iterable


class InputError(ValueError):
    """An argument or file is wrong. The message names the cause and the cure."""


def require_positive(**named: float) -> None:
    for name, value in named.items():
        if not 0 < value < math.inf:
            raise InputError(f"{name} must be a positive, finite number, not {value}")


def require_non_negative(**named: float) -> None:
    for name, value in named.items():
        if not 0 <= value < math.inf:
            raise InputError(f"{name} must be a finite number, zero or more, not {value}")


def require_count(name: str, value: float, low: int, high: float = math.inf) -> int:
    """`value` as a whole number from `low` to `high`."""
    if not (low <= value <= high and math.isfinite(value) and value == int(value)):
        span = f"from {low} to {high}" if high < math.inf else f"of at least {low}"
        raise InputError(f"{name} must be a whole number {span}, not {value}")
    return int(value)


def require_known(kind: str, name: str, known: Iterable[str]) -> None:
    """Refuse a name that is not among `known`, and suggest the nearest."""
    known = list(known)
    if name not in known:
        nearest = difflib.get_close_matches(str(name).lower(), known, n=1, cutoff=0.5)
        hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
        raise InputError(f"unknown {kind} '{name}'.{hint} Known: {', '.join(known) or 'none'}")
