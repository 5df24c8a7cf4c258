"""The folder of `adrom reproduce`: its record, its page, and the right to write in it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

from adrom.report.page import Plot, Section, write_page
from adrom.runs.folder import RunFolder
from adrom.support.ownership import is_ours, remove_written, require_replaceable
from adrom.support.records import library_versions, read_record, write_record
from adrom.support.tables import Table
from fom.errors import InputError
from fom.storage.marks import not_ours

PAGE, _RECORD = "report.html", "paper.json"


class Finding(Protocol):
    """One section of the page, which writes its own table and plots."""

    title: str
    text: Sequence[str]
    rows: Table
    plots: Sequence[Plot]
    results: Mapping[str, Any]

    def save(self, folder: Path) -> None: ...

    def summary(self) -> dict[str, Any]: ...


class Study(Protocol):
    """What the package of studies offers."""

    title: str
    lead: str
    settings: dict[str, Any]  # parts share a folder only if these are equal
    tables: Mapping[str, Sequence[str]]  # the files of each part, in the page's order of parts
    run: str  # the subfolder in which it keeps a DNS

    def compute(self, part: str) -> Sequence[Finding]: ...


class StudyFolder:
    """Holds the parts of one study's settings, computed together or one by one."""

    def __init__(self, path: Path, study: Study, overwrite: bool) -> None:
        """Refuse a folder in which something would be lost. Nothing is written yet."""
        self.path, self._study = path, study
        self._parts: dict[str, Any] = {}
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file, not a folder. Choose another --out")
        if not is_ours(path / _RECORD):
            names = (_RECORD, PAGE, "figures", study.run, "run.json")
            for each in (*(path / name for name in names), *self._tables(*study.tables)):
                if each.exists():
                    raise InputError(
                        f"{each} exists and is not from `adrom reproduce`. Choose another --out"
                    )
            return
        record, settings = read_record(path / _RECORD, "paper"), study.settings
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

    def require_free(self, parts: Sequence[str]) -> None:
        """Tables bear no mark, so they are ours if the record has their part."""
        require_replaceable(self.path / PAGE)
        for table in self._tables(*(part for part in parts if part not in self._parts)):
            if table.exists():
                raise not_ours(table)

    def clear(self) -> None:
        """Remove what an earlier reproduction wrote, and nothing else."""
        RunFolder(self.path / self._study.run).remove()
        remove_written(self.path / "figures", self.path / PAGE)
        for table in self._tables(*self._parts):
            table.unlink(missing_ok=True)
        self._parts = {}

    def add(self, part: str) -> Sequence[Finding]:
        """Compute a part, write its files, and keep its sections for this page and later ones."""
        self._parts.setdefault(part, {"findings": []})  # claims its files, should it be stopped
        self._write_record()
        findings = self._study.compute(part)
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
        self._write_record()
        return findings

    def write_page(self) -> None:
        """Of all parts in the folder."""
        sections = [
            Section(each["title"], each["text"], [each["rows"]], self._plots(each["plots"]))
            for part in self._study.tables
            if part in self._parts
            for each in self._parts[part]["findings"]
        ]
        write_page(self.path / PAGE, self._study.title, self._study.lead, sections)

    def _write_record(self) -> None:
        record = {"settings": self._study.settings, "parts": self._parts}
        write_record(self.path / _RECORD, "paper", record)

    def _tables(self, *parts: str) -> list[Path]:
        return [self.path / name for part in parts for name in self._study.tables.get(part, ())]

    def _plots(self, captions: dict[str, str]) -> list[Plot]:
        files = {name: self.path / "figures" / f"{name}.png" for name in captions}
        return [Plot(name, captions[name], file) for name, file in files.items() if file.exists()]
