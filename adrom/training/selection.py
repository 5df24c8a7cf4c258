"""The choice of basis, r, start and closure on held-out runs, and the estimates' calibration."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from adrom.prediction.predictor import Predictor
from adrom.support.progress import progress
from adrom.training.bases import Fields, Projection, Workshop
from adrom.training.candidates import Choice, Trial, create_predictor, try_on
from adrom.training.finishing import finished
from adrom.training.samples import Sample
from fom.backend.parallel import from_root, on_root
from fom.errors import SolverError
from rom.tuning.compression import Compressed

MOST_MODES = 112
_LADDER = (1 / 8, 1 / 4, 1 / 2, 3 / 4, 1)  # of the most modes
_MOST_FOLDS = 6
_NEGLIGIBLE = 1e-4  # a relative error under which the simpler model wins
_CLOSURE_GAIN = 0.8  # a closure is tuned on the runs that score it, so it must win clearly
_EDDY_VISCOSITIES = (0.1, 0.5)  # times the least ν, since the scheme steps them explicitly

type Fold = tuple[list[Sample], Projection]  # held-out runs, and the others' basis

logger = logging.getLogger("adrom")


@dataclass(frozen=True, eq=False)
class Selected:
    """The winner on all the runs, and on rank 0 its trials on runs `held_out` of its basis."""

    choice: Choice
    predictor: Predictor
    compressed: Compressed
    fields: Fields
    held_out: list[Trial]


def first_guess(shop: Workshop, samples: Sequence[Sample], modes: int | None) -> Predictor:
    """A model with a residual, to say where the next run is needed. Collective."""
    choice = Choice(shop.foci[0], modes or MOST_MODES * 3 // 4, _starts(shop, samples)[0])
    return create_predictor(shop, shop.project(samples, [], choice.focus, choice.modes)[0], choice)


def select(
    shop: Workshop, samples: Sequence[Sample], modes: int | None, compress: str | int
) -> Selected:
    """Judge each choice on runs held out of its basis, and build the best on all. Collective."""
    most, comm = modes or MOST_MODES, shop.space.comm
    groups = [list(samples[k::_MOST_FOLDS]) for k in range(min(len(samples), _MOST_FOLDS))]
    folds: dict[float | None, list[Fold]] = {focus: [] for focus in shop.foci}
    with progress("Held-out bases", len(folds) * len(groups), comm) as report_done:
        for focus, found in folds.items():
            for group in groups:
                others = [sample for sample in samples if sample not in group]
                found.append((group, shop.project(others, group, focus, most)[0]))
                report_done(sum(map(len, folds.values())))

    def held_out(choice: Choice) -> list[Trial]:
        return [
            trial
            for group, projection in folds[choice.focus]
            for trial in try_on(create_predictor(shop, projection, choice), projection, group)
        ]

    def rank() -> list[tuple[Choice, list[Trial]]]:
        tried = []
        for focus, start in ((f, s) for f in folds for s in _starts(shop, samples)):
            largest = max(projection.operators.modes for _, projection in folds[focus])
            # The basis of all runs may be larger than any that leaves one out.
            for r in [most] if modes else _ladder(largest, most):
                tried.append((choice := Choice(focus, r, start), held_out(choice)))
                if mean_score(tried[-1][1]) <= _NEGLIGIBLE:
                    break
        tried.sort(key=lambda pair: _merit(pair[0].modes / most, mean_score(pair[1])))
        goal = _CLOSURE_GAIN * mean_score(tried[0][1])
        if goal > _NEGLIGIBLE:
            closed = [(c, held_out(c)) for c in _closures(tried[0][0], folds[tried[0][0].focus])]
            better = [pair for pair in closed if mean_score(pair[1]) < goal]
            tried[:0] = sorted(better, key=lambda pair: mean_score(pair[1]))
        for choice, trials in tried:
            logger.debug(
                f"{choice}: {mean_score(trials):.3g} {[round(t.score, 4) for t in trials]}"
            )
        return tried

    ranked = on_root(comm, rank) or []
    whole: dict[float | None, tuple[Projection, Fields]] = {}
    for place, choice in enumerate(comm.bcast([pair[0] for pair in ranked])):
        if choice.focus not in whole:
            whole = {choice.focus: shop.project(samples, samples, choice.focus, most)}
        projection, fields = whole[choice.focus]
        trials = ranked[place][1] if ranked else []
        finish = partial(finished, shop, projection, choice, trials, compress)
        if outcome := from_root(comm, finish):
            return Selected(choice, *outcome, fields, trials)
    raise SolverError("every ROM diverged on its own training runs. Try a narrower range")


def mean_score(trials: Sequence[Trial]) -> float:
    """The geometric mean, so that the runs at the ends, which extrapolate, do not decide alone."""
    return float(np.exp(np.mean(np.log([max(trial.score, 1e-15) for trial in trials]))))


def _merit(share: float, score: float) -> tuple[bool, float]:
    """Fewer modes, a `share` of the most, must be good enough or clearly better.

    The scores are noisy, and a basis of all the runs has use for more modes than a held-out one.
    """
    return (True, score / share) if score > _NEGLIGIBLE else (False, share)


def _ladder(rank: int, most: int) -> list[int]:
    return [*sorted({r for share in _LADDER if (r := round(share * most)) < rank}), most]


def _starts(shop: Workshop, samples: Sequence[Sample]) -> list[str]:
    if shop.case.data:
        return ["interpolated", "nearest"]
    times = [sample.snapshots.times for sample in samples]
    if all(each[0] < each[1] - each[0] for each in times):
        return ["initial"]
    is_common = np.ptp([each[0] for each in times]) <= 1e-9 * times[0][-1]
    return ["nearest", "initial", *["interpolated"] * bool(is_common)]


def _closures(best: Choice, folds: list[Fold]) -> Iterator[Choice]:
    operators = [projection.operators for _, projection in folds]
    r = min(best.modes, *(each.modes for each in operators))
    least = min(sample.point.nu or 0.0 for group, _ in folds for sample in group)
    for share in _EDDY_VISCOSITIES:
        settings = {"nu_t": share * least, "cutoff": r // 2}
        yield replace(best, closure="eddy-viscosity", parameters=settings)
    if best.focus is None:  # a filter needs the symmetric matrices of a Galerkin ROM
        finest = float(np.linalg.eigvalsh(operators[0].mode_stiffness[:r, :r]).max() ** -0.5)
        for share in (0.1, 0.3):
            yield replace(best, closure="leray", parameters={"delta": share * finest})
