"""Every name, argument and flag of release 0.1 keeps working, with no warning.

released-0.1.json was taken from that release, and is never regenerated. It gives each callable's
parameters as Python prints them, null for other names, and each command's flags.
"""

import argparse
import dataclasses
import functools
import importlib
import inspect
import json
from pathlib import Path

import pytest

import adrom
import experiments
from adrom.cli.commands import COMMANDS
from tests.support import run_python

RELEASED = json.loads(Path(__file__).with_name("released-0.1.json").read_text())
pytestmark = pytest.mark.filterwarnings("error")


def find(dotted):
    package, *owners, name = dotted.split(".")
    owner = functools.reduce(getattr, owners, importlib.import_module(package))
    if not owners:
        assert name in owner.__all__
    elif dataclasses.is_dataclass(owner) and name in owner.__dataclass_fields__:
        return None
    return getattr(owner, name)


def require_same_calls(function, released):
    """Each released parameter has its place, name and default, and each new one is optional."""
    now = inspect.signature(function).parameters
    is_positional, known = True, set()
    for place, text in enumerate(released):
        name, _, default = text.partition("=")
        known.add(name.lstrip("*"))
        if name.startswith("*"):
            is_positional = False
            kinds = {parameter.kind.name for parameter in now.values()}
            assert name == "*" or ("VAR_KEYWORD" if "**" in name else "VAR_POSITIONAL") in kinds
            continue
        assert name in now, f"{name} is gone"
        if is_positional:
            assert list(now)[place] == name and now[name].kind.name == "POSITIONAL_OR_KEYWORD"
        if default:
            assert now[name].default is not inspect.Parameter.empty, f"{name} is now required"
            assert default in ("...", repr(now[name].default)), f"{name} has another default"
    for name in now.keys() - known:
        assert now[name].default is not inspect.Parameter.empty or "VAR" in now[name].kind.name


@pytest.mark.parametrize("dotted", RELEASED["names"])
def test_a_name_and_its_arguments(dotted):
    found = find(dotted)
    if (parameters := RELEASED["names"][dotted]) is not None:
        require_same_calls(found, parameters)


def test_experiments_gives_the_very_objects_of_adrom():
    assert all(getattr(experiments, name) is getattr(adrom, name) for name in experiments.__all__)


def test_members_that_only_instances_have(small_run):
    run = experiments.RunFolder(small_run)
    fields = experiments.Fields(run, experiments.run_pod(run, 3))
    assert run.path == small_run and len(run.store.snapshots().times) == 21
    assert fields.modes.shape == (49, 3) and fields.lifts.shape == (49, 1)


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_flags(command):
    parser = argparse.ArgumentParser(allow_abbrev=False)
    COMMANDS[command].add_flags(parser)
    flags = RELEASED["flags"][command]
    operands = ["1"] * sum(not flag.startswith("-") for flag in flags)
    required = [word for flag in flags if flag.endswith("!") for word in flag[:-1].split()]
    for flag in flags:
        if flag.startswith("-"):
            parser.parse_args([*operands, *required, *flag.rstrip("!").split()])


@pytest.mark.parametrize(
    ("arguments", "printed"),
    [
        (["-m", "experiments", "cases", "--json"], '"burgers"'),
        (["-m", "experiments.validation", "--help"], "--data"),
        (["-m", "experiments.benchmarks", "--help"], "stepper"),
        (["-c", "from experiments.cli import main; raise SystemExit(main())", "cases"], "burgers"),
    ],
)
def test_ways_to_start(arguments, printed):
    done = run_python("-W", "default", *arguments)
    assert printed in done.stdout and done.stderr == ""
