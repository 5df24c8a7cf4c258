"""The `adrom` command."""

import atexit
import gc
from collections.abc import Sequence

from adrom.cli.parser import parse


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command. The status is 0 for done, 1 for failed or diverged, 2 for bad input."""
    # Scanning Numba's and DOLFINx's objects, as they load and at exit, is 30% of a short command.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    parsed = parse(arguments)
    from adrom.cli.session import run_session  # which --help does without

    return run_session(parsed, owns_process=arguments is None)
