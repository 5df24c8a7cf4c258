"""The training score of every candidate that tuning tried."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import FormatStrFormatter, NullFormatter

from adrom.report.page import COLOURS, Plot, create_figure

_COLUMNS = 4


def landscape_plot(ranking: dict[str, Any]) -> Iterator[Plot]:
    """One panel for each closure that has parameters, if any has."""
    entries = [entry for entry in ranking["models"] if len(ranking["trials"][entry["model"]]) > 1]
    if not entries or ranking["best"] is None:
        return
    rows = -(-len(entries) // _COLUMNS)
    figure = create_figure(2.5 * rows)
    panels = figure.subplots(rows, min(_COLUMNS, len(entries)), squeeze=False).ravel()
    best = max(ranking["models"][0]["training_error"], 1e-300)
    norm = LogNorm(1, 4, clip=True)
    for axes, entry in zip(panels, entries, strict=False):
        _draw(axes, entry, ranking["trials"][entry["model"]], best, norm)
    for axes in panels[len(entries) :]:
        axes.set_visible(False)
    colours = panels[0].scatter([], [], c=[], norm=norm, cmap="viridis_r")
    bar = figure.colorbar(
        colours,
        ax=panels,
        label="training score / best",
        extend="max",
        ticks=[1, 2, 4],
        format="%g",
        aspect=40,
    )
    bar.minorticks_off()
    caption = (
        "Every candidate with each closure's winning filter, over two of its parameters. "
        "A star is the choice, and a cross diverged."
    )
    yield Plot(f"landscapes-r{ranking['modes']}", caption, figure)


def _draw(axes: Axes, entry: dict[str, Any], trials: list, best: float, norm: LogNorm) -> None:
    chosen = entry["parameters"]
    trials = [trial for trial in trials if trial[0].get("filter") == chosen.get("filter")]
    # The best last, so that they lie on top where a third parameter stacks the points.
    trials.sort(key=lambda trial: -(np.inf if trial[1] is None else trial[1]))
    searched = [key for key in trials[0][0] if key != "refine"]
    varied = [key for key in searched if len({trial[0][key] for trial in trials}) > 1]
    keys = sorted(varied, key=lambda key: (key == "order", key == "mu"))[:2]
    axes.set_title(entry["model"], fontsize=10)
    if not keys:
        return
    ratios = np.array([np.nan if score is None else score / best for _, score in trials])
    x, *more = (np.array([parameters[key] for parameters, _ in trials]) for key in keys)
    lost = np.isnan(ratios)
    y = more[0] if more else np.where(lost, np.max(ratios[~lost], initial=1.0), ratios)
    axes.scatter(x[lost], y[lost], marker="x", color="0.6", s=12, linewidths=0.8)
    axes.scatter(x[~lost], y[~lost], c=ratios[~lost], norm=norm, cmap="viridis_r", s=18)
    if entry["training_error"] is not None:
        height = chosen[keys[1]] if more else entry["training_error"] / best
        axes.plot(chosen[keys[0]], height, "*", color=COLOURS[0], markersize=12)
    axes.set(xlabel=keys[0], ylabel=keys[1] if more else "training score / best")
    axes.set(xscale=_scale(x), yscale=_scale(y))
    axes.tick_params(labelsize=8)
    axes.yaxis.set_minor_formatter(NullFormatter())
    if axes.get_yscale() == "linear":
        axes.yaxis.set_major_formatter(FormatStrFormatter("%.3g"))


def _scale(values: np.ndarray) -> str:
    is_wide = values.dtype.kind == "f" and 0 < 30 * values.min() < values.max()
    return "log" if is_wide else "linear"
