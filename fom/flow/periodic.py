"""Which nodes of two matching boundaries are the same point."""

from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph
import scipy.spatial

from fom.backend.libraries import MPI, dolfinx
from fom.errors import InputError
from fom.flow.boundaries import find_facets, find_nodes
from fom.spaces.space import Space

_MISMATCH = 1e-3  # of the distance to a node's neighbour: what a file in single precision leaves


class Images:
    """Sets of nodes that shifts between pairs of boundaries map onto each other. Collective.

    A node on one periodic side has one image, and a corner of a periodic cube has seven. Every
    rank learns all nodes on those sides, which are few beside the rest.

    Attributes:
        is_first: For each own node, whether it is the one that stands for its set.
    """

    def __init__(self, space: Space, pairs: list[tuple[str, str]]) -> None:
        self._comm, owned = space.comm, space.V.dofmap.index_map.local_range
        links = np.hstack([np.zeros((2, 0), int), *(_link(space, *pair) for pair in pairs)])
        numbers, ends = np.unique(links, return_inverse=True)
        graph = np.ones(links.shape[1]), tuple(ends.reshape(2, -1))
        self._count, labels = scipy.sparse.csgraph.connected_components(
            scipy.sparse.csr_array(graph, shape=(len(numbers),) * 2), directed=False
        )
        is_own = (numbers >= owned[0]) & (numbers < owned[1])
        self._nodes, self._labels = numbers[is_own] - owned[0], labels[is_own]
        count = len(self._nodes)
        entries = np.ones(count, int), (self._labels, np.arange(count))
        self._adding = scipy.sparse.csr_array(entries, (self._count, count))
        self._shares = 1 / np.bincount(labels)[self._labels, None]
        firsts = numbers[np.unique(labels, return_index=True)[1]]
        self.is_first = np.ones(owned[1] - owned[0], bool)
        self.is_first[self._nodes] = np.isin(numbers[is_own], firsts)

    def total(self, values: np.ndarray) -> np.ndarray:
        """`values` (own nodes, …), each summed over its node's set."""
        totals = values.copy()
        totals[self._nodes] = self._sums(values)
        return totals

    def average(self, values: np.ndarray) -> None:
        """Set contiguous `values` (own nodes, components) to the mean over each node's set."""
        if self._count:
            rows = f"V{values.strides[0]}"  # which NumPy moves far faster than their entries
            values.view(rows).put(self._nodes, (self._sums(values) * self._shares).view(rows))

    def _sums(self, values: np.ndarray) -> np.ndarray:
        ours = values.take(self._nodes, 0)
        if not self._count:
            return ours
        sums = self._adding @ ours.reshape(len(ours), int(np.prod(values.shape[1:])))
        self._comm.Allreduce(MPI.IN_PLACE, sums)
        return sums.take(self._labels, 0).reshape(ours.shape)

    def number(self, counts: np.ndarray) -> tuple[np.ndarray, int]:
        """Number `counts` unknowns for each set: each own node's first, and how many are ours."""
        counts = counts * self.is_first
        first = sum(self._comm.allgather(int(counts.sum()))[: self._comm.rank])
        return self.total(self.is_first * (first + np.cumsum(counts) - counts)), int(counts.sum())


def _link(space: Space, name: str, partner: str) -> np.ndarray:
    """(2, n) global numbers of the nodes of one boundary, and of their images on the other."""
    V, mesh = space.V, space.domain.mesh
    dimension, coordinates = mesh.topology.dim, V.tabulate_dof_coordinates()

    def gathered(part: np.ndarray) -> np.ndarray:
        return np.concatenate(space.comm.allgather(part))

    numbers, nodes, middles = [], [], []
    for side in name, partner:
        facets = find_facets(space.domain, side)
        own = find_nodes(V, facets)
        numbers.append(gathered(V.dofmap.index_map.local_range[0] + own.astype(int)))
        nodes.append(gathered(coordinates[own, :dimension]))
        centres = dolfinx.mesh.compute_midpoints(mesh, dimension - 1, facets)
        middles.append(gathered(centres[:, :dimension]))

    shift = (nodes[1].min(0) + nodes[1].max(0) - nodes[0].min(0) - nodes[0].max(0)) / 2
    nearest = scipy.spatial.KDTree(nodes[1]).query(nodes[0] + shift)[1]
    shift = np.median(nodes[1][nearest] - nodes[0], axis=0)  # which one stray corner cannot move
    images = _match(nodes, shift, (name, partner), "node")
    # Two faces can have the same nodes and cut them into other triangles.
    _match(middles, shift, (name, partner), "facet centre")
    return np.stack([numbers[0], numbers[1][images]])


def _match(points: list[Any], shift: np.ndarray, names: tuple[str, str], what: str) -> np.ndarray:
    """For each of the first points, which of the second it is when shifted."""
    trees = [scipy.spatial.KDTree(part) for part in (points[0] + shift, points[1])]
    worst: tuple[float, int, int] = 0.0, 0, 0
    for side in 1, 0:
        gaps, images = trees[1 - side].query(trees[side].data)
        spacings = trees[side].query(trees[side].data, 2)[0][:, 1]
        gaps[gaps <= _MISMATCH * np.minimum(spacings, np.linalg.norm(shift))] = 0
        worst = max(worst, (gaps.max(), side, int(gaps.argmax())))
    gap, side, index = worst
    if gap:
        place, offset = (", ".join(f"{x:.6g}" for x in v) for v in (points[side][index], shift))
        raise InputError(
            f"The periodic boundaries {names[0]!r} and {names[1]!r} do not match under the shift "
            f"({offset}). The worst {what} is at ({place}) on {names[side]!r}, {gap:.3g} from the "
            "nearest on the other side. Mesh both sides alike, as Gmsh's Periodic command does"
        )
    return images
