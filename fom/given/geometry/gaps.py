"""Values for nodes at which a snapshot has none."""

from functools import cached_property

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import splu

from fom.given.geometry.placement import averaging, incidence
from fom.spaces.mesh_data import MeshData

_ANCHOR = 1e-10  # the pull towards the snapshot's mean, for an island with no value at all


class GapFiller:
    """Gives each missing value the weighted mean of its neighbours, which may be missing too."""

    def __init__(self, mesh: MeshData) -> None:
        self._mesh = mesh

    def fill(self, values: np.ndarray) -> None:
        """Replace the NaNs of (nodes, components) in place."""
        for component in values.T:
            if len(gaps := np.flatnonzero(np.isnan(component))):
                means, level = self._means[gaps], np.nanmean(component)
                component[gaps] = 0
                matrix = (1 + _ANCHOR) * scipy.sparse.eye_array(len(gaps)) - means[:, gaps]
                component[gaps] = splu(matrix.tocsc()).solve(means @ component + _ANCHOR * level)

    @cached_property
    def _means(self) -> scipy.sparse.csr_array:
        points = self._mesh.points
        cells = incidence(self._mesh.cells, len(points))
        one, other = scipy.sparse.triu(cells.T @ cells, 1).coords
        # On a line these weights interpolate linearly, however uneven the grid.
        nearness = np.linalg.norm(points[one] - points[other], axis=1) ** -min(points.shape[1], 2)
        upper = scipy.sparse.csr_array((nearness, (one, other)), (len(points),) * 2)
        return averaging(upper + upper.T)
