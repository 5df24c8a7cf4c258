"""`adrom cases`."""

import argparse

import adrom
from adrom.cli.outcome import Outcome
from adrom.support import tables

PURPOSE = "list the built-in cases, or print one"


def add_flags(command: argparse.ArgumentParser) -> None:
    command.add_argument("name", nargs="?", metavar="NAME", help="print this case as TOML")


def execute(name: str | None) -> Outcome:
    from adrom.cases.case import built_in_text

    if name:
        text = built_in_text(name)
        return Outcome({"name": name, "toml": text}, text.rstrip())
    cases = {each: adrom.load_case(each).description for each in adrom.case_names()}
    listed = [{"name": each, "description": text} for each, text in cases.items()]
    return Outcome({"cases": listed}, tables.as_text([list(row) for row in cases.items()]))
