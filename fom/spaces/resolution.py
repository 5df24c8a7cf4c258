"""How much of a field lies at the finest scales that its mesh holds."""

import math

import numpy as np

from fom.backend.libraries import dolfinx
from fom.spaces.cell_maps import compute_jacobians
from fom.spaces.space import Space

_CHUNK_CELLS = 4096


def ripple_share(space: Space, rows: np.ndarray, negligible: float) -> float:
    """The size of a field's kinks between cells, over that of its variation in space. Collective.

    A smooth field has one gradient at a node. What each cell's gradient differs from the mean of
    those that meet there, times the node spacing, is a velocity that the mesh does not resolve.
    Both sizes are root mean squares, so the share has no unit and ignores a uniform stream.
    The variation counts as `negligible` at least, as a field at rest has round-off alone.
    """
    V, mesh, comm = space.V, space.domain.mesh, space.comm
    dimension, element = mesh.topology.dim, V.element.basix_element
    values = space.from_rows(rows).reshape(-1, space.components)
    derivatives = element.tabulate(1, element.points)[1:, :, :, 0]  # (d, nodes, nodes)
    count = mesh.topology.index_map(dimension).size_local
    chunks = [slice(k, min(k + _CHUNK_CELLS, count)) for k in range(0, count, _CHUNK_CELLS)]

    def cell_data(cells: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        nodes = V.dofmap.list[cells]
        slopes = np.einsum("kqn,cni->cqik", derivatives, values[nodes], optimize=True)
        return nodes, compute_jacobians(mesh, cells, element.points), slopes

    # Each node's sum of gradients, and last the number of its cells.
    width = space.components * dimension + 1
    vector = dolfinx.la.vector(V.dofmap.index_map, width)
    sums = vector.array.reshape(-1, width)
    for nodes, jacobians, slopes in map(cell_data, chunks):
        gradients = (slopes @ np.linalg.inv(jacobians)).reshape(nodes.size, -1)
        np.add.at(sums, nodes.ravel(), np.column_stack([gradients, np.ones(nodes.size)]))
    vector.scatter_reverse(dolfinx.la.InsertMode.add)
    vector.scatter_forward()
    means = (sums[:, :-1] / sums[:, -1:]).reshape(-1, space.components, dimension)

    kinks, weights = 0.0, np.zeros(len(values))
    for nodes, jacobians, slopes in map(cell_data, chunks):
        volumes = np.abs(np.linalg.det(jacobians))
        kinks += np.sum(volumes[..., None, None] * (slopes - means[nodes] @ jacobians) ** 2)
        weights += np.bincount(nodes.ravel(), volumes.ravel(), len(weights))
    total = comm.allreduce(weights.sum())
    mean = comm.allreduce(weights @ values) / total
    variation = comm.allreduce(np.sum(weights @ (values - mean) ** 2))
    variation = max(variation, total * negligible**2)
    return math.sqrt(comm.allreduce(kinks) / variation) / space.degree if variation else 0.0
