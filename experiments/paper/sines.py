"""The paper's signals on the sine basis, and its Algorithms 1, 1' and 2."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import rom

DELTAS = (0.004, 0.08, 0.4)
NOISE = 1e-2  # of Algorithm 2
DRAWS, COVERAGE = 20_000, 0.99  # of an ensemble that is set beside a published value


@dataclass(frozen=True, eq=False)
class Signal:
    """u = Σ c_j sin(jπx) on [0, 1], in the basis of the sines j = 1 … r.

    The paper's text has exact sines, but its tables come from their P1 interpolants on 128
    cells: u enters as its L² projection, and errors are taken against its interpolant.

    Attributes:
        terms: j → c_j. The greatest j is r.
        cells: Of the uniform mesh, or None for exact sines.
    """

    terms: dict[int, float]
    cells: int | None = 128

    @property
    def modes(self) -> int:
        return max(self.terms)

    @cached_property
    def truth(self) -> np.ndarray:
        """(r,) c."""
        return np.array([self.terms.get(j + 1, 0.0) for j in range(self.modes)])

    @cached_property
    def mass(self) -> np.ndarray:
        return np.diag((2 + np.cos(np.pi * self._cell_phases)) / 6)

    @cached_property
    def stiffness(self) -> np.ndarray:
        return np.diag(self._wavenumbers**2 * self._hat_transform / 2)

    @cached_property
    def projection(self) -> np.ndarray:
        """(r,) coefficients of the L² projection of u."""
        return np.linalg.solve(self.mass, self._hat_transform * self.truth / 2)

    def filter(self, delta: float) -> np.ndarray:
        return rom.differential_filter(self.mass, self.stiffness, delta)

    def observe(self, delta: float, noise: np.ndarray) -> np.ndarray:
        """G u + η for each row η of `noise` (k, r)."""
        return self.filter(delta) @ self.projection + noise

    def recover(self, delta: float, noise: np.ndarray, method: str, **options: Any) -> np.ndarray:
        """D (G u + η), (k, r): Algorithm 1' if `method` is "exact", and otherwise Algorithm 2."""
        D = rom.deconvolve(self.filter(delta), method, mass=self.mass, **options)
        return self.observe(delta, noise) @ D.T

    def errors(self, coefficients: np.ndarray) -> np.ndarray:
        """(k,) L² distances from u."""
        return np.sqrt((coefficients - self.truth) ** 2 @ np.diag(self.mass))

    def condition_number(self, delta: float, mu: float | None = None) -> float:
        return rom.condition_number(self.mass, self.stiffness, delta, mu)

    def curve(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Points x and values to plot."""
        x = np.linspace(0, 1, (self.cells or 16 * self.modes) + 1)
        return x, np.sin(np.outer(x, self._wavenumbers)) @ coefficients

    @property
    def _wavenumbers(self) -> np.ndarray:
        return np.pi * np.arange(1, self.modes + 1)

    @property
    def _cell_phases(self) -> np.ndarray:
        """j h, which is zero for exact sines."""
        return np.arange(1, self.modes + 1) / (self.cells or np.inf)

    @property
    def _hat_transform(self) -> np.ndarray:
        return np.sinc(self._cell_phases / 2) ** 2


SMALL = Signal({2: 1.0, 4: 0.1, 16: 0.1})
LARGE = Signal({1: 1.0, 50: 0.1, 100: 0.1})
# The paper gives neither for r = 100. These two give both of its condition numbers.
LARGE_DELTA, LARGE_MU = 0.08, 0.1

# Every signal and radius on which the paper runs Algorithm 2
PROBLEMS = (*((SMALL, delta) for delta in DELTAS), (LARGE, LARGE_DELTA))
