"""The one place that imports DOLFINx, and compiles its forms."""

import contextlib
import os
import re
import tempfile
from pathlib import Path
from typing import Any

import filelock

from fom.backend.loading import load_dolfinx
from fom.backend.parallel import Comm, on_root
from fom.backend.threads import share_cores
from fom.errors import SolverError

__all__ = ["MPI", "PETSc", "basix", "code_cache", "compile_form", "dolfinx", "mpi_comm", "ufl"]

load_dolfinx()

# ruff: noqa: E402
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
    cache = code_cache()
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
        try:
            return dolfinx.fem.form(form, **options)
        except Exception as error:
            if not _is_from_compiler(error):
                raise
            # Of the compiler's long command line, only the program's name.
            reason = re.sub(r"\['([^']*)',.*\]", r"\1", " ".join(str(error).split()))[:400]
            raise SolverError(
                f"DOLFINx could not compile a form ({reason}). It needs a C compiler and Python's "
                "headers (on Debian, `apt install gcc python3-dev`); check CC and CFLAGS if you "
                f"set them. If those are sound, remove {cache}, or set XDG_CACHE_HOME to a folder "
                "with free space in which programs may run"
            ) from error


def _is_from_compiler(error: Exception) -> bool:
    """As against a fault in the form itself. Under MPI, DOLFINx passes on only a RuntimeError."""
    from cffi import VerificationError

    if isinstance(error, RuntimeError):
        return "JIT" in str(error)
    # cffi raises a bare Exception where setuptools is missing.
    return isinstance(error, VerificationError | ImportError | OSError) or "CFFI" in str(error)


def _comm_of(form: Any) -> Comm:
    if isinstance(form, ufl.Form):
        return form.ufl_domains()[0].ufl_cargo().comm
    parts = form if isinstance(form, list | tuple) else ()
    return next((comm for comm in map(_comm_of, parts) if comm is not None), None)


def code_cache() -> Path:
    """A folder for compiled code that this user alone writes."""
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
