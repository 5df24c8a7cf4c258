"""The `adrom` command."""

import atexit
import gc
from collections.abc import Sequence

from adrom.cli.parser import parse
from adrom.cli.session import run_session


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command. The status is 0 for done, 1 for failed or diverged, 2 for bad input."""
    # Scanning Numba's and DOLFINx's objects, as they load and at exit, is 30% of a short command.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    return run_session(parse(arguments), owns_process=arguments is None)
