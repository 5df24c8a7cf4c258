"""A run folder: its record, its snapshots, and the right to write it."""

from __future__ import annotations

import contextlib
import shutil
from collections.abc import Iterator
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from adrom.cases.case import Case
from adrom.cases.schema import build, to_table
from adrom.support.records import library_versions, read_record, write_record
from fom.backend.launch import world
from fom.backend.parallel import Comm, from_root, on_root
from fom.errors import InputError
from fom.problems import open_physics
from fom.storage.series import read_series
from fom.storage.store import Store

if TYPE_CHECKING:
    from fom.spaces.physics import Physics

# All that adrom writes in a folder. The record is last, so that it outlives a stopped removal.
_OURS = ("dns", "pod", "roms", "compare", "figures", "paraview", "report.html", "run.json")

type Folder = RunFolder | str | PathLike[str]


class RunFolder:
    """The folder of one DNS or data set. Its methods are collective over `comm`."""

    def __init__(self, path: str | PathLike[str], comm: Comm = None) -> None:
        self.path, self.comm = Path(path), world() if comm is None else comm
        self.store = Store(self.path / "dns", self.comm)

    def __fspath__(self) -> str:
        return str(self.path)

    @cached_property
    def record(self) -> dict[str, Any]:
        """What run.json holds."""
        self.require_run()
        record = from_root(self.comm, lambda: read_record(self.path / "run.json", "run"))
        if not {"case", "status", "versions"} <= record.keys():
            raise InputError(f"{self.path / 'run.json'} is damaged: keys are missing. Restore it")
        return record

    @cached_property
    def case(self) -> Case:
        return build(Case, self.record["case"])

    @cached_property
    def physics(self) -> Physics:
        """The finite element side of the problem. It needs DOLFINx."""
        return open_physics(self.case.problem, self.store)

    def series(self) -> dict[str, np.ndarray]:
        """The DNS's "time", and quantities such as "drag", at every step."""
        return from_root(self.comm, lambda: read_series(self.store.path))

    def holds_run(self) -> bool:
        return from_root(self.comm, (self.path / "run.json").is_file)

    def require_run(self) -> None:
        if not self.holds_run():
            raise InputError(
                f"{self.path} is not a run folder: it has no run.json. "
                "Make one with `adrom dns` or `adrom import`"
            )

    def require_free(self, overwrite: bool, resumable: bool = True) -> None:
        """Refuse a folder in which a new run would replace something."""
        if from_root(self.comm, lambda: self.path.exists() and not self.path.is_dir()):
            raise InputError(f"{self.path} is a file, not a folder. Choose another --out")
        if self.holds_run():
            if not overwrite:
                resume = "continue that run with --resume, " if resumable else ""
                raise InputError(
                    f"{self.path} holds another run. Choose another --out, {resume}"
                    "or replace it with --overwrite"
                )
        elif taken := from_root(self.comm, self._our_entries):
            raise InputError(
                f"{taken[0]} exists, and a run would write there. Choose another --out"
            )

    def would_remove(self, path: Path) -> bool:
        """Whether `path` is among what a new run clears away. Not collective."""
        return any(path.resolve().is_relative_to(each.resolve()) for each in self._our_entries())

    @contextlib.contextmanager
    def locked(self, name: str = ".lock", wait: bool = False) -> Iterator[None]:
        """Hold a lock that the system releases when this process ends, however it ends."""
        import filelock

        def acquire() -> None:
            self.path.mkdir(parents=True, exist_ok=True)
            try:
                held.enter_context(filelock.FileLock(self.path / name, timeout=-1 if wait else 0))
            except filelock.Timeout:
                raise InputError(
                    f"another run is writing {self.path}. Wait for it, or choose another --out"
                ) from None

        with contextlib.ExitStack() as held:
            on_root(self.comm, acquire)
            yield

    def start(self, case: Case, overwrite: bool, **more: Any) -> None:
        """Make the folder that of a new run. The caller holds the lock."""
        self.require_free(overwrite)

        def clear() -> None:
            for entry in self._our_entries():
                shutil.rmtree(
                    entry
                ) if entry.is_dir() and not entry.is_symlink() else entry.unlink()

        on_root(self.comm, clear)
        self.__dict__["record"] = {}
        self.update(case=to_table(case), status="running", versions=library_versions(), **more)
        on_root(self.comm, self.store.path.mkdir)

    def update(self, **changes: Any) -> None:
        """Change keys of the record."""
        record = self.record | changes
        on_root(self.comm, lambda: write_record(self.path / "run.json", "run", record))
        self.__dict__["record"] = record
        self.__dict__.pop("case", None)

    def _our_entries(self) -> list[Path]:
        return [self.path / name for name in _OURS if (self.path / name).exists()]


def as_run(folder: Folder) -> RunFolder:
    return folder if isinstance(folder, RunFolder) else RunFolder(folder)
