"""A store that is written beside a run, and replaces it only when it is whole."""

import contextlib
from collections.abc import Iterator

from adrom.cases.case import Case
from adrom.runs.folder import RunFolder
from adrom.support.ownership import remove_written, written_in
from fom.storage.store import Store

_STAGE = ".importing"


@contextlib.contextmanager
def staged(run: RunFolder) -> Iterator[Store]:
    """An empty store in the locked folder, on one process. A failure changes nothing else."""
    missing = [folder for folder in (run.path, *run.path.parents) if not folder.exists()]
    lock, store = run.path / ".lock", Store(run.path / _STAGE / run.store.path.name)
    had_lock = lock.exists()
    with run.locked():
        remove_written(store.path)  # of an import that was killed
        store.path.mkdir(parents=True, exist_ok=True)
        try:
            yield store
        finally:
            remove_written(store.path)
            if not had_lock and not run.holds_run():
                lock.unlink(missing_ok=True)
            for folder in (store.path.parent, *missing):
                with contextlib.suppress(OSError):
                    folder.rmdir()


def adopt(run: RunFolder, store: Store, case: Case, overwrite: bool) -> None:
    """Start a new run whose snapshots are those of a `staged` store."""
    run.start(case, overwrite)
    for file in written_in(store.path):
        target = run.store.path / file.relative_to(store.path)
        target.parent.mkdir(exist_ok=True)
        file.replace(target)
