"""The studies as `adrom.reproduce` sees them."""

import importlib
from os import PathLike

from experiments.paper import burgers, published, sines
from experiments.paper.findings import Finding
from experiments.paper.parts import PARTS, USUAL
from experiments.paper.setting import DNS_FOLDER, Setting


class Reproduction:
    """The paper's parts for one folder, seed and size of ensemble."""

    title, run, usual = "The paper, recomputed", DNS_FOLDER, USUAL

    def __init__(self, out: str | PathLike[str], seed: int, members: int) -> None:
        self._setting = Setting(out, seed, members)
        self.settings: dict[str, object] = {"seed": seed, "members": members, "draws": sines.DRAWS}
        self.settings |= {"dns": burgers.DNS, "rom_dt": burgers.ROM_STEP}
        self.tables = {
            part: [f"{stem}.{kind}" for stem in stems for kind in ("csv", "tex")]
            for part, stems in PARTS.items()
        }
        self.lead = (
            f"{published.CITATION}. Seed {seed}, and {members} members in each Burgers "
            "ensemble. Noise is uniform on [0, a) in each coefficient. Values headed “paper” are "
            "the published ones; all others are computed."
        )

    def compute(self, part: str) -> list[Finding]:
        name = f"experiments.paper.studies.{part.replace('-', '_')}"
        return importlib.import_module(name).study(self._setting)
