"""What every study is given."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np

from experiments.paper.burgers import BurgersEnsemble
from rom import InputError

DNS_FOLDER = "burgers"


@dataclass(frozen=True)
class Setting:
    """The folder that keeps the DNS, the seed of all noise, and the size of a ROM ensemble."""

    folder: str | PathLike[str]
    seed: int = 0
    members: int = 24

    def __post_init__(self) -> None:
        if not (self.seed >= 0 and self.seed % 1 == 0):
            raise InputError(f"seed must be a whole number of at least 0, not {self.seed}")
        if self.members not in range(2, 10_001):
            raise InputError(f"members must be a whole number from 2 to 10000, not {self.members}")

    @cached_property
    def burgers(self) -> BurgersEnsemble:
        """The DNS is run, or found in the folder, when a study first asks for it."""
        return BurgersEnsemble(Path(self.folder, DNS_FOLDER), self.seed, self.members)

    def draws(self, count: int, modes: int) -> np.ndarray:
        """(count, modes), uniform on [0, 1). Every study gets the same ones."""
        return np.random.default_rng(self.seed).random((count, modes))
