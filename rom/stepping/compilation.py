"""The compiled stepper, from a disk cache that is safe to share."""

import contextlib
import functools
import getpass
import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any


@functools.cache
def compiled_stepper(number: str = "float64", is_plain: bool = True) -> Callable[..., int]:
    """`kernel.advance`, compiled once for each of its signatures, CPU and version of its source."""
    import filelock
    import numba

    from rom.stepping import kernel

    def compile_into(folder: Path | None) -> Callable[..., int]:
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
        try:
            stepper = numba.njit(cache=folder is not None, **kernel.OPTIONS)(kernel.advance)
        finally:
            numba.config.CACHE_DIR = previous
        signature = kernel.signature(number, is_plain)
        _load_from_cache(stepper, signature)
        stepper.compile(signature)
        stepper.disable_compile()
        return stepper

    with contextlib.suppress(OSError):  # a full or read-only disk costs only the time to compile
        folder = _cache_root() / f"{_build_key()}-{number}-{'plain' if is_plain else 'full'}"
        # Numba's index is not safe against two writers.
        with filelock.FileLock(folder.with_suffix(".lock"), poll_interval=0.02):
            try:
                return compile_into(folder)
            except Exception:  # a damaged cache fails in any way that unpickling can
                shutil.rmtree(folder, ignore_errors=True)
                return compile_into(folder)
    return compile_into(None)


def _load_from_cache(stepper: Any, signature: str) -> None:
    """Numba's own way first loads all that it can compile, with SciPy: a third of a short command.

    The kernel needs none of that. Where this fails, Numba's way is taken.
    """
    with contextlib.suppress(Exception):
        stepper.add_overload(stepper._cache._load_overload(signature, stepper.targetctx))
        stepper.stats.cache_hits[signature] += 1


@functools.cache
def has_wide_registers() -> bool:
    """Whether the sums of a group that is two cache lines wide fit in the CPU's registers."""
    from numba.core.codegen import get_host_cpu_features

    return "+avx512f" in get_host_cpu_features()


def _build_key() -> str:
    """Differs wherever the machine code may. Numba alone does not watch imported source files."""
    import llvmlite.binding as llvm
    import numba
    from numba.core.codegen import get_host_cpu_features

    cpu = llvm.get_host_cpu_name(), get_host_cpu_features()
    chosen = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    digest = hashlib.sha256(repr((cpu, chosen, numba.__version__, sys.version)).encode())
    for name in ("kernel.py", "panel.py", "vectors.py", "packing.py"):
        digest.update(Path(__file__).with_name(name).read_bytes())
    return f"stepper-{digest.hexdigest()[:16]}"


def _cache_root() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or home, "adrom")
    with contextlib.suppress(OSError):
        root.mkdir(parents=True, exist_ok=True)
    if os.access(root, os.W_OK):
        return root
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    root = Path(tempfile.gettempdir(), f"adrom-steppers-{user}")
    root.mkdir(mode=0o700, exist_ok=True)
    if isinstance(user, int) and root.lstat().st_uid != user:  # code is loaded from here
        raise PermissionError(f"{root} belongs to another user")
    return root
