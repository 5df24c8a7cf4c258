"""What surrounds every command: its output, its exit status, and a clean end on all ranks."""

import argparse
import contextlib
import errno
import logging
import os
import signal
import sys
import time
import traceback
from collections.abc import Iterator
from typing import Any

from adrom.cli.commands import COMMANDS

_PEERS_PATIENCE = 5.0  # seconds that a failed rank waits to learn whether all ranks failed alike
_BAD_PATH = (errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.EEXIST, errno.EACCES, errno.EROFS)


def run_session(arguments: argparse.Namespace) -> int:
    from adrom.support.records import to_json
    from fom.backend.launch import world
    from fom.backend.parallel import SERIAL

    options = vars(arguments).copy()
    command, as_json = COMMANDS[options.pop("command")], options.pop("json")
    comm = SERIAL
    try:
        with _standard_output_held(), _terminating_as_interrupt():
            comm = world()
            # Its own communicator, so that the failure barrier matches no other collective.
            comm = comm.Dup() if comm.size > 1 else comm
            with _logging_to_standard_error(comm.rank == 0):
                outcome = command.execute(**options)
    except (Exception, KeyboardInterrupt) as error:
        return _fail(error, comm)
    if comm.rank == 0:
        with contextlib.suppress(BrokenPipeError):
            print(to_json(outcome.summary) if as_json else outcome.text, flush=True)
        if outcome.failure:
            print(f"adrom: error: {outcome.failure}", file=sys.stderr)
    return 1 if outcome.failure else 0


def _fail(error: BaseException, comm: Any) -> int:
    status, message = _diagnose(error)
    is_alone = comm.size > 1 and not _all_ranks_arrive(comm)
    if is_alone or comm.rank == 0:
        place = f" on rank {comm.rank}" if is_alone else ""
        print(f"adrom: error{place}: {message}", file=sys.stderr, flush=True)
    if is_alone:
        time.sleep(0.2)  # for the launcher to pass the message on
        comm.Abort(status)
    if comm.size > 1:
        comm.Barrier()  # a launcher may end the job when the first rank fails
    return status


def _diagnose(error: BaseException) -> tuple[int, str]:
    import fom.errors
    import rom

    if isinstance(error, fom.errors.InputError | rom.InputError):
        return 2, str(error)
    if isinstance(error, fom.errors.SolverError):
        return 1, str(error)
    if isinstance(error, KeyboardInterrupt):
        return 1, "interrupted. What was finished is kept; a DNS continues with --resume"
    if isinstance(error, MemoryError):
        return 1, f"out of memory. {error}"
    if isinstance(error, OSError) and error.errno:
        cause = f"{error.filename or 'a file'}: {os.strerror(error.errno)}"
        if error.errno in _BAD_PATH:
            return 2, f"{cause}. Check the path and its permissions"
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            return 1, f"{cause}. What was finished is kept: free some disk space, then --resume"
        return 1, cause
    return 1, "a fault in adrom or in a closure:\n" + "".join(traceback.format_exception(error))


def _all_ranks_arrive(comm: Any) -> bool:
    request, deadline = comm.Ibarrier(), time.monotonic() + _PEERS_PATIENCE
    while not request.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(1e-3)
    return True


@contextlib.contextmanager
def _standard_output_held() -> Iterator[None]:
    """Send to standard error whatever PETSc, Gmsh or a closure prints."""
    sys.stdout.flush()
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        if os.name == "posix":
            import ctypes

            ctypes.CDLL(None).fflush(None)
        os.dup2(original, 1)
        os.close(original)


@contextlib.contextmanager
def _terminating_as_interrupt() -> Iterator[None]:
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


@contextlib.contextmanager
def _logging_to_standard_error(speaks: bool) -> Iterator[None]:
    logger = logging.getLogger("adrom")
    handler = logging.StreamHandler(sys.stderr) if speaks else logging.NullHandler()
    handler.addFilter(_mark_warnings)
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def _mark_warnings(record: logging.LogRecord) -> logging.LogRecord:
    prefix = "warning: " if record.levelno >= logging.WARNING else ""
    return logging.makeLogRecord(record.__dict__ | {"msg": f"{prefix}{record.msg}"})
