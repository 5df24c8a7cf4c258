"""Every closure tuned on the wake's training window, and run far beyond it.

The search for the built-in closures' parameters takes minutes, so its result ships with the data.
Every fit, score and run is computed anew. `python -m experiments.paper.wake.models` searches again.
"""

import json
import multiprocessing
from collections.abc import Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

import rom
from experiments.paper.wake.data import SHIPPED, Wake, load_wake
from experiments.paper.wake.statistics import Statistics, of_coefficients

MODES = 6, 16, 32
AUTHORS: dict[str, Any] = {"delta": 0.3, "mu": 0.0285}
WINDOWS = 100  # of the length of the training's, for which a model must stay bounded
STEP = 0.15
_BOUND = 3  # times the largest norm of the DNS's coefficients
_SEARCHED = SHIPPED.with_suffix(".json")

type Parameters = Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True, eq=False)
class Entry:
    """One model at one r.

    Attributes:
        score: The objective on the training window, on which its parameters were chosen.
        statistics: Over the DNS's time beyond that window. None after a blow-up.
    """

    name: str
    parameters: dict[str, Any]
    score: float
    statistics: Statistics | None
    is_bounded: bool


def searched(modes: int) -> Parameters:
    return json.loads(_SEARCHED.read_text())["parameters"].get(str(modes), {})


def rank(
    wake: Wake, modes: int, fixed: Parameters, names: Sequence[str] | None = None
) -> list[Entry]:
    """The closures in the order of `rom.rank_closures`, with the authors' AD-ROM among them."""
    training = _training(wake, modes)
    operators, known = (
        training.operators,
        wake.reference.truncated(modes).at(slice(len(wake.rates))),
    )
    ranked = [
        (t.model.name, t.model, t.score) for t in rom.rank_closures(training, names, fixed=fixed)
    ]
    authors = rom.create_model("ad", operators, **AUTHORS)
    (score,) = training.scores("ad", [AUTHORS])
    place = 1 + sum(each[2] <= score for each in ranked[1:])
    ranked.insert(place, ("ad-authors", authors, score))

    spacing, count = wake.times[1] - wake.times[0], WINDOWS * (len(known.times) - 1)
    times = wake.times[0] + spacing * np.arange(count + 1)
    start, bound = known.coefficients[0], _BOUND * np.linalg.norm(known.coefficients, axis=1).max()
    runs = rom.run_batch([rom.Simulation(each[1], start, times, STEP, "rk4") for each in ranked])
    entries = []
    for (name, model, score), run in zip(ranked, runs, strict=True):
        coefficients = run.coefficients
        beyond = coefficients[len(known.times) : len(wake.times)]
        statistics = of_coefficients(wake, beyond) if np.isfinite(beyond).all() else None
        is_bounded = bool(np.linalg.norm(coefficients, axis=1).max() < bound)
        entries.append(Entry(name, model.parameters, score, statistics, is_bounded))
    return entries


def _training(wake: Wake, modes: int) -> rom.Training:
    operators, known = wake.operators.truncated(modes), wake.training.truncated(modes)
    return rom.Training(operators, [known], STEP, "rk4", "modal-statistics")


def _best_parameters(modes: int) -> Parameters:
    ranking = rom.rank_closures(_training(load_wake(), modes))
    return {tuned.model.name: tuned.model.parameters for tuned in ranking}


def _search() -> None:
    with ProcessPoolExecutor(len(MODES), multiprocessing.get_context("spawn")) as pool:
        found = dict(zip(MODES, pool.map(_best_parameters, MODES), strict=True))
    _SEARCHED.write_text(json.dumps({"format_version": 1, "parameters": found}, indent=1) + "\n")


if __name__ == "__main__":
    _search()
