"""Pages of sections, tables and plots. All text is escaped, and all pictures are embedded."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from experiments.tables import Table
from rom.archive import write_atomically

# The Okabe–Ito colours, which colour-blind readers can tell apart.
COLOURS = ("#D55E00", "#56B4E9", "#0072B2", "#009E73", "#CC79A7", "#E69F00")
_DPI = 110


@dataclass(frozen=True)
class Plot:
    """A figure, the stem of its file, and what a reader needs to know of it."""

    name: str
    caption: str
    figure: Figure


@dataclass(frozen=True)
class Section:
    """A heading over paragraphs, tables (whose first row is their head), plots and plain text."""

    title: str
    text: Sequence[str] = ()
    tables: Sequence[Table] = ()
    plots: Sequence[Plot] = field(default_factory=list)
    listing: str = ""


def create_figure(height: float, width: float = 10.0) -> Figure:
    """A figure of the page's width that needs no display and touches no global state."""
    return Figure(figsize=(width, height), layout="constrained")


def write_page(
    path: Path,
    title: str,
    lead: str,
    sections: Sequence[Section],
    formats: Sequence[str] = ("png",),
) -> None:
    """Write the page, and each plot in `formats` to the folder figures/ beside it."""
    folder = path.with_name("figures")
    folder.mkdir(exist_ok=True)

    def embed(plot: Plot) -> str:
        images = {suffix: _render(plot.figure, suffix) for suffix in {"png", *formats}}
        for suffix in formats:
            write_atomically(folder / f"{plot.name}.{suffix}", images[suffix])
        return "data:image/png;base64," + base64.b64encode(images["png"]).decode()

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("experiments.report"), autoescape=True, trim_blocks=True
    )
    template = environment.get_template("page.html.jinja")
    page = template.render(title=title, lead=lead, sections=sections, embed=embed)
    write_atomically(path, page.encode())


def _render(figure: Figure, suffix: str) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format=suffix, dpi=_DPI)
    return image.getvalue()
