"""The ways in which a full-order run ends early."""

import math


class InputError(ValueError):
    """A setting or file is wrong. The message names the cause and the cure."""


class SolverError(RuntimeError):
    """The computation failed, diverged or was stopped."""


def require_positive(**named: float) -> None:
    """Refuse any value that is zero, negative or not finite, by its name."""
    for name, value in named.items():
        if not 0 < value < math.inf:
            raise InputError(f"{name} must be a positive, finite number, not {value}")


def require_finite(**named: float) -> None:
    """Refuse any value that is not finite, by its name."""
    for name, value in named.items():
        if not math.isfinite(value):
            raise InputError(f"{name} must be a finite number, not {value}")
