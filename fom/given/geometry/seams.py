"""Periodic 2D and 3D data whose opposite sides do not yet hold the same values.

The sides are joined along `axes` or, with None, where the `sample` (times, sites, c) is periodic.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from fom.given.geometry.cloud import as_grid, grid_cells
from fom.given.geometry.placement import Placement, averaging, incidence
from fom.spaces.mesh_data import MeshData

_ON_SIDE = 1e-6  # of the extent
_KINK = 2.0  # a seam is smooth if it bends no more than this many times its neighbours
_ROUGH = 0.5  # of the field's variation at the seam: with larger bends, a seam shows nothing
_ALIKE, _ALIVE = 0.1, 0.2  # extrapolated sides differ by less, and move by more, in proportion


def opposite_nodes(points: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray] | None:
    """The points on their box's low side and their images on the high side, if all have one."""
    along, slack = points[:, axis], _ON_SIDE * np.ptp(points, axis=0)
    low, high = (np.flatnonzero(abs(along - end(along)) <= slack[axis]) for end in (np.min, np.max))
    if len(low) != len(high) or len(low) < points.shape[1]:
        return None
    across = points * (np.arange(points.shape[1]) != axis)
    distances, nearest = KDTree(across[high]).query(across[low])
    return (low, high[nearest]) if distances.max() <= slack.max() else None


def image_classes(pairs: list[tuple[np.ndarray, np.ndarray]], count: int) -> np.ndarray:
    """For each of `count` points, the first of those that the pairs make one with it."""
    one, other = (np.concatenate(side) for side in zip(*pairs, strict=True))
    links = scipy.sparse.coo_array((np.ones(len(one)), (one, other)), (count, count))
    labels = connected_components(links, directed=False)[1]
    return np.unique(labels, return_index=True)[1][labels]


def average_sides(placed: Placement, sample: np.ndarray, axes: str | None) -> Placement:
    """The boundary of cell data is interpolated from one side alone, so images differ a little."""
    points, pairs = placed.mesh.points, {}
    for axis, name in enumerate("xyz"[: points.shape[1]]):
        if (pair := opposite_nodes(points, axis)) is None:
            continue
        if name in axes if axes is not None else _sides_move_alike(placed, sample, *pair):
            pairs[name] = pair
    if not pairs:
        return placed
    images = incidence(image_classes(list(pairs.values()), len(points))[:, None], len(points))
    spread = averaging(images @ images.T) @ placed.spread
    return replace(placed, spread=spread, periodic="".join(pairs))


def _sides_move_alike(
    placed: Placement, sample: np.ndarray, low: np.ndarray, high: np.ndarray
) -> bool:
    if placed.has_boundary_values:  # a cyclic patch, or none
        own = [part.nodes for part in placed.parts.values() if part.kind != "prescribed"]
        is_open = np.isin(low, np.concatenate([np.zeros(0, int), *own]))
        is_given = is_open & (np.diff(placed.spread.indptr)[low] == 1)
        if is_given.sum() < 0.2 * len(low):
            return False
        low, high = low[is_given], high[is_given]
    one, other = (_at(placed, sample, side) for side in (low, high))
    motion, difference = _rms(one - one.mean(axis=0)), _rms(one - other)
    if placed.has_boundary_values:
        return _rms(np.median(np.abs(one - other), axis=1)) < 1e-5 * motion
    return difference < _ALIKE * motion and motion > _ALIVE * _rms(sample - sample.mean(axis=0))


def continue_grid(
    placed: Placement, sample: np.ndarray, tolerance: float, axes: str | None
) -> Placement:
    """Spectral codes leave out the last layer of a uniform grid, which repeats the first."""
    mesh = placed.mesh
    if mesh.degree > 1 or (grid := as_grid(mesh.points)) is None or (grid < 0).any():
        return placed
    points, source, joined = mesh.points[grid], grid, ""
    for axis, name in enumerate("xyz"[: grid.ndim]):
        spacing = np.diff(np.moveaxis(points[..., axis], axis, 0), axis=0)
        if (axes is not None and name not in axes) or np.ptp(spacing) > 0.01 * spacing.mean():
            continue
        layers = grid.take(range(-3, 3), axis, mode="wrap")
        seam = np.stack(
            [_at(placed, sample, each.ravel()) for each in np.moveaxis(layers, axis, 0)]
        )
        if np.abs(seam[2] - seam[3]).max() <= tolerance:
            continue
        if axes is not None or (grid.shape[axis] >= 8 and _is_smooth(seam)):
            period = np.eye(grid.ndim)[axis] * grid.shape[axis] * spacing.mean()
            points = np.concatenate([points, points.take([0], axis) + period], axis)
            source, joined = np.concatenate([source, source.take([0], axis)], axis), joined + name
    if not joined:
        return placed
    cells = grid_cells(np.arange(source.size).reshape(source.shape))
    cells = cells[:, [0, 1, 3, 2, 4, 5, 7, 6][: cells.shape[1]]]  # DOLFINx's order
    shape = "quadrilateral" if grid.ndim == 2 else "hexahedron"
    return replace(
        placed,
        mesh=MeshData(points.reshape(-1, grid.ndim), cells, shape),
        spread=placed.spread[source.ravel()],
        periodic=joined,
    )


def _is_smooth(seam: np.ndarray) -> bool:
    """`seam` (6, times, nodes, c) holds the last three layers, then the first three."""
    bends = [_rms(each) for each in np.diff(seam, 2, axis=0)]
    spread = _rms(seam[2:4] - seam[2:4].mean(axis=(1, 2), keepdims=True))
    across, variation = max(bends[1:3]), max(spread, 2 * _rms(seam[[1, 4]] - seam[[2, 3]]))
    return across <= _KINK * max(bends[0], bends[3]) and across < _ROUGH * variation


def _at(placed: Placement, sample: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    spread = placed.spread[nodes]
    return np.array([spread @ values for values in sample])


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values, dtype=float))))
