"""How far each row of a space lies from a boundary."""

import numpy as np
from scipy.spatial import KDTree

from fom.backend.libraries import dolfinx
from fom.spaces.space import Space


def distances_from(space: Space, boundary: str) -> np.ndarray:
    """(rows,) to the nearest node of a named boundary. Collective."""
    mesh = space.domain.mesh
    dim = mesh.topology.dim
    nodes = dolfinx.fem.locate_dofs_topological(space.V, dim - 1, space.domain.boundaries[boundary])
    points = np.vstack(space.comm.allgather(space.V.tabulate_dof_coordinates()[nodes, :dim]))
    return np.repeat(KDTree(points).query(space.coordinates())[0], space.components)
