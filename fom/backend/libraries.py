"""The one place that imports DOLFINx, in the order that its builds need."""

import contextlib
import importlib.util
import os
import tempfile
from pathlib import Path
from typing import Any

import filelock

from fom.backend.parallel import Comm, on_root
from fom.backend.threads import share_cores
from fom.errors import InputError

__all__ = ["MPI", "PETSc", "basix", "compile_form", "dolfinx", "mpi_comm", "ufl"]

if importlib.util.find_spec("dolfinx") is None:
    raise InputError(
        "this needs DOLFINx 0.11, which is not installed. On Linux x86-64, run "
        '`pip install ".[dolfinx]"` in a clone of adrom; elsewhere use conda-forge\'s '
        "fenics-dolfinx or the dolfinx/dolfinx:v0.11.0 image"
    )
if importlib.util.find_spec("dolfinx_solver") is not None:
    import dolfinx_solver  # noqa: F401  (loads the wheel's MPI before the bindings)

import basix
import basix.ufl
import dolfinx
import dolfinx.fem.petsc
import ufl
from mpi4py import MPI
from petsc4py import PETSc

share_cores(MPI.COMM_WORLD.size)


def mpi_comm(comm: Comm) -> Comm:
    """A real communicator, also where the caller has only the serial stand-in."""
    return comm if isinstance(comm, MPI.Comm) else MPI.COMM_SELF


def compile_form(form: Any, **options: Any) -> Any:
    """`dolfinx.fem.form` on a cache that survives concurrent and interrupted compiles."""
    cache = _form_cache()
    options["jit_options"] = {"cache_dir": cache, "timeout": 600, **options.get("jit_options", {})}
    comm = _comm_of(form)
    with contextlib.ExitStack() as held:

        def lock_and_clean() -> None:
            held.enter_context(filelock.FileLock(cache / "lock", poll_interval=0.02))
            # FFCx waits for any source file that has no finished mark. Under the lock no
            # compile is running, so such a file is left from one that was killed.
            for source in cache.glob("*.c"):
                if not source.with_suffix(".c.cached").exists():
                    source.unlink()

        on_root(comm, lock_and_clean)
        return dolfinx.fem.form(form, **options)


def _comm_of(form: Any) -> Comm:
    if isinstance(form, ufl.Form):
        return form.ufl_domains()[0].ufl_cargo().comm
    parts = form if isinstance(form, list | tuple) else ()
    return next((comm for comm in map(_comm_of, parts) if comm is not None), None)


def _form_cache() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    cache = Path(home, "adrom", "forms")
    with contextlib.suppress(OSError):
        cache.mkdir(parents=True, exist_ok=True)
    if os.access(cache, os.W_OK):
        return cache
    # Code is loaded from here, so a folder that another user made will not do.
    cache = Path(tempfile.gettempdir(), f"adrom-forms-{os.getuid()}")
    cache.mkdir(mode=0o700, exist_ok=True)
    return cache if cache.lstat().st_uid == os.getuid() else Path(tempfile.mkdtemp())
