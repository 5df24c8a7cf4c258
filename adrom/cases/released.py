"""The cases of runs that were computed before some settings existed."""

from typing import Any


def as_computed(table: dict[str, Any]) -> dict[str, Any]:
    """A run record's case, with its release's numerics where it does not name its own."""
    if "flow" not in table:
        return table
    flow, time = {"quadrature": "exact"} | table["flow"], table["time"]
    if "convection" not in flow:
        flow, time = flow | {"convection": "convective"}, time | {"fixed_step": True}
    return table | {"flow": flow, "time": time}
