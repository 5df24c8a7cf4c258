"""The output folder: its record, and the right to write in it."""

import shutil
from pathlib import Path
from typing import Any

from adrom.report.page import Plot, Section
from adrom.support.records import library_versions, read_record, write_record
from experiments.paper.findings import FIGURE_FORMATS, Finding
from experiments.paper.parts import PARTS
from experiments.paper.setting import DNS_FOLDER
from fom.errors import InputError

PAGE, _RECORD = "report.html", "paper.json"
_TABLES = [
    f"{stem}.{kind}" for stems in PARTS.values() for stem in stems for kind in ("csv", "tex")
]


class PaperFolder:
    """Holds the parts of one seed and one ensemble size, computed together or one by one."""

    def __init__(self, path: Path, settings: dict[str, Any], overwrite: bool) -> None:
        """Refuse a folder in which something would be lost. Nothing is written yet."""
        self.path, self._settings = path, settings
        self._parts: dict[str, Any] = {}
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file, not a folder. Choose another --out")
        if not (path / _RECORD).exists():
            for name in (PAGE, "figures", DNS_FOLDER, "run.json", *_TABLES):
                if (path / name).exists():
                    raise InputError(
                        f"{path / name} exists and is not from `adrom reproduce`. "
                        "Choose another --out"
                    )
            return
        record = read_record(path / _RECORD, "paper")
        if not all(isinstance(record.get(key), dict) for key in ("settings", "parts")):
            raise InputError(f"{path / _RECORD} is damaged: keys are missing. Restore it")
        if record["settings"] != settings and not overwrite:
            found = record["settings"]
            changed = [
                f"{key} = {found.get(key)}" for key in settings if found.get(key) != settings[key]
            ]
            raise InputError(
                f"{path} holds a reproduction with other settings ({', '.join(changed)}). "
                "Choose another --out, or replace it with --overwrite"
            )
        self._parts = record["parts"]

    def clear(self) -> None:
        """Remove what an earlier reproduction wrote, and nothing else."""
        if (self.path / DNS_FOLDER).exists():
            shutil.rmtree(self.path / DNS_FOLDER)
        plots = [name for finding in self._findings() for name in finding["plots"]]
        figures = [f"figures/{Path(name).name}.{kind}" for name in plots for kind in FIGURE_FORMATS]
        for name in (PAGE, *_TABLES, *figures):
            (self.path / name).unlink(missing_ok=True)
        self._parts = {}

    def write_record(self) -> None:
        write_record(
            self.path / _RECORD, "paper", {"settings": self._settings, "parts": self._parts}
        )

    def add(self, part: str, findings: list[Finding]) -> None:
        """Write a part's files, and keep its sections for this page and later ones."""
        for finding in findings:
            finding.save(self.path)
        kept = [
            {
                "title": finding.title,
                "text": finding.text,
                "rows": finding.rows,
                "plots": {plot.name: plot.caption for plot in finding.plots},
            }
            for finding in findings
        ]
        self._parts[part] = {"versions": library_versions(), "findings": kept}
        self.write_record()

    def sections(self) -> list[Section]:
        """Of all parts in the folder, in the paper's order."""
        return [
            Section(each["title"], each["text"], [each["rows"]], self._plots(each["plots"]))
            for each in self._findings()
        ]

    def _findings(self) -> list[dict[str, Any]]:
        return [
            each for part in PARTS if part in self._parts for each in self._parts[part]["findings"]
        ]

    def _plots(self, captions: dict[str, str]) -> list[Plot]:
        files = {name: self.path / "figures" / f"{name}.png" for name in captions}
        return [Plot(name, captions[name], file) for name, file in files.items() if file.exists()]
