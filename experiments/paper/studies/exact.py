"""Exact deconvolution amplifies noise: Algorithms 1 and 1', Table 1 and Figure 1."""

from adrom import Plot
from experiments.paper import Cell, Finding, Setting, published
from experiments.paper.cells import count_inside
from experiments.paper.sine_tables import condition_cell, error_cell, grid_figure, on_both_bases
from experiments.paper.sines import DELTAS, DRAWS, SMALL, Signal

NOISES = (1e-2, 1e-3, 1e-4)


def study(setting: Setting) -> list[Finding]:
    draws = setting.draws(DRAWS, SMALL.modes)

    def cells_of(signal: Signal) -> list[Cell]:
        cells = []
        for delta in DELTAS:
            paper = published.TABLE_1[delta]
            cells += [error_cell(signal, delta, None, a, draws, paper[a]) for a in (0.0, *NOISES)]
            cells.append(condition_cell(signal, delta, None, published.TABLE_3[delta][None]))
        return cells

    cells, rows = on_both_bases(SMALL, cells_of)
    inside, compared = count_inside(cells)
    text = [
        "L² errors of the exact deconvolution (ED) of sin 2πx + 0.1 sin 4πx + 0.1 sin 16πx, and "
        f"its condition numbers. A noisy entry is the median and central 99% of {DRAWS:,} draws. "
        f"{inside} of the {compared} published noisy errors lie inside.",
        f"The basis is the sines interpolated on {SMALL.cells} linear elements, which gives the "
        "paper's condition numbers and its error without noise. On the exact sines of its text, "
        "in the last column, that error is round-off.",
    ]
    panels = [
        (
            f"δ = {delta}, a = {a:g}",
            SMALL.recover(delta, a * draws[0], "exact"),
            SMALL.recover(delta, 0 * draws[0], "exact"),
        )
        for delta in DELTAS
        for a in NOISES
    ]
    figure = grid_figure(SMALL, panels, ("ED with noise", "ED without noise"))
    plot = Plot("figure1", "Figure 1. Exact deconvolution, with the first draw of noise.", figure)
    return [Finding("Table 1: exact deconvolution", text, "table1", cells, rows, [plot])]
