"""Refusal, before any work, of sizes that this machine cannot hold."""

import contextlib
import shutil
import socket
from pathlib import Path

from fom.backend.parallel import SERIAL, Comm, on_all
from fom.errors import InputError

_FILE_OVERHEAD = 4096  # bytes in a snapshot's file beside its values
_OWN_CGROUPS, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def require_memory(size: float, what: str, cure: str, comm: Comm = SERIAL) -> None:
    """Refuse `size` bytes, spread evenly over the ranks, if a node's part is too much for it."""
    import psutil

    nodes = comm.allgather(socket.gethostname())
    part = size * nodes.count(nodes[comm.rank]) / comm.size
    place = f" on the node {nodes[comm.rank]}" if len(set(nodes)) > 1 else ""

    def check() -> None:
        total = psutil.virtual_memory().total
        if part > (limit := min([total, *_cgroup_limits()])):
            holder = "this machine has" if limit == total else "this job or container is limited to"
            raise InputError(
                f"{what} would need about {_readable(part)} of memory{place}, and {holder} "
                f"{_readable(limit)}. {cure}"
            )

    on_all(comm, check)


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


def _cgroup_limits() -> list[int]:
    """The memory limits of this process's control groups, of version 1 or 2, and their parents."""
    limits = []
    for line in _OWN_CGROUPS.read_text().splitlines() if _OWN_CGROUPS.exists() else []:
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        own = Path(group.lstrip("/"))
        for each in (own, *own.parents):
            with contextlib.suppress(OSError, ValueError):  # absent, or "max"
                limits.append(int((_CGROUPS / controllers / each / name).read_text()))
    return limits


def _readable(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.3g} MB"
