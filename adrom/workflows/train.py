"""From a case with parameters to a model that predicts across their ranges."""

import hashlib
import logging
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

import rom
from adrom.cases.case import Case, load_case
from adrom.cases.overrides import overridden
from adrom.cases.schema import build, whole_table
from adrom.cases.uses import ranges_of
from adrom.prediction.predictor import Predictor
from adrom.prediction.saving import save_predictor
from adrom.runs.folder import Folder, RunFolder
from adrom.training import plan, verdict
from adrom.training.folder import MODEL, TrainingFolder
from adrom.training.runs import TrainingRuns
from adrom.training.selection import Selected, first_guess, select
from adrom.training.survey import Survey, survey
from adrom.workflows.dns import run_dns
from fom.backend.parallel import SERIAL, from_root, on_root
from fom.errors import InputError, SolverError, require_positive
from rom.checks import require_count
from rom.tuning.compression import require_form

_FIRST_JUDGED = 3  # runs: with fewer, no held-out run lies between two others
_MOST_RUNS = 1000

type Given = Folder | tuple[Folder, Mapping[str, float]]

logger = logging.getLogger("adrom")


def run_train(
    case: Case | Folder,
    out: str | PathLike[str],
    runs: int | None = None,
    tolerance: float | None = None,
    *,
    given: Sequence[Given] = (),
    modes: int | None = None,
    compress: str | int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    parameters: Mapping[str, float] | None = None,
    **overrides: Any,
) -> dict[str, Any]:
    """Choose and run DNSs over the case's ranges, and keep the best model in `out`. Collective.

    Args:
        runs: The most runs in all. By default 2d + 3 for d parameters, or those that are given.
        tolerance: Stop once the estimated relative error is under this everywhere: of the
            outputs where there are forces, and otherwise of the field.
        given: Finished runs, each a folder or a pair of one and its parameters' values.
        modes: r. By default it is chosen, up to 112.
        compress: The form of the tensor: "auto", which is the default, "off" or a rank.
        resume: Continue the training in `out`, with more `runs` if need be.
        parameters: Values for parameters that are not to vary.
        overrides: As for `run_dns`.

    Returns:
        "file", "runs", "ranges", the choices "modes", "model", "focus", "start" and "compression",

        "compression": selected.compressed.summary,
        "dt": predictor.simulation.dt,
        "scheme": predictor.simulation.scheme,
        "estimated_error", "tolerance", "met", "seconds" and "warnings".
    """
    began, folder, written = time.perf_counter(), TrainingFolder(out), load_case(case)
    asked = {"runs": runs, "tolerance": tolerance, "modes": modes, "compress": compress}
    options = {key: value for key, value in asked.items() if value is not None}
    _require_valid(options)
    overrides = {key: value for key, value in overrides.items() if value is not None}
    case = plan.with_fixed(written, parameters)
    case = overridden(case, overrides) if overrides else case
    record = {"case": whole_table(case), "first": whole_table(written), "runs": [], "options": {}}
    continues = resume and folder.holds_training()
    folder.require_free(overwrite or continues)
    if continues:
        record = _resumed(folder, record, is_flagged=bool(overrides or parameters))
        case = build(Case, record["case"])
    doomed = [] if continues else [run.path.resolve() for run in folder.launched_runs()]
    entries = _with_given(folder, case, record["runs"], given, doomed)
    options = record["options"] | options
    budget = options.get("runs", 2 * len(ranges_of(case)) + 3)
    if "runs" not in options and entries and not any(entry["launched"] for entry in entries):
        budget = len(entries)
    launches = budget > len(entries) or any(entry["launched"] for entry in entries)
    if max(budget, len(entries)) < 2:
        raise InputError("a model is judged on a run that it has not seen: give two or more")
    names, box = plan.varied(
        case, [e["parameters"] for e in entries if not e["launched"]], launches
    )
    known = TrainingRuns(case, names, box)
    for entry in (entry for entry in entries if not entry["launched"]):
        known.add(folder.run(entry), entry["parameters"])

    with folder.locked():
        is_unchanged = continues and (options, entries) == (record["options"], record["runs"])
        if (
            is_unchanged
            and record["status"] == "finished"
            and from_root(folder.comm, (folder.path / MODEL).exists)
        ):
            return _announced(record["summary"] | {"file": str(folder.path / MODEL)})
        if not continues:
            folder.clear()
        record = {key: record[key] for key in ("case", "first")} | {"runs": entries}
        folder.write(record := record | {"options": options, "status": "running"})
        selected, found = _grow(folder, record, known, budget)
        summary = _finish(folder, known, selected, found, options.get("tolerance"))
        summary["seconds"] = folder.comm.bcast(time.perf_counter() - began)
        folder.write(record | {"status": "finished", "summary": summary})
    return _announced(summary)


def _grow(
    folder: TrainingFolder, record: dict[str, Any], known: TrainingRuns, budget: int
) -> tuple[Selected, Survey]:
    """Add runs where the model is worst, until the tolerance is met or the budget is spent."""
    entries, options, comm = record["runs"], record["options"], folder.comm
    modes, tolerance = options.get("modes"), options.get("tolerance")
    for entry in (entry for entry in entries if entry["launched"]):
        _launch(folder, entry, known, max(budget, len(entries)))
    while True:
        count = len(known.samples)
        is_judged = count >= budget or (tolerance is not None and count >= _FIRST_JUDGED)
        if count < 2:
            ends = np.array([known.box.low, known.box.high])
            point = ends[known.box.gaps(ends, known.points).argmax() if count else 0]
        else:
            if is_judged:
                logger.info(f"Judging bases and models on each of {count} runs, held out in turn.")
                selected = select(known.shop, known.samples, modes, options.get("compress", "auto"))
            model = (
                selected.predictor if is_judged else first_guess(known.shop, known.samples, modes)
            )
            found = from_root(comm, lambda: survey(model, known.names, known.box, count))  # noqa: B023
            if is_judged:
                logger.info(f"The largest estimated relative error is {found.errors.max():.2g}.")
                if count >= budget or found.errors.max() <= tolerance:
                    return selected, found
            point = found.worst_point(known.box, known.points)
        values = known.case.values | dict(zip(known.names, point.tolist(), strict=True))
        entries.append({"folder": f"runs/{count + 1}", "parameters": values, "launched": True})
        folder.write(record)
        _launch(folder, entries[-1], known, budget)


def _launch(
    folder: TrainingFolder, entry: dict[str, Any], known: TrainingRuns, budget: int
) -> None:
    run, values = folder.run(entry), entry["parameters"]
    place = ", ".join(f"{name} = {values[name]:g}" for name in known.names)
    if not (run.holds_run() and run.record["status"] == "finished"):
        logger.info(f"DNS {len(known.samples) + 1} of {budget}: {place}")
        try:
            run_dns(plan.from_the_start(known.case.with_parameters(values)), run, resume=True)
        except SolverError as error:
            raise SolverError(f"the DNS at {place}, in {run.path}: {error}") from None
    known.add(folder.run(entry), values)


def _finish(
    folder: TrainingFolder,
    known: TrainingRuns,
    selected: Selected,
    found: Survey,
    tolerance: float | None,
) -> dict[str, Any]:
    samples, choice, comm = known.samples, selected.choice, folder.comm
    model: rom.Model = selected.predictor.simulation.model
    described = selected.predictor.runs

    def judge() -> tuple[list[dict[str, Any]], list[str]]:
        trials = {trial.sample: trial for trial in selected.held_out}
        runs = [
            {"folder": str(sample.run.path), **entry}
            | {"held_out": verdict.held_out_errors(trials[sample], described, known.names)}
            for sample, entry in zip(samples, described, strict=True)
        ]
        return runs, verdict.training_warnings(found, known.names, tolerance, runs)

    runs, warnings = from_root(comm, judge)
    lasting = [*verdict.dns_warnings(samples), *selected.compressed.warnings]
    logger.info(str(selected.compressed))
    identity = repr(
        ([sample.snapshots.fingerprint for sample in samples], choice, selected.compressed.summary)
    )
    identity = hashlib.sha256(identity.encode()).hexdigest()
    predictor = replace(selected.predictor, warnings=lasting, identity=identity)
    # The model goes last, and names its basis, so that a kill leaves no wrong pair.
    folder.save_fields(predictor, selected.fields, known.shop, samples[0].run.store)
    on_root(comm, lambda: _save_with_picture(TrainingFolder(folder.path, SERIAL), predictor))
    assert predictor.coverage is not None
    return {
        "file": str(folder.path / MODEL),
        "runs": runs,
        "ranges": {name: predictor.coverage.ranges[name] for name in known.names},
        "modes": model.modes,
        "model": model.name,
        "closure": model.parameters,
        "focus": choice.focus,
        "start": choice.start,
        "estimated_error": float(found.errors.max()),
        "tolerance": tolerance,
        "met": None if tolerance is None else bool(found.errors.max() <= tolerance),
        "warnings": [*warnings, *lasting],
    }


def _save_with_picture(folder: TrainingFolder, predictor: Predictor) -> None:
    from adrom.report.mode_pictures import draw_modes

    space = folder.store.create_space()
    fields, _ = folder.load_fields(predictor, space.rows)
    picture = draw_modes(space, predictor.case, np.hstack([fields.modes, fields.lifts]))
    save_predictor(folder.path / MODEL, replace(predictor, picture=picture))


def _require_valid(options: dict[str, Any]) -> None:
    require_count("runs", options.get("runs", 2), 2, _MOST_RUNS)
    require_count("modes", options.get("modes", 1), 1, 400)
    require_form(options.get("compress", "auto"))
    require_positive(tolerance=options.get("tolerance", 1.0))


def _resumed(folder: TrainingFolder, asked: dict[str, Any], is_flagged: bool) -> dict[str, Any]:
    """The stored record. The flags of the first launch need not be repeated."""
    record = folder.read()
    key = "case" if is_flagged else "first"
    ours, theirs = (build(Case, each[key]) for each in (asked, record))
    if replace(ours, name=theirs.name, description=theirs.description) != theirs:
        raise InputError(
            f"cannot resume: {folder.path} was trained on another case, or with other settings. "
            "Choose a new folder, and give it this one's runs with --with"
        )
    return record


def _with_given(
    folder: TrainingFolder,
    case: Case,
    entries: list[dict[str, Any]],
    given: Sequence[Given],
    doomed: list[Any],
) -> list[dict[str, Any]]:
    entries = list(entries)
    for each in given:
        path, stated = each if isinstance(each, tuple) else (each, {})
        run = RunFolder(path, folder.comm)
        if run.path.resolve() in doomed:
            raise InputError(f"--overwrite would remove {run.path}. Choose another --out")
        values, name = plan.values_of(case, run, stated), folder.name_of(run)
        twin = next((entry for entry in entries if entry["parameters"] == values), None)
        if twin is None:
            entries.append({"folder": name, "parameters": values, "launched": False})
        elif twin["folder"] != name:
            raise InputError(f"{run.path} and {folder.run(twin).path} have the same parameters")
    return entries


def _announced(summary: dict[str, Any]) -> dict[str, Any]:
    for warning in summary["warnings"]:
        logger.warning(warning)
    return summary
