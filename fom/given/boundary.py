"""The Dirichlet values of given snapshots: boundary values that do not change in time."""

import numpy as np

from fom.backend.libraries import MPI, dolfinx
from fom.given.problem import round_off
from fom.spaces.space import Space


class SteadyRows:
    """Watches which rows keep their value from snapshot to snapshot. Its methods are collective.

    Args:
        candidates: (rows,) True for those that may be Dirichlet rows. By default, the boundary's.
        precision: The type that the snapshots had at their source.
    """

    def __init__(self, space: Space, candidates: np.ndarray | None, precision: np.dtype) -> None:
        self._space, self._precision = space, precision
        self._candidates = _boundary_rows(space) if candidates is None else candidates
        self._first: np.ndarray | None = None
        self._change = np.zeros(len(space.rows))

    def observe(self, rows: np.ndarray) -> None:
        if self._first is None:
            self._first = rows.astype(float)
        np.maximum(self._change, np.abs(rows - self._first), out=self._change)

    def values(self) -> np.ndarray:
        """(rows,) the value of each steady candidate, and NaN in all other rows."""
        assert self._first is not None
        size, change = self._largest(np.abs(self._first)), self._largest(self._change)
        tolerance = round_off(size + change, change, self._precision)
        values = np.where(np.abs(self._first) <= tolerance, 0.0, self._first)
        return np.where(self._candidates & (self._change <= tolerance), values, np.nan)

    def needs_centring(self) -> bool:
        """In 2D and 3D only the mean carries boundary values and is free of divergence too."""
        is_driven = self._largest(np.abs(np.nan_to_num(self.values()))) > 0
        return is_driven and self._space.domain.mesh.topology.dim > 1

    def warning(self) -> str:
        """What to tell a user of candidates that are not steady, if there are any."""
        moving = self._candidates & np.isnan(self.values())
        count, total = (
            self._space.comm.allreduce(int(a.sum())) for a in (moving, self._candidates)
        )
        if count == 0:
            return ""
        return (
            f"{count} of {total} boundary values change in time, by up to "
            f"{self._largest(self._change[moving]):.3g}. The ROM leaves them free, which suits an "
            "outflow but not a prescribed value. If only the first snapshots miss the boundary "
            "values, leave those out."
        )

    def _largest(self, values: np.ndarray) -> float:
        return self._space.comm.allreduce(float(values.max(initial=0)), MPI.MAX)


def _boundary_rows(space: Space) -> np.ndarray:
    topology = space.domain.mesh.topology
    topology.create_connectivity(topology.dim - 1, topology.dim)
    facets = dolfinx.mesh.exterior_facet_indices(topology)
    nodes = dolfinx.fem.locate_dofs_topological(space.V, topology.dim - 1, facets)
    marks = dolfinx.fem.Function(space.V).x.array.real.astype(float)
    marks.reshape(-1, space.components)[nodes] = 1
    return space.to_rows(marks) > 0
