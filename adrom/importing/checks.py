"""Checks that every imported array passes."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from adrom.support.capacity import require_memory
from fom.errors import InputError

_BYTES_PER_NUMBER = 24  # as read, once rearranged, and the checks' temporaries
_IMAGINARY_ROUND_OFF = 1e-6  # of the largest value: what a spectral solver leaves over a long run


def require_room(shape: Sequence[int], what: str) -> None:
    """Refuse an array by the shape that its header declares, before it is read."""
    cure = "Import fewer snapshots, or write them one at a time with adrom.Recorder"
    require_memory(_BYTES_PER_NUMBER * math.prod(shape), f"{what} ({describe_shape(shape)})", cure)


def describe_shape(shape: Sequence[int]) -> str:
    return " × ".join(map(str, shape)) or "one number"


def as_real(array: np.ndarray, what: str) -> np.ndarray:
    """Finite floating-point numbers. Single precision stays single, as it sets the round-off."""
    if array.size == 0:
        raise InputError(f"{what} is empty. Save it again with its values")
    if not (finite := np.isfinite(array)).all():
        place = tuple(map(int, np.unravel_index(np.argmin(finite), array.shape)))
        raise InputError(
            f"{what} holds {array[place]} at index {list(place)}, counting from 0, and has "
            f"{finite.size - finite.sum()} such value(s). Repair or remove them"
        )
    if array.dtype.kind == "c":
        imaginary, real = np.abs(array.imag).max(), np.abs(array.real).max()
        if imaginary > max(_IMAGINARY_ROUND_OFF, 100 * np.finfo(array.dtype).eps) * real:
            raise InputError(
                f"{what} is complex: its imaginary part reaches {imaginary:.3g} and its real part "
                f"{real:.3g}, which is more than round-off. Save the real field"
            )
        return array.real
    return array if array.dtype.kind == "f" else array.astype(float)


@contextlib.contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Name the file when a library cannot parse it, which each does with errors of its own."""
    try:
        yield
    except (InputError, MemoryError, PermissionError):
        raise
    except (Exception, SystemExit) as error:  # meshio exits
        reason = f" ({error})" if isinstance(error, Exception) and str(error) else ""
        raise InputError(
            f"{path} is truncated, damaged or not {kind}{reason}. Save or copy it again"
        ) from None
