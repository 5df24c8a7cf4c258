"""The gradient and the Laplacian of finite volume codes, for values at the centres of cells."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

_LEAST_COSINE = 0.05  # between a face's normal and the line through it, on a mesh that is askew


@dataclass(frozen=True, eq=False)
class Links:
    """The faces of the cells. Each joins two centres, or a centre and its own middle.

    Attributes:
        nodes: (faces, 2).
        areas: (faces, dimension) vectors from the first node's side to the second's.
        shares: (faces,) of the second node in the value on the face. 1 on the boundary.
    """

    nodes: np.ndarray
    areas: np.ndarray
    shares: np.ndarray


def gradients(links: Links, volumes: np.ndarray) -> list[csr_array]:
    """For each direction, from nodal values to Gauss's mean derivative in each cell."""
    inverse = np.divide(1, volumes, out=np.zeros_like(volumes), where=volumes > 0)
    sums = -_ends(links, -1.0, 1.0, len(volumes)).T * inverse[:, None]
    on_faces = _ends(links, 1 - links.shares, links.shares, len(volumes))
    return [csr_array(sums @ (on_faces * area[:, None])) for area in links.areas.T]


def stiffness(links: Links, points: np.ndarray, volumes: np.ndarray) -> csr_array:
    """(∇u, ∇v) as the sum over the faces of v's jump times u's flux, made symmetric.

    The flux is the difference across the face, corrected where that is not along its normal.
    """
    count, steps = len(points), points[links.nodes[:, 1]] - points[links.nodes[:, 0]]
    sizes, lengths = np.linalg.norm(links.areas, axis=1), np.linalg.norm(steps, axis=1)
    along = np.maximum(np.sum(links.areas * steps, axis=1), _LEAST_COSINE * sizes * lengths)
    conductances, jumps = sizes**2 / along, _ends(links, -1.0, 1.0, count)
    shares = np.where(volumes[links.nodes[:, 1]] > 0, links.shares, 0)
    on_faces, fluxes = _ends(links, 1 - shares, shares, count), jumps * conductances[:, None]
    rests = links.areas - conductances[:, None] * steps
    rests[np.abs(rests) < 1e-9 * sizes[:, None]] = 0
    for rest, gradient in zip(rests.T, gradients(links, volumes), strict=True):
        askew = csr_array(on_faces * rest[:, None])
        askew.eliminate_zeros()
        fluxes = fluxes + askew @ gradient
    matrix = jumps.T @ fluxes
    return csr_array((matrix + matrix.T) / 2)


def _ends(
    links: Links, first: float | np.ndarray, second: float | np.ndarray, count: int
) -> csr_array:
    """(faces, nodes) with these entries at each face's two nodes."""
    entries = np.empty(links.nodes.shape)
    entries[:, 0], entries[:, 1] = first, second
    starts = np.arange(0, entries.size + 1, 2)
    return csr_array((entries.ravel(), links.nodes.ravel(), starts), (len(entries), count))
