"""Prints every row, or those of the parts that are named."""

import argparse
import importlib
import os
import tempfile
from pathlib import Path

PARTS = ("stepper", "pod", "burgers", "flow", "ranks", "streaming", "importing", "growth")


def main() -> None:
    parser = argparse.ArgumentParser(prog="make bench", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parts = parser.parse_args().parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()}: choose from {', '.join(PARTS)}")
    # Before NumPy loads, here and in every child: one BLAS thread for adrom and the peers alike.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    importlib.import_module("fom")
    for part in parts:
        with tempfile.TemporaryDirectory(prefix="adrom-bench-") as folder:
            for row in importlib.import_module(f"{__package__}.{part}").measure(Path(folder)):
                print(row, flush=True)


if __name__ == "__main__":
    main()
