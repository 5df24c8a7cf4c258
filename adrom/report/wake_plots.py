"""Mean profiles and Reynolds stresses along lines across the wake."""

from collections.abc import Iterator

import numpy as np

from adrom.report.field_plots import component_names
from adrom.report.history_plots import add_legend
from adrom.report.page import Plot, create_figure
from adrom.report.signals import ALONE, Sample, Source
from adrom.report.view import Stations, View
from adrom.runs.fields import Fields
from adrom.runs.lifting import amplitude_values
from rom.basis.columns import chunk_width, chunks
from rom.tuning.error_against_dns import at_snapshots
from rom.tuning.time_statistics import mean_and_covariance

_MEMORY = 2**28  # bytes for the snapshots that are read at once
_ROM_CHUNK = 512

type _Curves = list[tuple[Source, np.ndarray]]  # arrays (stations, y, quantities)


def statistics_plots(fields: Fields, view: View, sample: Sample) -> list[Plot]:
    stations, names = view.stations(), component_names(view)[:3]
    pairs = [(i, i) for i in range(len(names))] + [(0, 1)] * (len(names) > 1)
    first, second = np.transpose(pairs)
    means, stresses = [], []
    for source in sample.sources:
        mean, covariance = mean_and_covariance(_sampled(fields, stations, sample, source))
        means.append((source, mean))
        stresses.append((source, covariance[..., first, second]))
    kind = "Reynolds stresses" if view.is_velocity else "Covariances"
    mean_labels = [rf"$\langle {name} \rangle$" for name in names[:2]]
    stress_labels = [rf"$\langle {names[i]}'{names[j]}' \rangle$" for i, j in pairs]
    return [
        _draw("mean-profiles", "Mean profiles", stations, mean_labels, means),
        _draw(kind.lower().replace(" ", "-"), kind, stations, stress_labels, stresses),
    ]


def last_profile_plot(fields: Fields, view: View) -> Plot:
    """For a run that has too few snapshots for statistics."""
    stations = view.stations()
    curves = [(Source("", ALONE, {}), stations.sampler.values(fields.snapshots[:, -1]))]
    labels = component_names(view)[:2]
    return _draw("profiles", "Profiles of the last snapshot", stations, labels, curves)


def _sampled(
    fields: Fields, stations: Stations, sample: Sample, source: Source
) -> Iterator[np.ndarray]:
    """Chunks (stations, y, components, T) at the sample's snapshot times."""
    snapshots, values = fields.snapshots, stations.sampler.values
    first = int(np.searchsorted(snapshots.times, sample.start))
    if source.result is None:
        for _, chunk in chunks(snapshots, chunk_width(snapshots.size, _MEMORY), first):
            yield values(chunk)
        return
    trajectory, reference = source.result.trajectory, fields.reduction.reference
    coefficients, shared = at_snapshots(
        trajectory.times, trajectory.coefficients, reference.at(slice(first, None))
    )
    basis = np.concatenate([values(fields.lifts), values(fields.modes)], axis=-1)
    weights = np.vstack([amplitude_values(fields.run, shared.times), coefficients.T])
    for _, chunk in chunks(weights, _ROM_CHUNK):
        yield basis[..., : len(weights)] @ chunk


def _draw(name: str, title: str, stations: Stations, labels: list[str], curves: _Curves) -> Plot:
    figure = create_figure(0.7 + 2.15 * len(labels))
    panels = figure.subplots(
        len(labels), len(stations.names), sharex="row", sharey=True, squeeze=False
    )
    for (quantity, station), axes in np.ndenumerate(panels):
        for source, values in curves:
            axes.plot(values[station, :, quantity], stations.y, label=source.label, **source.style)
        axes.set(xlabel=labels[quantity], ylim=stations.y[[0, -1]], ylabel="y" * (station == 0))
        axes.set_title(stations.names[station] * (quantity == 0), fontsize=10)
        axes.locator_params(axis="x", nbins=3)
        axes.ticklabel_format(axis="x", scilimits=(-3, 4))
        axes.xaxis.get_offset_text().set_fontsize(8)
        axes.tick_params(labelsize=8)
        axes.grid(alpha=0.25)
    if len(curves) > 1:
        add_legend(figure, panels[0, 0])
    caption = f"{title}{stations.place}."
    if "D" in stations.names[0]:
        caption += " x/D counts from the body's centre, in units of its height D."
    return Plot(name, caption, figure)
