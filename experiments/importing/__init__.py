"""From the files that researchers have to a run folder."""

from experiments.importing.run import run_import

__all__ = ["run_import"]
