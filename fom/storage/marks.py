"""The marks by which a stored file is known as adrom's, and so as ours to replace."""

import re
from dataclasses import dataclass
from pathlib import Path

import h5py

from fom.errors import InputError

_HEAD = 1 << 16  # bytes searched in a file that HDF5 cannot open


@dataclass(frozen=True)
class Mark:
    """A file's `kind`, and the `place` for which it was written. Format 1 noted no place."""

    kind: str
    place: str | None = None


def place_of(path: Path) -> str:
    """A file's folder and name. A copy that a user keeps differs in one of them."""
    return f"{path.absolute().parent.name}/{path.name}"


def hdf5_mark(path: Path) -> Mark | None:
    """The mark of an HDF5 file of ours, even of a truncated one."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            label, place = (file.attrs.get(key) for key in ("format", "written_as"))
    except (OSError, KeyError, RuntimeError, ValueError, TypeError):
        with path.open("rb") as raw:
            head = raw.read(_HEAD)
        found = re.search(rb"(?s)^\x89HDF.*?format\0.*?(adrom-[a-z-]+)", head)
        return Mark(found[1].decode().removeprefix("adrom-"), place_of(path)) if found else None
    if not isinstance(label, bytes) or not label.startswith(b"adrom-"):
        return None
    return Mark(label.decode().removeprefix("adrom-"), place and place.decode())


def not_ours(path: Path) -> InputError:
    return InputError(f"{path} was not written by adrom, which would replace it. Move it away")
