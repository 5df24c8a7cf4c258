"""Snapshots as a file's reader hands them on."""

from dataclasses import dataclass
from typing import Any

import numpy as np

type CellBlocks = list[tuple[str, np.ndarray]]  # meshio's or XDMF's type; nodes in VTK's order


@dataclass(frozen=True, eq=False)
class Dataset:
    """What the files hold, unchecked, with None for what they lack.

    Attributes:
        field: The name of the snapshots in their file.
        values: (times, nodes, components), in the file's precision.
        points: (nodes, dimension). With no cells, they are a 1D grid.
        mass: A sparse mass matrix, in place of points.
    """

    field: str
    values: np.ndarray
    times: np.ndarray | None = None
    points: np.ndarray | None = None
    cells: CellBlocks | None = None
    mass: Any = None
    nu: float | None = None
