"""A run's initial field, taken from the last snapshot of another run."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from adrom.runs.folder import Folder, RunFolder
from fom.backend.parallel import from_root
from fom.errors import InputError
from fom.spaces.mesh_data import MeshData
from fom.storage.arrays import open_arrays, write_arrays


@dataclass(frozen=True)
class WarmStart:
    """This rank's `rows` of the snapshot that `folder` had at `time`."""

    folder: Path
    time: float
    rows: np.ndarray

    def describe(self) -> dict[str, Any]:
        """Its entry in run.json."""
        return {"folder": str(self.folder), "time": self.time}

    def keep(self, run: RunFolder) -> None:
        """Copy it into the run, which then no longer needs the other folder."""
        write_arrays(_copy_in(run), "snapshot", {"time": self.time}, {"u": self.rows}, run.comm)


def read_start(folder: Folder, mesh: MeshData | None, space: Any) -> WarmStart:
    """The last snapshot in `folder`, which must be of this space on the mesh of rank 0."""
    other = RunFolder(os.fspath(folder), space.comm)
    other.require_run()
    theirs = other.store.read_mesh() if other.store.has_mesh else None
    is_same = from_root(space.comm, lambda: _is_same(mesh, theirs))
    if not is_same or other.store.snapshots().size != space.size:
        raise InputError(
            f"cannot start from {other.path}: it is on another mesh or space. Use a run with the "
            "same mesh and cells, or drop --start"
        )
    snapshots = other.store.snapshots(space.rows)
    return WarmStart(other.path.resolve(), float(snapshots.times[-1]), snapshots[:, -1])


def recall_start(run: RunFolder, mesh: MeshData | None, space: Any) -> WarmStart | None:
    """What a run that is being resumed started from, if not from its case's own formulas."""
    if (entry := run.record.get("start")) is None:
        return None
    path = _copy_in(run)
    if not from_root(run.comm, path.exists):  # killed before the copy was made
        start = read_start(entry["folder"], mesh, space)
        start.keep(run)
        run.update(start=start.describe())
        return start
    file = from_root(run.comm, lambda: open_arrays(path, "snapshot"))
    return WarmStart(Path(entry["folder"]), entry["time"], file.read("u", space.rows, run.comm))


def require_same_start(run: RunFolder, folder: Folder | None) -> None:
    """A resumed run need not name its start again, and cannot take another."""
    first = run.record.get("start", {}).get("folder")
    if folder is not None and str(Path(folder).resolve()) != first:
        raise InputError(
            f"cannot resume with --start {os.fspath(folder)}: the run started from "
            f"{first or 'the initial state of its case'}. Drop --start, or choose a new folder"
        )


def _copy_in(run: RunFolder) -> Path:
    return run.store.path / "start.h5"


def _is_same(ours: MeshData | None, theirs: MeshData | None) -> bool:
    if ours is None or theirs is None or ours.points.shape != theirs.points.shape:
        return False
    gap = np.abs(ours.points - theirs.points).max()
    size = np.ptp(ours.points, axis=0).max()
    return np.array_equal(ours.cells, theirs.cells) and bool(gap <= 1e-9 * size)
