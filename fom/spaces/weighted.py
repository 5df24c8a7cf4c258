"""A space whose inner product is a weighted sum over its nodes."""

from collections.abc import Callable, Iterator

import numpy as np

from fom.spaces.mesh import Domain
from fom.spaces.space import Space


class WeightedSpace(Space):
    """The `Space` of finite volume data, in which each cell's value weighs as much as its volume.

    Args:
        weights: Gives the diagonal of the mass matrix in some rows. It is zero in the rows whose
            values are interpolated from the others.
    """

    def __init__(
        self, domain: Domain, degree: int, components: int, weights: Callable[[range], np.ndarray]
    ) -> None:
        super().__init__(domain, degree, components)
        self._weights = weights(self.rows)

    def apply_mass(self, block: np.ndarray) -> np.ndarray:
        return (block.T * self._weights).T

    def mass_pieces(self, block: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        weighing, stride = np.flatnonzero(self._weights), max(512, 2**17 // block.shape[1])
        for start in range(0, len(weighing), stride):
            rows = weighing[start : start + stride]
            yield (piece := block[rows]), self._weights[rows, None] * piece
