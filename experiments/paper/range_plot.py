"""Ensembles' medians and ranges, with the published values among them."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from experiments.paper.cells import Cell
from experiments.paper.style import COLOURS, create_figure

_CEILING = 30.0  # where a diverged run is drawn


def range_figure(cells: Sequence[Cell]) -> Figure:
    """A panel for each δ and a, with the quantities side by side at each r."""
    figure = create_figure(6.4)
    keys = list(dict.fromkeys((cell.delta, cell.noise) for cell in cells))
    names = list(dict.fromkeys(cell.quantity for cell in cells))
    panels = figure.subplots(len(keys) // 2, 2, sharex=True, squeeze=False)
    for cell in cells:
        axes, index = panels.flat[keys.index((cell.delta, cell.noise))], names.index(cell.quantity)
        x, colour = (cell.r or 0) + 0.8 * (index - (len(names) - 1) / 2), COLOURS[index]
        values = np.array([cell.low, cell.ours, cell.high, cell.paper], dtype=float)
        low, median, high, paper = np.minimum(values, _CEILING)
        axes.plot([x, x], [low, high], color=colour, linewidth=5, alpha=0.45, solid_capstyle="butt")
        axes.plot(x, median, "_", color=colour, markersize=11, markeredgewidth=2)
        axes.plot(x, high, "^" if cell.diverged else " ", color=colour, markersize=10)
        axes.plot(x, paper, "x", color="black", markersize=5)
    for axes, (delta, a) in zip(panels.flat, keys, strict=True):
        axes.set(title=f"δ = {delta}, a = {a}", yscale="log")
        axes.set_xticks(sorted({cell.r or 0 for cell in cells}))
        axes.grid(axis="y", which="both", alpha=0.2)
    handles = [Line2D([], [], color=COLOURS[i], linewidth=5, label=n) for i, n in enumerate(names)]
    handles.append(Line2D([], [], color="black", marker="x", linestyle="", label="paper"))
    figure.legend(handles=handles, loc="outside right upper")
    figure.supxlabel("modes r", fontsize=10)
    figure.supylabel("L² error", fontsize=10)
    return figure
