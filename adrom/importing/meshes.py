"""From the points and cells in a file to one connected mesh."""

import logging
import re

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from adrom.importing.checks import as_real
from adrom.importing.dataset import CellBlocks
from fom.errors import InputError
from fom.given.problem import round_off
from fom.spaces.mesh_data import MeshData

# By how meshio's, VTK's and XDMF's names begin: the shape and its dimension.
_SHAPES = {
    "vertex|polyvertex": ("point", 0),
    "line|polyline|edge|curve": ("interval", 1),
    "tri": ("triangle", 2),
    "quad": ("quadrilateral", 2),
    "polygon|pixel": ("polygon", 2),
    "tet": ("tetrahedron", 3),
    "hex": ("hexahedron", 3),
}
_COINCIDENT = 1e-12  # of the mesh's extent

logger = logging.getLogger("adrom")


def connect(
    points: np.ndarray, cells: CellBlocks, values: np.ndarray
) -> tuple[np.ndarray, MeshData | None, np.ndarray]:
    """The points, their mesh (None on a line) and the values, each node once and in use."""
    points = as_real(points, "the list of points").astype(float)
    if points.shape[1] == 1 or not cells:
        blocks, dimension = cells, 1
    else:
        shaped = [(*_shape(kind), nodes) for kind, nodes in cells]
        dimension = max(each for _, each, _ in shaped)
        blocks = [(shape, nodes) for shape, each, nodes in shaped if each == dimension]
    for _, nodes in blocks:
        if nodes.min() < 0 or nodes.max() >= len(points):
            raise InputError(
                f"the cells use nodes {nodes.min()} to {nodes.max()}, but there are {len(points)} "
                "points. Give the cells of this mesh"
            )
    first_copy = _first_copies(points, values)
    extents = np.ptp(points, axis=0)
    spanned = np.flatnonzero(extents > 1e-10 * extents.max())
    if len(spanned) != dimension:
        raise InputError(
            f"the cells are {dimension}D, but their points span {len(spanned)} axes. Save the "
            "volume's cells, or turn a plane mesh so that it lies along two axes"
        )
    used = np.unique(first_copy[np.concatenate([n.ravel() for _, n in blocks] or [first_copy])])
    points, values = points[np.ix_(used, spanned)], _in_plane(values[:, used], spanned)
    if dimension == 1:
        return points, None, values

    from fom.given.mesh import mesh_from_vtk

    kinds: dict[tuple[str, int], list[np.ndarray]] = {}
    for shape, nodes in blocks:
        renumbered = np.searchsorted(used, first_copy[nodes])
        kinds.setdefault((shape, nodes.shape[1]), []).append(renumbered)
    joined = [(shape, _each_once(np.vstack(parts))) for (shape, _), parts in kinds.items()]
    return points, mesh_from_vtk(points, joined), values


def _shape(kind: str) -> tuple[str, int]:
    name = kind.lower().removeprefix("vtk_lagrange_")
    return next((shape for start, shape in _SHAPES.items() if re.match(start, name)), (name, 3))


def _first_copies(points: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each point, the first at its place: parallel writers repeat those that ranks share."""
    pairs = KDTree(points).query_pairs(_COINCIDENT * np.ptp(points), output_type="ndarray")
    if len(pairs) == 0:
        return np.arange(len(points))
    links = scipy.sparse.coo_array((np.ones(len(pairs)), pairs.T), shape=(len(points),) * 2)
    labels = connected_components(links, directed=False)[1]
    first = np.unique(labels, return_index=True)[1][labels]
    jumps = np.abs(values - values[:, first]).max(axis=(0, 2))
    if jumps.max() > round_off(np.abs(values).max(), np.ptp(values, axis=0).max(), values.dtype):
        raise InputError(
            f"the field is discontinuous: it jumps by {jumps.max():.3g} at "
            f"{points[jumps.argmax()].tolist()}. Save it in a continuous Lagrange space"
        )
    logger.info(f"Merged {len(points) - labels.max() - 1} repeated points.")
    return first


def _in_plane(values: np.ndarray, spanned: np.ndarray) -> np.ndarray:
    """Drop the zero components with which VTK and XDMF pad every vector to three."""
    if values.shape[2] <= max(len(spanned), spanned.max()):
        return values
    padding = np.abs(np.delete(values, spanned, axis=2)).max()
    if padding > round_off(np.abs(values).max(), np.ptp(values, axis=0).max(), values.dtype):
        return values
    logger.info("Dropped the components that are zero and point out of the mesh.")
    return values[:, :, spanned]


def _each_once(cells: np.ndarray) -> np.ndarray:
    """Without the ghost copies of cells."""
    return cells[np.sort(np.unique(np.sort(cells, axis=1), axis=0, return_index=True)[1])]
