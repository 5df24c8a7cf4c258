"""All five regularisations on the paper's signals, each at its best parameter."""

from typing import Any

import numpy as np

from adrom import Plot
from experiments.paper import Cell, Finding, Setting
from experiments.paper.cells import listed
from experiments.paper.sines import COVERAGE, NOISE, PROBLEMS
from experiments.paper.style import COLOURS, create_figure

DRAWS = 500
MUS = np.logspace(-6, 0, 37)
ITERATIONS = np.array([0, 1, 2, 3, 5, 8, 12, 20, 30, 50, 80, 120, 200, 300, 500])
METHODS = {
    "lavrentiev": ("mu", MUS),
    "modified-lavrentiev": ("mu", MUS),
    "tikhonov": ("mu", MUS),
    "van-cittert": ("iterations", ITERATIONS),
    "landweber": ("iterations", ITERATIONS),
}
DASHES = {"modified-lavrentiev": "--", "tikhonov": "-.", "landweber": "--"}  # where curves meet


def study(setting: Setting) -> list[Finding]:
    figure = create_figure(5.6)
    panels = figure.subplots(2, len(PROBLEMS), sharey=True)
    cells, counts, winners = [], [], []
    for column, (signal, delta) in zip(panels.T, PROBLEMS, strict=True):
        noise = NOISE * setting.draws(DRAWS, signal.modes)
        exact = signal.errors(signal.recover(delta, noise, "exact"))
        here = [Cell("exact", signal.modes, delta, noise=NOISE).of(exact, COVERAGE)]
        counts.append("")
        for colour, (method, (parameter, values)) in zip(COLOURS, METHODS.items(), strict=False):
            options: list[dict[str, Any]] = [{parameter: value} for value in values]
            errors = [signal.errors(signal.recover(delta, noise, method, **o)) for o in options]
            medians, has_mu = np.median(errors, axis=1), parameter == "mu"
            best = medians.argmin()
            cell = Cell(method, signal.modes, delta, values[best] if has_mu else None, NOISE)
            here.append(cell.of(errors[best], COVERAGE))
            counts.append("" if has_mu else str(values[best]))
            axes, x = (column[0], values) if has_mu else (column[1], values + 1)
            axes.loglog(x, medians, color=colour, linestyle=DASHES.get(method, "-"), label=method)
        for axes, label in zip(column, ("μ", "iterations + 1"), strict=True):
            axes.axhline(here[0].ours, color="0.3", linestyle=":", label="exact")
            axes.set_xlabel(label)
        column[0].set_title(f"r = {signal.modes}, δ = {delta}")
        least = min(cell.ours for cell in here)
        names = " = ".join(cell.quantity for cell in here if np.isclose(cell.ours, least))
        winners.append(f"{names} at r = {signal.modes}, δ = {delta}")
        cells += here
    lines = {line.get_label(): line for axes in panels[:, 0] for line in axes.lines}
    figure.legend(handles=list(lines.values()), loc="outside lower center", ncols=6)
    figure.supylabel("median L² error", fontsize=10)

    text = (
        f"L² errors: the median and central 99% of {DRAWS} draws. Each method has the parameter "
        "with the least median, so it is tuned on the signal that it is scored on. The iterations "
        f"start from the filtered signal, with τ = 1. No iterations, like a modified Lavrentiev "
        f"μ of 1, leave it as it is. The least error is that of {'; '.join(winners)}."
    )
    plot = Plot("regularisations", "Each method's error against its parameter.", figure)
    rows = listed(cells, {"iterations": counts})
    return [Finding("Five regularisations", [text], "regularisations", cells, rows, [plot])]
