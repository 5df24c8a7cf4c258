"""A call of `train`, checked and joined with what its folder holds already."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from adrom.cases.case import Case
from adrom.cases.overrides import overridden
from adrom.cases.released import as_computed
from adrom.cases.schema import build, whole_table
from adrom.cases.uses import ranges_of
from adrom.runs.folder import Folder, RunFolder
from adrom.training import plan
from adrom.training.folder import MODEL, TrainingFolder
from fom.backend.parallel import from_root
from fom.errors import InputError, require_positive
from rom.checks import require_count
from rom.tuning.compression import require_form
from rom.tuning.parameter_space import Box

_MOST_RUNS, _MOST_MODES = 1000, 400

type Given = Folder | tuple[Folder, Mapping[str, float]]


@dataclass(frozen=True, eq=False)
class Request:
    """What is to be trained.

    Attributes:
        case, written: With the flags, and before them.
        runs: The entries of train.json, which grow.
        answered: The summary of a finished training that asked for the same.
    """

    case: Case
    written: Case
    options: dict[str, Any]
    runs: list[dict[str, Any]]
    budget: int
    names: list[str]
    box: Box
    answered: dict[str, Any] | None

    def record(self, status: str) -> dict[str, Any]:
        cases = {"case": whole_table(self.case), "first": whole_table(self.written)}
        return cases | {"options": self.options, "runs": self.runs, "status": status}


def read_request(
    folder: TrainingFolder,
    written: Case,
    continues: bool,
    parameters: Mapping[str, float] | None,
    overrides: dict[str, Any],
    options: dict[str, Any],
    given: Sequence[Given],
) -> Request:
    """A training that `continues` need not repeat the flags of its first launch."""
    options, overrides = (
        {key: value for key, value in flags.items() if value is not None}
        for flags in (options, overrides)
    )
    _require_valid(options)
    case = plan.with_fixed(written, parameters)
    case = overridden(case, overrides) if overrides else case
    old: dict[str, Any] = {"options": {}, "runs": [], "status": "new"}
    old = folder.read() if continues else old
    if continues:
        stored, first = (build(Case, as_computed(old[key])) for key in ("case", "first"))
        _require_same(folder, case, stored if overrides or parameters else first)
        case, written = stored, first
    doomed = [] if continues else [run.path.resolve() for run in folder.launched_runs()]
    runs, options = _with_given(folder, case, old["runs"], given, doomed), old["options"] | options
    ready = [entry["parameters"] for entry in runs if not entry["launched"]]
    usual = len(runs) if 0 < len(ready) == len(runs) else 2 * len(ranges_of(case)) + 3
    budget = max(options.get("runs", usual), len(runs))
    if budget < 2:
        raise InputError("a model is judged on a run that it has not seen: give two or more")
    names, box = plan.varied(case, ready, launches=budget > len(ready))
    is_done = (old["status"], old["options"], old["runs"]) == ("finished", options, runs)
    is_done = is_done and from_root(folder.comm, (folder.path / MODEL).exists)
    return Request(
        case, written, options, runs, budget, names, box, old["summary"] if is_done else None
    )


def _require_same(folder: TrainingFolder, asked: Case, stored: Case) -> None:
    if asked.flow and stored.flow and asked.flow.quadrature == "auto":  # an older one keeps its own
        asked = replace(asked, flow=replace(asked.flow, quadrature=stored.flow.quadrature))
    if replace(asked, name=stored.name, description=stored.description) != stored:
        raise InputError(
            f"cannot resume: {folder.path} was trained on another case, or with other settings. "
            "Choose a new folder, and give it this one's runs with --with"
        )


def _require_valid(options: dict[str, Any]) -> None:
    require_count("runs", options.get("runs", 2), 2, _MOST_RUNS)
    require_count("modes", options.get("modes", 1), 1, _MOST_MODES)
    require_form(options.get("compress", "auto"))
    require_positive(tolerance=options.get("tolerance", 1.0))


def _with_given(
    folder: TrainingFolder,
    case: Case,
    entries: list[dict[str, Any]],
    given: Sequence[Given],
    doomed: list[Path],
) -> list[dict[str, Any]]:
    entries = list(entries)
    for each in given:
        path, stated = each if isinstance(each, tuple) else (each, {})
        run = RunFolder(path, folder.comm)
        if run.path.resolve() in doomed:
            raise InputError(f"--overwrite would remove {run.path}. Choose another --out")
        values, name = plan.values_of(case, run, stated), folder.name_of(run)
        twin = next((e for e in entries if e["parameters"] == values and not e["inputs"]), None)
        if twin is None:
            entries.append({"folder": name, "parameters": values, "launched": False, "inputs": {}})
        elif twin["folder"] != name:
            raise InputError(f"{run.path} and {folder.run(twin).path} have the same parameters")
    return entries
