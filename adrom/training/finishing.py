"""The chosen model on all the runs: its step, its compression and its error laws."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

import rom
from adrom.prediction.conditions import Conditions
from adrom.prediction.outputs import OUTPUTS
from adrom.prediction.predictor import Predictor
from adrom.training.bases import Projection, Workshop
from adrom.training.candidates import Choice, Trial, create_predictor, differences, try_on
from rom.tuning.compression import Compressed
from rom.tuning.estimates import fit_error_law

_STEP_TOLERANCES = 1e-3, 5e-3  # of a run's spread: the least and the most
_STEP_SHARE = 0.1  # of the least relative error of a held-out run
_STEP_PROBES = 8  # that `choose_step` tries at once
_HARMLESS, _UNNOTICED = 0.5, 0.1  # of an estimate: for compression, and for a longer step
_WORTHWHILE = 1.1  # how much longer that step must be
_LEAST_STEPS = 24  # in the flow's time scale, since peaks and periods are read from the steps


def finished(
    shop: Workshop, projection: Projection, choice: Choice, unseen: list[Trial], form: str | int
) -> tuple[Predictor, Compressed] | None:
    """None if the choice diverges on its own runs. Not collective."""
    predictor, samples = create_predictor(shop, projection, choice), list(projection.references)
    if any(each.trajectory.diverged for each in predictor.run([s.point for s in samples])):
        return None
    # The corners are where a flow is fastest, and where it is least like the runs.
    places = shop.box.spread_points(4 if len(shop.names) == 1 else 1).tolist()
    probes = [predictor.conditions(dict(zip(shop.names, p, strict=True))) for p in places]
    r = predictor.simulation.model.modes
    exact = replace(
        _with_accurate_step(predictor, [predictor.simulation_at(p) for p in probes], unseen),
        runs=[{"parameters": sample.point.parameters, **sample.outputs} for sample in samples],
        references=[projection.references[sample].truncated(r) for sample in samples],
    )

    def calibrated(candidate: Predictor) -> Predictor:
        return _calibrated(candidate, try_on(candidate, projection, samples), unseen)

    if longer := _with_longer_step(exact, probes, unseen):
        exact = longer if _agree(calibrated(longer), exact, probes, _UNNOTICED) else exact
    predictor, compressed = exact.compressed(form)
    predictor, is_fitted = calibrated(predictor), form == "auto" and compressed.summary["rank"]
    if is_fitted and not _agree(predictor, exact, probes, _HARMLESS):
        predictor, compressed = exact.compressed("off")
        predictor = calibrated(predictor)
    return predictor, compressed


def _with_longer_step(
    predictor: Predictor, probes: Sequence[Conditions], unseen: list[Trial]
) -> Predictor | None:
    """Forces are read at each step, so their spacing held the step to its cautious first value."""
    assert predictor.coverage is not None
    least = _WORTHWHILE * predictor.simulation.dt
    most = predictor.coverage.time_scale / _LEAST_STEPS
    if not predictor.simulation.model.operators.outputs or least > most:
        return None
    longer = _with_accurate_step(predictor, [_at_snapshots(predictor, p) for p in probes], unseen)
    return longer if least <= longer.simulation.dt <= most else None


def _at_snapshots(predictor: Predictor, point: Conditions) -> rom.Simulation:
    """With outputs no closer than the snapshots."""
    simulation = predictor.simulation_at(point)
    begin, end = simulation.times[[0, -1]]
    count = round((end - begin) / np.median(np.diff(point.window)))
    return simulation.changed(times=np.linspace(begin, end, min(count + 1, len(simulation.times))))


def _with_accurate_step(
    predictor: Predictor, simulations: Sequence[rom.Simulation], unseen: list[Trial]
) -> Predictor:
    least = min((np.nan_to_num(trial.relative_error) for trial in unseen), default=0.0)
    tolerance = float(np.clip(_STEP_SHARE * least, *_STEP_TOLERANCES))
    batches = itertools.batched(simulations, _STEP_PROBES)
    found = [rom.choose_step(batch, tolerance) for batch in batches]
    scheme = "rk4" if all(each.scheme == "rk4" for each in found) else "exponential-rk4"
    simulation = predictor.simulation.changed(dt=min(each.dt for each in found), scheme=scheme)
    return replace(predictor, simulation=simulation)


def _agree(
    cheaper: Predictor, exact: Predictor, probes: Sequence[Conditions], share: float
) -> bool:
    """Whether a cheaper model's outputs stay within a share of its estimates at the probes."""
    for ours, theirs in zip(cheaper.run(probes), exact.run(probes), strict=True):
        if ours.trajectory.diverged and not theirs.trajectory.diverged:
            return False
        for name, change in differences(ours.outputs, theirs.outputs).items():
            if (change or 0) > share * (ours.estimates[name] or np.inf):
                return False
    return True


def _calibrated(predictor: Predictor, seen: list[Trial], unseen: list[Trial]) -> Predictor:
    def rows(trials: list[Trial], name: str) -> np.ndarray:
        return np.array([(t.residuals[name], t.errors[name]) for t in trials], float).reshape(-1, 2)

    assert predictor.estimator is not None
    laws = {
        name: fit_error_law(rows(seen, name), rows(unseen, name)) for name in (*OUTPUTS, "error")
    }
    found = {name: law for name, law in laws.items() if law}
    return replace(predictor, estimator=replace(predictor.estimator, laws=found))
