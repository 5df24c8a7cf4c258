"""Running the command line as a user does, and finding the public data."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"


def python_command(*arguments, ranks=None):
    launcher = [MPIEXEC, "-n", str(ranks)] if ranks else []
    return [*launcher, sys.executable, *map(str, arguments)]


def run_python(*arguments, ranks=None, status=0, **options):
    """Run Python, under mpiexec if `ranks` is given, and require the exit status."""
    command = python_command(*arguments, ranks=ranks)
    done = subprocess.run(command, capture_output=True, text=True, timeout=400, **options)
    assert done.returncode == status, done.stdout + done.stderr
    return done


def run_adrom(*arguments, **options):
    return run_python("-m", "adrom", *arguments, **options)


def adrom_json(*arguments, **options):
    return strict_json(run_adrom(*arguments, "--json", **options).stdout)


def strict_json(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def shared_file(name):
    path = Path(os.environ.get("ADROM_DATA", ROOT.parent / "shared" / "data"), name)
    if not path.exists():
        pytest.skip(f"the public file {name} is not in the folder that ADROM_DATA names")
    return path
