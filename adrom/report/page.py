"""Pages of sections, tables and plots. All text is escaped, and all pictures are embedded."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import jinja2
import matplotlib
from matplotlib.figure import Figure

from adrom.support.ownership import figure_mark, require_replaceable, written_in
from adrom.support.tables import Table
from rom.archive import write_atomically

# The Okabe–Ito colours, which colour-blind readers can tell apart.
COLOURS = ("#D55E00", "#56B4E9", "#0072B2", "#009E73", "#CC79A7", "#E69F00")
_DPI = 110


@dataclass(frozen=True)
class Plot:
    """A figure or the PNG of one, the stem of its file, and what a reader needs to know of it."""

    name: str
    caption: str
    figure: Figure | Path

    def save(self, folder: Path, formats: Sequence[str] = ("png",), dpi: float = _DPI) -> Path:
        """Write the plot as PNG or PDF in `folder`, unless it is a file. Returns the first file."""
        if isinstance(self.figure, Path):
            return self.figure
        files = [folder / f"{self.name}.{suffix}" for suffix in formats]
        require_replaceable(*files)
        for file, suffix in zip(files, formats, strict=True):
            image, mark = io.BytesIO(), {"Creator": figure_mark(file)}
            with matplotlib.rc_context({"pdf.fonttype": 42}):  # journals refuse the default Type 3
                self.figure.savefig(image, format=suffix, dpi=dpi, metadata=mark)
            write_atomically(file, image.getvalue())
        return files[0]


@dataclass(frozen=True)
class Film:
    """Pictures of which a slider shows one at a time: for each its label and its PNG."""

    caption: str
    frames: Sequence[tuple[str, bytes]]


@dataclass(frozen=True)
class Section:
    """A heading over paragraphs, tables (whose first row is their head), plots and plain text."""

    title: str
    text: Sequence[str] = ()
    tables: Sequence[Table] = ()
    plots: Sequence[Plot] = field(default_factory=list)
    listing: str = ""
    film: Film | None = None


def create_figure(height: float, width: float = 10.0) -> Figure:
    """A figure of the page's width that needs no display and touches no global state."""
    return Figure(figsize=(width, height), layout="constrained")


def write_page(path: Path, title: str, lead: str, sections: Sequence[Section]) -> None:
    """Write the page, and each plot to the folder figures/ beside it, in place of ours there."""
    folder = path.with_name("figures")
    names = {plot.name for section in sections for plot in section.plots}
    require_replaceable(path)
    folder.mkdir(exist_ok=True)
    for file in [] if folder.is_symlink() else written_in(folder):
        if file.suffix in (".png", ".pdf") and file.stem not in names:
            file.unlink(missing_ok=True)

    def embed(picture: Plot | bytes) -> str:
        image = picture if isinstance(picture, bytes) else picture.save(folder).read_bytes()
        return "data:image/png;base64," + base64.b64encode(image).decode()

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("adrom.report"), autoescape=True, trim_blocks=True
    )
    template = environment.get_template("page.html.jinja")
    page = template.render(title=title, lead=lead, sections=sections, embed=embed)
    write_atomically(path, page.encode())
