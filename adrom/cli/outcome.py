"""What a command hands back to be printed."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Outcome:
    """`summary` is printed with --json and `text` without. A `failure` makes the status 1."""

    summary: dict[str, Any]
    text: str
    failure: str = ""
