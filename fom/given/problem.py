"""The problem behind snapshots that adrom did not compute."""

from dataclasses import dataclass

import numpy as np

from fom.errors import require_positive
from fom.expression import Expression

_NOISE = 1e-6  # of a field's change in time: what iterative solvers and text files leave


def round_off(size: float, change: float, precision: np.dtype) -> float:
    """The most that equal values differ by in a field of this size and change in time."""
    return max(8 * float(np.finfo(precision).eps) * size, _NOISE * change)


@dataclass(frozen=True)
class GivenData:
    """Imported or recorded snapshots of u_t − νΔu + (u·∇)u = 0, with any pressure left out.

    Their store's space holds the array "dirichlet": each row's fixed value, or NaN.

    Attributes:
        source: Where the snapshots came from.
        nu: Without it there is a POD, but no ROM.
        periodic: Whether the last node of the 1D mesh repeats the first.
    """

    source: str
    nu: float | None = None
    periodic: bool = False

    def __post_init__(self) -> None:
        if self.nu is not None:
            require_positive(nu=self.nu)

    def amplitudes(self) -> list[Expression]:
        return []

    def summarise(self, series: dict[str, np.ndarray]) -> dict[str, float | None]:
        return {}
