"""The one way in: from a path to its `Dataset`."""

from pathlib import Path

from adrom.importing.arrays.assembly import read_arrays
from adrom.importing.dataset import Dataset
from adrom.importing.hints import Hints
from adrom.importing.steps.assembly import is_series, read_series


def read(path: Path, hints: Hints) -> Dataset:
    """What a file, a folder or a pattern of files holds."""
    return read_series(path, hints) if is_series(path) else read_arrays(path, hints)
