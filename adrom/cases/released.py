"""The cases of runs that were computed before some settings existed."""

from typing import Any


def as_computed(table: dict[str, Any]) -> dict[str, Any]:
    """A run record's case, with the numerics of format 1 where it does not name its own."""
    if "flow" not in table or "convection" in table["flow"]:
        return table
    flow, time = table["flow"] | {"convection": "convective"}, table["time"] | {"fixed_step": True}
    return table | {"flow": flow, "time": time}
