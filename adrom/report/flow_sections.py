"""The sections of a 2D or 3D run's report."""

from dataclasses import replace

from adrom.report import field_plots, history_plots, wake_plots
from adrom.report.page import Plot, Section
from adrom.report.signals import LEAST_SAMPLES, choose_sample, collect_sources
from adrom.report.view import view_of
from adrom.runs.fields import Fields
from adrom.runs.results import RomResult


def flow_sections(
    fields: Fields, results: dict[str, RomResult]
) -> tuple[list[Section], list[Plot]]:
    """The sections on fields, histories and statistics, and the plots of the modes."""
    run, reduction = fields.run, fields.reduction
    flow, count = run.case.flow, len(reduction.reference.times)
    view = view_of(fields)
    pictures = field_plots.field_section(fields, view, results)
    is_steady = flow is not None and flow.scheme == "steady"
    modes = [] if is_steady else list(field_plots.mode_plots(fields, view))
    sources, histories = collect_sources(run, reduction, results), []
    if count > 1 and not is_steady:
        histories = [Section("Histories", plots=[history_plots.history_plot(reduction, sources)])]
    if is_steady or count < LEAST_SAMPLES:
        profiles = wake_plots.last_profile_plot(fields, view)
        return [replace(pictures, plots=[*pictures.plots, profiles]), *histories], modes

    sample = choose_sample(reduction, sources)
    plots = [
        *history_plots.portrait_plot(sample),
        history_plots.spectra_plot(sample, flow.forces if flow else None),
        *wake_plots.statistics_plots(fields, view, sample),
    ]
    return [pictures, *histories, Section("Statistics", [sample.description], plots=plots)], modes
