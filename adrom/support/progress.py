"""Progress bars, on rank 0 of a terminal alone."""

import contextlib
import sys
from collections.abc import Callable, Iterator

from fom.backend.parallel import SERIAL, Comm


@contextlib.contextmanager
def progress(label: str, total: int, comm: Comm = SERIAL) -> Iterator[Callable[[int], object]]:
    """Yields a function that takes how much is done."""
    if comm.rank != 0 or not sys.stderr.isatty():
        yield lambda done: None
        return
    from tqdm import tqdm

    with tqdm(desc=label, total=total, leave=False, delay=0.5, unit="") as bar:
        yield lambda done: bar.update(done - bar.n)
