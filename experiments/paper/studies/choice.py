"""Choosing μ with no reference solution, against the best μ."""

import itertools
from collections.abc import Sequence

import numpy as np

import rom
from experiments.paper import Cell, Finding, Setting
from experiments.paper.burgers import DELTAS, MODES, MUS, NOISES
from experiments.paper.cells import listed, number, pivoted, typical
from experiments.paper.sines import COVERAGE, NOISE, PROBLEMS

DRAWS = 200
CANDIDATES = np.logspace(-6, 0.5, 66)
RULES = ("discrepancy", "l-curve", "gcv")

type Results = dict[str, tuple[float, np.ndarray]]  # rule → median μ, and the members' errors


def study(setting: Setting) -> list[Finding]:
    return [_on_sines(setting), _on_burgers(setting)]


def _on_sines(setting: Setting) -> Finding:
    cells, column, settings = [], [], []
    for (signal, delta), method in itertools.product(PROBLEMS, ("lavrentiev", "tikhonov")):
        noise = NOISE * setting.draws(DRAWS, signal.modes)
        path = rom.RegularisationPath(signal.filter(delta), CANDIDATES, method, mass=signal.mass)
        chosen = _choose(path, list(signal.observe(delta, noise)), NOISE, signal.mass)
        errors = [signal.errors(signal.recover(delta, noise, method, mu=mu)) for mu in CANDIDATES]
        results = _look_up(np.array(errors), CANDIDATES, chosen)
        for rule, (mu, error) in results.items():
            cell = Cell(f"{method}_{rule}", signal.modes, delta, mu, NOISE)
            cells.append(cell.of(error, COVERAGE))
            column.append(f"{np.median(error / results['best'][1]):.2f}")
        settings.append(results)
    text = [
        f"Algorithm 2: the median and central 99% of the L² error over {DRAWS} draws, and the "
        "median μ. The best μ is tuned for each draw on the true signal. The rules see the noisy "
        "filtered signal alone, and the discrepancy principle also the noise's expected norm.",
        _verdict(settings),
    ]
    rows = listed(cells, {"error / best": column})
    return Finding("Choosing μ: sines", text, "choice-sines", cells, rows)


def _on_burgers(setting: Setting) -> Finding:
    burgers, cells, settings = setting.burgers, [], []
    for r, delta, a in itertools.product(MODES, DELTAS, NOISES):
        pilot = burgers.simulations(burgers.model("ed", r, delta=delta), 0.0)[0].run().states
        draws = setting.draws(setting.members * len(pilot), r).reshape(-1, *pilot.shape)
        data = pilot + a * burgers.signs[:, None, :r] * draws
        path = rom.RegularisationPath(burgers.filter(r, delta), CANDIDATES)
        chosen = _choose(path, list(data), a, np.eye(r))
        results = _look_up(burgers.sweep("ad", r, delta, a).filtered, MUS, chosen)
        cells += [Cell(rule, r, delta, mu, a).of(error) for rule, (mu, error) in results.items()]
        cells.append(Cell("ED", r, delta, None, a).of(burgers.sweep("ed", r, delta, a).filtered[0]))
        settings.append(results)
    text = [
        "The AD-ROM with Table 4's score: median and range. The rules see one run of the ED-ROM "
        "without noise, with noise then added to its states, and no DNS. Their μ is rounded to "
        "the nearest of Table 4's. The best μ is tuned for each member on the filtered DNS.",
        _verdict(settings),
    ]
    return Finding("Choosing μ: Burgers", text, "choice-burgers", cells, pivoted(cells))


def _choose(
    path: rom.RegularisationPath, members: Sequence[np.ndarray], a: float, mass: np.ndarray
) -> np.ndarray:
    """(rules, members) of μ."""
    noise_norm = a * np.sqrt(np.trace(mass) / 3)  # for a diagonal mass: the mean of η_j² is a²/3
    return np.transpose(
        [
            (path.discrepancy(data, noise_norm), path.l_curve(data), path.gcv(data))
            for data in members
        ]
    )


def _look_up(errors: np.ndarray, mus: np.ndarray, chosen: np.ndarray) -> Results:
    """What each rule scores, from `errors` (mus, members) at the μ nearest to its choice."""
    nearest = np.abs(np.log(chosen[..., None] / mus)).argmin(axis=-1)
    picks = {"best": errors.argmin(axis=0), **dict(zip(RULES, nearest, strict=True))}
    members = np.arange(errors.shape[1])
    return {rule: (typical(mus[pick]), errors[pick, members]) for rule, pick in picks.items()}


def _verdict(settings: list[Results]) -> str:
    sentences = []
    for rule in RULES:
        ratios = np.array([np.median(each[rule][1] / each["best"][1]) for each in settings])
        idle = sum(each[rule][0] <= MUS[0] for each in settings)
        sentences.append(
            f"With {rule} the error is {np.median(ratios):.2f} times the best in the median "
            f"setting (worst: {number(ratios.max(), 3)}), and μ is {MUS[0]:g} or less, so all but "
            f"ED, in {idle} of {len(settings)}."
        )
    return " ".join(sentences)
