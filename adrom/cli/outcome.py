"""What a command hands back to be printed."""

from typing import Any, NamedTuple


class Outcome(NamedTuple):  # importing dataclasses would add a tenth to --help
    """`summary` is printed with --json and `text` without. A `failure` makes the status 1."""

    summary: dict[str, Any]
    text: str
    failure: str = ""
