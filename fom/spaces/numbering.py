"""A numbering of a space's nodes that is the same for every partition of the mesh."""

from typing import Any

import numpy as np

from fom.backend.parallel import Comm, share


class Exchange:
    """Moves rows between their owners, who hold contiguous ranges, and the ranks that want them."""

    def __init__(self, wanted: np.ndarray, owned: range, comm: Comm) -> None:
        """`wanted` holds increasing global row numbers."""
        self._comm, self._owned_count = comm, len(owned)
        bounds = np.searchsorted(wanted, [0, *comm.allgather(owned.stop)])
        self._wanted_counts = np.diff(bounds)
        self._served_counts = np.array(comm.alltoall(self._wanted_counts.tolist()))
        self._served = self._swap(wanted, self._wanted_counts, self._served_counts) - owned.start
        self._is_identity = comm.size == 1 and len(wanted) == len(owned)

    def fetch(self, owned: np.ndarray) -> np.ndarray:
        """The wanted rows, from each rank's owned rows."""
        if self._is_identity:
            return owned
        return self._swap(owned.take(self._served, 0), self._served_counts, self._wanted_counts)

    def reduce(self, wanted: np.ndarray, combine: np.ufunc | None, start: float = 0) -> np.ndarray:
        """The owned rows, combining all ranks' copies or, with no rule, keeping any one."""
        if self._is_identity:
            return wanted
        received = self._swap(wanted, self._wanted_counts, self._served_counts)
        owned = np.full((self._owned_count, *wanted.shape[1:]), start, dtype=wanted.dtype)
        cuts = np.cumsum(self._served_counts)[:-1]
        for rows, part in zip(np.split(self._served, cuts), np.split(received, cuts), strict=True):
            owned[rows] = part if combine is None else combine(owned.take(rows, 0), part, out=part)
        return owned

    def _swap(self, rows: np.ndarray, sent: np.ndarray, expected: np.ndarray) -> np.ndarray:
        width = int(np.prod(rows.shape[1:]))
        received = np.empty((expected.sum(), *rows.shape[1:]), dtype=rows.dtype)
        self._comm.Alltoallv(
            [np.ascontiguousarray(rows), sent * width], [received, expected * width]
        )
        return received


def original_cell_numbers(topology: Any) -> np.ndarray:
    """Each owned cell's place in the input mesh. A submesh has none, and keeps its own order."""
    cells = topology.index_map(topology.dim)
    try:
        return topology.original_cell_index[: cells.size_local]
    except RuntimeError:
        return np.arange(*cells.local_range)


def number_nodes(V: Any) -> np.ndarray:
    """The partition-independent number of each local node of V, ghosts included.

    Nodes are counted as they first appear in the cells of the input mesh.
    """
    comm, topology, nodes = V.mesh.comm, V.mesh.topology, V.dofmap.index_map
    cell_count = topology.index_map(topology.dim).size_local
    cell_nodes = V.dofmap.list[:cell_count]
    per_cell = cell_nodes.shape[1]
    places = original_cell_numbers(topology)[:, None] * per_cell + np.arange(per_cell)
    place_count = max(comm.allgather(int(places.max(initial=0)))) + 1

    first = np.full(nodes.size_local + nodes.num_ghosts, place_count, dtype=np.int64)
    np.minimum.at(first, cell_nodes, places)
    dolfinx_numbers = np.concatenate([np.arange(*nodes.local_range), nodes.ghosts])
    order = np.argsort(dolfinx_numbers)
    sharers = Exchange(dolfinx_numbers[order], range(*nodes.local_range), comm)
    first[order] = sharers.fetch(sharers.reduce(first[order], np.minimum, place_count))

    order = np.argsort(first)
    counters = Exchange(first[order], share(place_count, comm), comm)
    is_first = counters.reduce(np.ones_like(first), None)
    numbers = np.empty_like(first)
    numbers[order] = counters.fetch(np.cumsum(is_first) - 1 + (comm.exscan(is_first.sum()) or 0))
    return numbers
