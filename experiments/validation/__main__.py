"""Compute the validation table. Exits with status 1 if a figure misses its reference."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

from experiments.validation import (
    backflow,
    cavity,
    closures,
    convergence,
    dfg,
    kills,
    learning,
    periodic,
    prediction,
    scaling,
    shedding,
    stability,
    taylor_green,
    wake_3d,
)
from fom import SolverError

PARTS = {
    "dfg-2d-1": dfg.check_2d_1,
    "dfg-2d-2": dfg.check_2d_2,
    "dfg-2d-3": dfg.check_2d_3,
    "dfg-3d-1z": dfg.check_3d_1z,
    "ethier-steinman": convergence.check_ethier_steinman,
    "own-mesh": shedding.check_own_mesh,
    "step-control": stability.check_step_control,
    "energy": stability.check_energy,
    "taylor-green": taylor_green.check_taylor_green,
    "periodic": periodic.check_periodic,
    "cavity": cavity.check_cavity,
    "backflow": backflow.check_backflow,
    "scaling": scaling.check_scaling,
    "rom-burgers": closures.check_burgers,
    "rom-shedding": closures.check_shedding,
    "rom-wake": closures.check_wake,
    "rom-wake-3d": wake_3d.check_wake_3d,
    "rom-openfoam": learning.check_openfoam,
    "rom-piv": learning.check_piv,
    "predict-re": prediction.check_reynolds_number,
    "predict-ramp": prediction.check_ramp,
    "predict-pulse": prediction.check_pulse,
    "predict-burgers": prediction.check_burgers,
    "predict-estimates": prediction.check_estimates,
    "predict-spin": prediction.check_spin,
    "kills": kills.check_kills,
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m experiments.validation", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; else all")
    parser.add_argument(
        "--data",
        type=Path,
        default=Path("data"),
        help="the folder of cyl.msh and FeatFlow's curves (default: data)",
    )
    parser.add_argument("--keep", type=Path, help="a folder that keeps the runs (default: none)")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.parts if name not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}; choose from {', '.join(PARTS)}")

    with tempfile.TemporaryDirectory() as scratch:
        root, names = arguments.keep or Path(scratch), arguments.parts or PARTS
        root.mkdir(parents=True, exist_ok=True)
        misses = [name for name in names if not _passes(name, root / name, arguments.data)]
    print(f"Missed: {', '.join(misses)}" if misses else "Every computed figure is within bounds.")
    return 1 if misses else 0


def _passes(name: str, folder: Path, data: Path) -> bool:
    print(name, flush=True)
    start, passed = time.perf_counter(), True
    try:
        for check in PARTS[name](folder, data):
            print(check, flush=True)
            passed &= check.passed
    except SolverError as error:
        print(f"  MISS: {error}")
        passed = False
    print(f"  {time.perf_counter() - start:.0f} s", flush=True)
    return passed


if __name__ == "__main__":
    sys.exit(main())
