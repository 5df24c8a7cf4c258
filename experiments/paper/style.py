"""The look of the paper's figures."""

from matplotlib.figure import Figure

# Okabe and Ito's, as in adrom's reports.
COLOURS = ("#D55E00", "#56B4E9", "#0072B2", "#009E73", "#CC79A7", "#E69F00")


def create_figure(height: float, width: float = 10.0) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")
