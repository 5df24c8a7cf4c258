"""Each command: a call of its public function, and what to print of the result."""

import runpy
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import adrom
from adrom.cli import paper
from adrom.support import tables
from fom.errors import InputError


@dataclass(frozen=True)
class Outcome:
    """`summary` is printed with --json and `text` without. A `failure` makes the status 1."""

    summary: dict[str, Any]
    text: str
    failure: str = ""


def _run(case: str, out: str | None, closures: str | None, **options: Any) -> Outcome:
    _register(closures)
    summary = adrom.run_all(case, _out(case, out), **options)
    roms = summary["roms"]
    parts = [tables.as_text(tables.facts(summary["dns"])), tables.as_text(tables.roms(roms))]
    failure = "every ROM diverged" if roms and all(each["diverged"] for each in roms) else ""
    return Outcome(
        summary, "\n\n".join([*filter(None, parts), f"Report: {summary['report']}"]), failure
    )


def _dns(case: str, out: str | None, **options: Any) -> Outcome:
    summary = adrom.run_dns(case, _out(case, out), **options)
    return Outcome(summary, tables.as_text(tables.facts(summary)))


def _import(file: str, out: str | None, **options: Any) -> Outcome:
    summary = adrom.run_import(file, _out(file, out), **options)
    return Outcome(summary, tables.as_text(tables.facts(summary)))


def _pod(**options: Any) -> Outcome:
    summary = adrom.run_pod(**{k: v for k, v in options.items() if v is not None}).summary()
    return Outcome(summary, tables.as_text(tables.facts(summary)))


def _rom(closures: str | None, **options: Any) -> Outcome:
    _register(closures)
    own = dict(options.pop("set"))
    summary = adrom.run_rom(**options | own).summary
    failure = f"the ROM diverged at t = {summary['diverged_at']:g}" if summary["diverged"] else ""
    return Outcome(
        summary, f"{tables.as_text(tables.roms([summary]))}\n\nModel: {summary['file']}", failure
    )


def _compare(closures: str | None, **options: Any) -> Outcome:
    _register(closures)
    summary = adrom.run_compare(**options)
    text = f"{tables.as_text(tables.ranking(summary))}\n\n{tables.ranking_caption(summary)}"
    if summary["best"] is None:
        return Outcome(summary, text, "every closure diverged on the training data")
    return Outcome(summary, f"{text}\nBest model: {summary['best']}")


def _report(folder: str) -> Outcome:
    path = adrom.write_report(folder)
    return Outcome({"report": path}, f"Report: {path}")


def _export(**options: Any) -> Outcome:
    summary = adrom.run_export(**options)
    return Outcome(summary, "\n".join(["Open in ParaView:", *summary["files"]]))


def _reproduce(**options: Any) -> Outcome:
    summary = adrom.reproduce(**options)
    return Outcome(summary, paper.as_text(summary))


def _cases(name: str | None) -> Outcome:
    from adrom.cases.case import built_in_text

    if name:
        text = built_in_text(name)
        return Outcome({"name": name, "toml": text}, text.rstrip())
    cases = {each: adrom.load_case(each).description for each in adrom.case_names()}
    listed = [{"name": each, "description": text} for each, text in cases.items()]
    return Outcome({"cases": listed}, tables.as_text([list(row) for row in cases.items()]))


def _out(case: str, out: str | None) -> Path:
    return Path(out) if out else Path("runs", Path(case).stem)


def _register(closures: str | None) -> None:
    if closures is not None:
        if not Path(closures).is_file():
            raise InputError(f"there is no file {closures} of closures")
        runpy.run_path(closures)


COMMANDS: dict[str, Callable[..., Outcome]] = {
    "run": _run,
    "dns": _dns,
    "import": _import,
    "pod": _pod,
    "rom": _rom,
    "compare": _compare,
    "report": _report,
    "export": _export,
    "reproduce": _reproduce,
    "cases": _cases,
}
