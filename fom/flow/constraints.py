"""The velocities that the boundary conditions leave free."""

import numpy as np
import scipy.sparse

from fom.flow.boundaries import assign_facets, find_nodes, slip_directions
from fom.flow.operators import Operator, Operators, create_matrix
from fom.flow.settings import Boundary


class Constraints:
    """Every admissible velocity is u = g + T y, with g the boundary data and y free.

    Attributes:
        basis: T, whose orthonormal columns are each one direction at one node.
        nodes: The own nodes that take their value from each "velocity" boundary. Where
            boundaries meet, a wall comes first, then the velocity listed last, then slip.
        is_enclosed: Whether there is no outflow, so that the pressure lacks a level.
    """

    def __init__(self, operators: Operators, boundaries: dict[str, Boundary]) -> None:
        V, comm = operators.velocity.V, operators.comm
        facets = assign_facets(operators.velocity.domain, boundaries)

        def of_type(kind: str) -> list[str]:
            return [name for name, boundary in boundaries.items() if boundary.type == kind]

        def facets_of_type(kind: str) -> np.ndarray:
            parts = [np.empty(0, np.int32), *(facets[name] for name in of_type(kind))]
            return np.unique(np.concatenate(parts))

        directions, is_free = slip_directions(V, facets_of_type("slip"))
        fixed = find_nodes(V, facets_of_type("wall"))
        self.nodes: dict[str, np.ndarray] = {}
        for name in reversed(of_type("velocity")):
            self.nodes[name] = np.setdiff1d(find_nodes(V, facets[name]), fixed)
            fixed = np.union1d(fixed, self.nodes[name])
        is_free[fixed] = False
        self.outflow_facets = facets_of_type("outflow")
        self.is_enclosed = comm.allreduce(len(self.outflow_facets)) == 0

        counts = comm.allgather(int(is_free.sum()))
        node, _ = np.nonzero(is_free)
        rows = operators.dimension * node[:, None] + np.arange(operators.dimension)
        columns = np.repeat(sum(counts[: comm.rank]) + np.arange(len(node)), operators.dimension)
        entries = directions[is_free].ravel()
        kept = np.abs(entries) > 1e-12  # round-off would couple the components at straight walls
        shape = operators.velocity_size, sum(counts)
        basis = scipy.sparse.csr_array((entries[kept], (rows.ravel()[kept], columns[kept])), shape)
        self.basis = Operator(create_matrix(basis, len(node), comm))

    def free_part(self, u: np.ndarray) -> np.ndarray:
        """T Tᵀ u: ``u`` with zero boundary values."""
        return self.basis @ self.basis.transposed_times(u)
