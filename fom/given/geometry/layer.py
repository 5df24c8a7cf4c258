"""A 2D mesh as finite volume codes keep it: one layer of 3D cells."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from fom.given.geometry.faces import Blocks, Faces

_LEVEL = 1e-4  # of the layer's thickness
_SHAPES = {3: "triangle", 4: "quadrilateral"}


@dataclass(frozen=True, eq=False)
class Layer:
    """All points lie on two planes across `axis`. `is_low` (points,) says on which."""

    axis: int
    low: float
    thickness: float
    is_low: np.ndarray

    @property
    def axes(self) -> np.ndarray:
        return np.delete(np.arange(3), self.axis)

    def is_between(self, points: np.ndarray) -> np.ndarray:
        heights = (points[:, self.axis] - self.low) / self.thickness
        return (heights > 0.1) & (heights < 0.9)

    def below(self, plane_points: np.ndarray) -> np.ndarray | None:
        """For each point, the one at its place on the low plane, if all have one."""
        low = np.flatnonzero(self.is_low)
        distances, nearest = KDTree(plane_points[low]).query(plane_points)
        return low[nearest] if distances.max() <= 1e-9 * np.ptp(plane_points, 0).max() else None

    def floor(self, faces: Faces) -> tuple[Blocks, np.ndarray]:
        """The faces on the low plane as 2D cells, and the cell that each belongs to."""
        floor = faces.chosen(np.append(self.is_low, True)[faces.nodes].all(axis=1))
        counts = (floor.nodes >= 0).sum(axis=1)
        groups = [(int(count), counts == count) for count in np.unique(counts)]
        blocks = [
            (_SHAPES.get(count, "polygon"), floor.nodes[ours, :count]) for count, ours in groups
        ]
        return blocks, np.concatenate([counts[:0], *(floor.cells[ours] for _, ours in groups)])


def find_layer(points: np.ndarray) -> Layer | None:
    """Of points (n, 3). Where several axes would do, the last."""
    for axis in (2, 1, 0):
        low, thickness = points[:, axis].min(), np.ptp(points[:, axis])
        heights = (points[:, axis] - low) / thickness
        if np.minimum(heights, 1 - heights).max() <= _LEVEL:
            return Layer(axis, low, thickness, heights < 0.5)
    return None
