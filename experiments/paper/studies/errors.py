"""Algorithm 3 on Burgers: Table 4, and the same models scored against one and the same DNS."""

import itertools

import numpy as np

from adrom import Plot
from experiments.paper import Cell, Finding, Setting, published
from experiments.paper.burgers import DELTAS, MODES, MUS, NOISES, BurgersEnsemble
from experiments.paper.cells import count_inside, listed, number, pivoted, typical
from experiments.paper.range_plot import range_figure


def study(setting: Setting) -> list[Finding]:
    return [_as_published(setting.burgers), _on_equal_terms(setting.burgers)]


def _as_published(burgers: BurgersEnsemble) -> Finding:
    cells, mu_ranges, wins = [], [], []
    for r, delta, a in itertools.product(MODES, DELTAS, NOISES):
        paper, mus = published.TABLE_4[r, delta, a], burgers.best_mus(r, delta, a)
        g = burgers.sweep("g", r, None, a).unfiltered[0]
        ed = burgers.sweep("ed", r, delta, a).filtered[0]
        ad = burgers.sweep("ad", r, delta, a).filtered.min(axis=0)
        cells += [
            Cell("G", r, delta, None, a, paper["G"]).of(g),
            Cell("ED", r, delta, None, a, paper["ED"]).of(ed),
            Cell("AD", r, delta, typical(mus), a, paper["AD"]).of(ad),
        ]
        mu_ranges += ["", "", f"[{number(mus.min(), 3)}, {number(mus.max(), 3)}]"]
        wins.append(cells[-1].ours < cells[-2].ours)
    inside, compared = count_inside(cells)
    text = [
        "L² errors, as root mean squares over the snapshots: the median and range of "
        f"{len(burgers.signs)} members, which differ in their noise and their modes' signs. "
        f"{inside} of the {compared} published values lie inside. AD's median is below ED's in "
        f"{sum(wins)} of {len(wins)} settings. It can hardly lose, since the least μ gives ED.",
        "As in the paper, G is scored against the DNS, and ED and AD against the filtered DNS, "
        f"which is an easier target. Each member's μ is the best of {len(MUS)} from {MUS[0]:g} to "
        f"{MUS[-1]:.3g}, tuned on the data that it is scored on. The column μ is their median.",
    ]
    caption = "Table 4: our medians and ranges, and the published values. ▲ marks divergence."
    plot = Plot("table4", caption, range_figure(cells))
    rows = listed(cells, {"range of μ": mu_ranges})
    return Finding("Table 4: Burgers errors", text, "table4", cells, rows, [plot])


def _on_equal_terms(burgers: BurgersEnsemble) -> Finding:
    cells, wins, ratios = [], [], {}
    for r, delta, a in itertools.product(MODES, DELTAS, (*NOISES, 0.0)):
        g = burgers.sweep("g", r, None, a).unfiltered[0]
        ed = burgers.sweep("ed", r, delta, a).unfiltered[0]
        sweep = burgers.sweep("ad", r, delta, a).unfiltered
        ad = sweep.min(axis=0)
        cells += [
            Cell("projection", r, delta, None, a, ours=burgers.reference(r).projection_error),
            Cell("G", r, delta, None, a).of(g),
            Cell("ED", r, delta, None, a).of(ed),
            Cell("AD", r, delta, typical(MUS[sweep.argmin(axis=0)]), a).of(ad),
        ]
        wins.append(f"{np.sum(ad < g)} of {len(g)}")
        ratios[r, delta, a] = float(np.median(ad / g))
    more = {
        "μ": [number(cell.mu, 3) for cell in cells if cell.quantity == "AD"],
        "AD / G": [f"{ratio:.2f}" for ratio in ratios.values()],
        "AD wins": wins,
    }
    losses = [f"({r}, {delta}, {a:g})" for (r, delta, a), ratio in ratios.items() if ratio >= 1]
    text = [
        "Every model's estimate of the unfiltered field (D w for ED and AD) against the unfiltered "
        "DNS, with rows for no noise added. No model can beat the projection. μ is tuned for each "
        "member on this score, an advantage that the G-ROM does not have.",
        f"AD / G is the median ratio of their errors, member by member. It runs from "
        f"{min(ratios.values()):.2f} to {max(ratios.values()):.2f}. AD does not beat the G-ROM in "
        f"{len(losses)} of {len(ratios)} settings (r, δ, a): {', '.join(losses) or 'none'}.",
    ]
    return Finding("Table 4 on equal terms", text, "equal-terms", cells, pivoted(cells, more))
