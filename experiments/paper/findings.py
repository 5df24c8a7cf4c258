"""What a study returns, and its files: CSV, LaTeX, PDF and PNG."""

import csv
import io
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from adrom import Plot
from experiments.paper.cells import COLUMNS, Cell, Table, count_inside

_FIGURE_FORMATS = ("png", "pdf")
_DPI = 210  # a figure is 10 inches wide: 300 dpi at a journal's text width
_LATEX = str.maketrans(
    {"δ": r"$\delta$", "μ": r"$\mu$", "¹": "$^1$", "²": "$^2$", "<": "$<$", ">": "$>$"}
    | {"[": "{[}", "]": "{]}"}  # a bracket that opens a row would be read as an option of \\
    | {sign: "\\" + sign for sign in "_%&#$"}
)


@dataclass(frozen=True)
class Finding:
    """One section of the page.

    Attributes:
        name: The stem of the files of its table, if it has any.
        cells: The table as CSV holds it.
        rows: The table as the page and LaTeX show it.
        results: For the JSON, under the part's name. The lists of a part's findings are joined.
    """

    title: str
    text: Sequence[str]
    name: str = ""
    cells: Sequence[Cell] = ()
    rows: Table = field(default_factory=list)
    plots: Sequence[Plot] = ()
    results: dict[str, Any] = field(default_factory=dict)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the table in `folder`, and the plots in its figures/."""
        figures = Path(folder, "figures")
        figures.mkdir(parents=True, exist_ok=True)
        if self.name:
            Path(folder, f"{self.name}.csv").write_bytes(self._as_csv().encode())
            Path(folder, f"{self.name}.tex").write_bytes(self._as_latex().encode())
        for plot in self.plots:
            plot.save(figures, _FIGURE_FORMATS, _DPI)

    def summary(self) -> dict[str, Any]:
        """What `adrom reproduce --json` prints of it."""
        inside, compared = count_inside(self.cells)
        return {
            "title": self.title,
            "text": list(self.text),
            "name": self.name,
            "rows": self.rows,
            "cells": [asdict(cell) | {"inside": cell.inside} for cell in self.cells],
            "inside": inside,
            "compared": compared,
        }

    def _as_csv(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(COLUMNS)
        for cell in self.cells:
            values = (getattr(cell, column) for column in COLUMNS)
            writer.writerow(f"{v:.8g}" if isinstance(v, float) else v for v in values)
        return text.getvalue()

    def _as_latex(self) -> str:
        """A bare tabular, which needs no package and fits in any float."""
        head, *body = (" & ".join(entry.translate(_LATEX) for entry in row) for row in self.rows)
        lines = [
            rf"\begin{{tabular}}{{{'l' * len(self.rows[0])}}}",
            r"\hline",
            rf"{head} \\",
            r"\hline",
            *(rf"{row} \\" for row in body),
            r"\hline",
            r"\end{tabular}",
        ]
        return "\n".join(lines) + "\n"
