"""One computed figure beside what it should be."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    """``reference`` is a label for the reader; the verdict comes from ``low`` and ``high``."""

    quantity: str
    computed: float | None
    reference: str
    low: float
    high: float

    @property
    def passed(self) -> bool:
        return self.computed is not None and self.low <= self.computed <= self.high

    def __str__(self) -> str:
        computed = "none" if self.computed is None else f"{self.computed:.7g}"
        verdict = "ok" if self.passed else "MISS"
        return f"  {self.quantity:<40}{computed:>14}  {verdict:<6}{self.reference}"


def near(quantity: str, computed: float | None, published: float, percent: float) -> Check:
    """Within ``percent`` of a published value."""
    margin = abs(published) * percent / 100
    off = "" if computed is None else f", off by {100 * (computed / published - 1):+.3f}%"
    label = f"reference {published} ± {percent:g}%{off}"
    return Check(quantity, computed, label, published - margin, published + margin)


def between(quantity: str, computed: float | None, low: float, high: float) -> Check:
    return Check(quantity, computed, f"required {low:g} to {high:g}", low, high)
