"""Whole fields of a run's DNS and ROMs."""

from functools import cached_property

import numpy as np

import rom
from adrom.runs.folder import RunFolder
from adrom.runs.lifting import amplitude_values
from adrom.runs.stored_basis import Reduction, load_modes
from fom.storage.store import Snapshots


class Fields:
    """Vectors in rows layout. On several ranks, pass the `rows` of the run's space."""

    def __init__(self, run: RunFolder, reduction: Reduction, rows: range | None = None) -> None:
        self.run, self.reduction, self._rows = run, reduction, rows
        self.modes, self.lifts = load_modes(run, reduction, rows)

    @cached_property
    def snapshots(self) -> Snapshots:
        return self.run.store.snapshots(self._rows)

    def reconstruct(self, times: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """(rows, T) fields of coefficients (T, r), with the mean and the boundary data."""
        offsets = self.lifts @ amplitude_values(self.run, times)
        return offsets + self.modes[:, : coefficients.shape[1]] @ coefficients.T

    def of_rom(self, trajectory: rom.Trajectory, times: np.ndarray) -> np.ndarray:
        """(rows, T) fields of a ROM at some of its output times, and NaN past its end."""
        columns = [
            np.interp(times, trajectory.times, a, right=np.nan) for a in trajectory.coefficients.T
        ]
        return self.reconstruct(times, np.column_stack(columns))
