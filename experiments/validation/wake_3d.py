"""The shipped DNS of `cylinder-1000`, and the first-ranked ROMs beyond their training."""

from collections.abc import Iterator
from pathlib import Path

from adrom import reproduce
from experiments.validation.check import Check, between, near


def check_wake_3d(work: Path, data: Path) -> Iterator[Check]:
    study = reproduce(work, ["wake-3d"], overwrite=True)["wake_3d"]
    dns, firsts = study["dns"], {row["modes"]: row for row in reversed(study["models"])}
    yield between("Strouhal number of the DNS", dns["strouhal"], 0.2, 0.225)
    yield between("its mean drag", dns["drag"], 1.0, 1.3)
    yield between("its rms lift", dns["lift_rms"], 0, 0.5)
    for r, first in sorted(firsts.items()):
        name = f"r = {r}, {first['model']}"
        yield between(f"{name}: energy / projection", first["energy_ratio"], 0.95, 1.05)
        yield near(f"{name}: Strouhal number", first["strouhal"], round(dns["strouhal"], 4), 2)
        yield between(f"{name}: is bounded", int(first["bounded"]), 1, 1)
