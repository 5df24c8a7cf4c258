"""Cells, tables and the 3×3 figure that the sine studies share."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from experiments.paper.cells import Cell, Table, listed, number
from experiments.paper.sines import COVERAGE, Signal
from experiments.paper.style import COLOURS, create_figure


def error_cell(
    signal: Signal, delta: float, mu: float | None, a: float, draws: np.ndarray, paper: float
) -> Cell:
    """The error of ED or, given μ, of Lavrentiev's AD, over the noise a · `draws`."""
    noise = a * draws if a else np.zeros((1, signal.modes))
    errors = signal.errors(signal.recover(delta, noise, "lavrentiev" if mu else "exact", mu=mu))
    return Cell("AD" if mu else "ED", signal.modes, delta, mu, a, paper).of(errors, COVERAGE)


def condition_cell(signal: Signal, delta: float, mu: float | None, paper: float) -> Cell:
    ours = signal.condition_number(delta, mu)
    return Cell("K_AD" if mu else "K_ED", signal.modes, delta, mu, paper=paper, ours=ours)


def on_both_bases(
    signal: Signal, cells_of: Callable[[Signal], list[Cell]]
) -> tuple[list[Cell], Table]:
    """A table on the paper's mesh, with its values on exact sines as twins and a last column."""
    cells, exact = cells_of(signal), cells_of(replace(signal, cells=None))
    twins = [replace(cell, quantity=f"{cell.quantity}_exact_sines", paper=None) for cell in exact]
    column = [f"{number(cell.ours, 4 if cell.span else 5)} {cell.span}".strip() for cell in exact]
    return cells + twins, listed(cells, {"on exact sines": column})


def grid_figure(
    signal: Signal, panels: Sequence[tuple[str, np.ndarray, np.ndarray]], labels: Sequence[str]
) -> Figure:
    """Nine panels, each of a title and two sets of coefficients to draw over the signal."""
    figure = create_figure(7.2)
    styles: list[dict[str, Any]] = [
        {"color": COLOURS[2], "linewidth": 1.1},
        {"color": COLOURS[0], "linewidth": 1.5, "linestyle": "--"},
    ]
    grid = figure.subplots(3, 3, sharex=True)
    for axes, (title, *curves) in zip(grid.flat, panels, strict=True):
        axes.plot(
            *signal.curve(signal.truth), color=COLOURS[3], linewidth=3.5, alpha=0.5, label="u"
        )
        for coefficients, label, style in zip(curves, labels, styles, strict=True):
            axes.plot(*signal.curve(coefficients), label=label, **style)
        axes.set(title=title, xlim=(0, 1))
    for axes in grid[-1]:
        axes.set_xlabel("x")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure
