"""Other energy functionals in the regularisation: the H¹ and H² seminorms against L²."""

import itertools

import numpy as np

from experiments.paper import Cell, Finding, Setting
from experiments.paper.burgers import MODES, MUS, NOISES
from experiments.paper.cells import number, pivoted, typical
from experiments.paper.sines import COVERAGE, NOISE, PROBLEMS

DRAWS = 500
SINE_MUS = np.logspace(-14, 0, 57)
DELTA = 0.04
# This μ is a length squared. As in MUS, the first is so small that AD is all but ED.
H1_MUS = np.array([1e-9, *np.logspace(-7, -2, 16)])


def study(setting: Setting) -> list[Finding]:
    return [_on_sines(setting), _on_burgers(setting)]


def _on_sines(setting: Setting) -> Finding:
    cells = []
    for (signal, delta), method in itertools.product(PROBLEMS, ("lavrentiev", "tikhonov")):
        noise, M, S = NOISE * setting.draws(DRAWS, signal.modes), signal.mass, signal.stiffness
        for name, penalty in {"L2": M, "H1": S, "H2": S @ np.linalg.solve(M, S)}.items():
            estimates = (
                signal.recover(delta, noise, method, mu=mu, penalty=penalty) for mu in SINE_MUS
            )
            errors = [signal.errors(each) for each in estimates]
            best = np.median(errors, axis=1).argmin()
            cell = Cell(f"{method}_{name}", signal.modes, delta, SINE_MUS[best], NOISE)
            cells.append(cell.of(errors[best], COVERAGE))
    text = (
        "Algorithm 2 with the L² norm and the H¹ and H² seminorms as the energy functional: the "
        f"median and central 99% of the L² error over {DRAWS} draws. Each has the μ with the least "
        "median, so it is tuned on the signal that it is scored on."
    )
    return Finding("Energy functionals: sines", [text], "functionals-sines", cells, pivoted(cells))


def _on_burgers(setting: Setting) -> Finding:
    burgers, cells, ratios, wins = setting.burgers, [], [], []
    for r, a in itertools.product(MODES, (*NOISES, 0.0)):
        models = [burgers.model("ad", r, delta=DELTA, mu=mu, penalty="h1") for mu in H1_MUS]
        l2, h1 = burgers.sweep("ad", r, DELTA, a).unfiltered, burgers.scores(models, a).unfiltered
        cells += [
            Cell("G", r, DELTA, None, a).of(burgers.sweep("g", r, None, a).unfiltered[0]),
            Cell("AD_L2", r, DELTA, typical(MUS[l2.argmin(axis=0)]), a).of(l2.min(axis=0)),
            Cell("AD_H1", r, DELTA, typical(H1_MUS[h1.argmin(axis=0)]), a).of(h1.min(axis=0)),
        ]
        paired = h1.min(axis=0) / l2.min(axis=0)
        ratios.append(float(np.median(paired)))
        wins.append(f"{np.sum(paired < 1)} of {len(paired)}")
    more = {
        "μ of H¹": [number(cell.mu, 2) for cell in cells if cell.quantity == "AD_H1"],
        "H¹ / L²": [f"{ratio:.2f}" for ratio in ratios],
        "H¹ wins": wins,
    }
    text = (
        "The AD-ROM with Lavrentiev's method, against the unfiltered DNS: median and range. μ is "
        "tuned for each member on that score. The median ratio of the errors, H¹ / L², is below 1 "
        f"in {sum(ratio < 1 for ratio in ratios)} of {len(ratios)} settings, and runs from "
        f"{min(ratios):.2f} to {max(ratios):.2f}."
    )
    rows = pivoted(cells, more)
    return Finding("Energy functionals: Burgers", [text], "functionals-burgers", cells, rows)
