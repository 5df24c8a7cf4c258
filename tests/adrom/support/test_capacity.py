import socket
from types import SimpleNamespace

import psutil
import pytest

from adrom.support import capacity
from fom import InputError

GB = 10**9


@pytest.fixture
def cgroups(monkeypatch, tmp_path):
    """A machine of 16 GB. Gives a function that puts this process in a group with limits."""
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=16 * GB))
    monkeypatch.setattr(capacity, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(capacity, "_CGROUPS", tmp_path)

    def join(own, limits):
        (tmp_path / "own").write_text(own)
        for name, limit in limits.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{limit}\n")

    return join


def job(here, elsewhere):
    """Rank 0's view of a job with so many ranks on this node and on others."""
    nodes = [socket.gethostname()] * here + ["other"] * elsewhere
    return SimpleNamespace(
        rank=0,
        size=len(nodes),
        allgather=lambda value: nodes if isinstance(value, str) else [value],
        Ibarrier=lambda: SimpleNamespace(Test=lambda: True),
    )


def test_more_ranks_on_one_node_give_no_more_memory(cgroups):
    with pytest.raises(InputError, match=r"20.0 GB of memory, and this machine has 16.0 GB"):
        capacity.require_memory(20 * GB, "it", "", job(64, 0))
    with pytest.raises(InputError, match=r"18.0 GB of memory on the node"):
        capacity.require_memory(24 * GB, "it", "", job(3, 1))
    capacity.require_memory(24 * GB, "it", "", job(2, 2))


@pytest.mark.parametrize(
    ("own", "limits"),
    [
        ("0::/\n", {"memory.max": 2 * GB}),
        ("0::/job/step\n", {"job/memory.max": 2 * GB, "job/step/memory.max": "max"}),
        ("5:cpu:/\n4:memory:/job\n", {"memory/job/memory.limit_in_bytes": 2 * GB}),
        ("4:memory:/as/the/host/sees/it\n", {"memory/memory.limit_in_bytes": 2 * GB}),
    ],
)
def test_the_tightest_cgroup_bounds_the_memory(cgroups, own, limits):
    cgroups(own, limits)
    capacity.require_memory(1.9 * GB, "it", "")
    with pytest.raises(InputError, match=r"limited to 2.0 GB"):
        capacity.require_memory(2.1 * GB, "it", "")
