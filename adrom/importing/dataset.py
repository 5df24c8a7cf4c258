"""Snapshots as a file's reader hands them on."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

# Blocks of (type, nodes), with meshio's, VTK's or XDMF's name for the type. A row lists a cell's
# nodes in VTK's order, and a "polygon" may be padded with −1. In a "polyhedron" block each row is
# a face: its cell's number within the block, then its nodes in turn, padded with −1.
type CellBlocks = list[tuple[str, np.ndarray]]


@dataclass(frozen=True, eq=False)
class Steps:
    """Snapshots that stay on disk. `read(i)` gives one, as often and in any order."""

    count: int
    read: Callable[[int], np.ndarray]

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, index: int) -> np.ndarray:
        return self.read(range(self.count)[index])

    def __iter__(self) -> Iterator[np.ndarray]:
        return map(self.read, range(self.count))


@dataclass(frozen=True, eq=False)
class Patch:
    """A named part of the boundary of cell data, with a value on each of its faces.

    Attributes:
        centres: (faces, dimension) the mean of each face's nodes.
        kind: Whether its values are prescribed or follow from the flow, where the files say.
    """

    name: str
    centres: np.ndarray
    kind: Literal["prescribed", "free"] | None = None


@dataclass(frozen=True, eq=False)
class Dataset:
    """What the files hold, unchecked, with None for what they lack.

    Attributes:
        field: The name of the snapshots in their file.
        values: Snapshots of shape (sites, components) in the file's precision, with NaN for what
            is masked or missing. The sites are the points or, with `on_cells`, the cells in the
            order of their blocks and then the faces of each patch.
        points: (nodes, dimension). With no cells they are a 1D grid, or a grid or cloud in any
            order, which gets cells of its own.
        cells: Any mixture of types. Blocks of a lower dimension, and their values, are passed over.
        mass: A sparse mass matrix, in place of points.
        volumes: (sites,) the weight of each point of a cloud, such as the volume of the cell whose
            centre it is. Where there are cells, the weights follow from them.
        counts_steps: Whether `times` only number the steps. Whole numbers 0, 1, 2, … are suspected
            of that anyway.
    """

    field: str
    values: np.ndarray | Steps
    times: np.ndarray | None = None
    points: np.ndarray | None = None
    cells: CellBlocks | None = None
    mass: Any = None
    nu: float | None = None
    on_cells: bool = False
    volumes: np.ndarray | None = None
    patches: tuple[Patch, ...] = ()
    counts_steps: bool = False
