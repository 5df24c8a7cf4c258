"""The `adrom` command."""

import atexit
import gc
from collections.abc import Sequence

from experiments.cli.parser import parse
from experiments.cli.session import run_session


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command. The status is 0 for done, 1 for failed or diverged, 2 for bad input."""
    # Collecting Numba's and DOLFINx's objects at exit would take a quarter of a short command.
    atexit.register(gc.freeze)
    return run_session(parse(arguments))
