"""Refusal, before any work, of sizes that this machine cannot hold."""

import shutil
from pathlib import Path

from fom.errors import InputError

_FILE_OVERHEAD = 4096  # bytes in a snapshot's file beside its values


def require_memory(size: float, what: str, cure: str) -> None:
    """Refuse `size` bytes if they are more than the machine has."""
    import psutil

    if size > (total := psutil.virtual_memory().total):
        raise InputError(
            f"{what} would need about {_readable(size)} of memory, and this machine has "
            f"{_readable(total)}. {cure}"
        )


def require_disk(size: float, path: Path, what: str, cure: str) -> None:
    """Refuse `size` bytes if they are more than is free where `path` is or will be."""
    existing = next(place for place in (path.resolve(), *path.resolve().parents) if place.exists())
    if size > (free := shutil.disk_usage(existing).free):
        raise InputError(
            f"{what} would need about {_readable(size)} of disk, and {existing} has "
            f"{_readable(free)} free. {cure}"
        )


def require_snapshot_room(count: int, size: int, path: Path) -> None:
    """Refuse `count` snapshots of `size` numbers if the disk cannot hold them."""
    need = count * (8 * size + _FILE_OVERHEAD)
    require_disk(need, path, f"{count} snapshots", "Keep fewer, or free space")


def _readable(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.3g} MB"
