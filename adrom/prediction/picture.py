"""The modes as pictures, so that a predicted field can be shown with no mesh."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Picture:
    """A quantity that is linear in the field, for each mode, the mean and each lift.

    Attributes:
        values: (points, fields) along a line, or (rows, columns, fields) in a plane. NaN in a body.
        extent: The line's two ends, or the plane's left, right, bottom and top.
    """

    quantity: str
    values: np.ndarray
    extent: list[float]

    def of(self, x: np.ndarray) -> np.ndarray:
        """The picture of a state with its inputs, x (n,)."""
        return self.values @ x[: self.values.shape[-1]].astype(self.values.dtype)
