"""One time step of a series of meshes with fields."""

from dataclasses import dataclass

import numpy as np

from adrom.importing.dataset import CellBlocks
from adrom.importing.variables import Variable


@dataclass(frozen=True, eq=False)
class Frame:
    """`fields` are given at the points. `cell_fields` only names those given on cells."""

    place: str
    time: float | None
    points: np.ndarray
    cells: CellBlocks
    fields: list[Variable]
    cell_fields: list[str]
