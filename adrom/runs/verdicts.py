"""What speaks against the results in a run folder."""

from adrom.runs.folder import RunFolder
from adrom.runs.rankings import load_rankings
from adrom.runs.results import load_summaries
from adrom.runs.stored_basis import Reduction
from adrom.support.tables import all_warnings


def folder_warnings(run: RunFolder, reduction: Reduction) -> list[str]:
    """Those of the DNS, the POD, the ROMs and the rankings, each once. Not collective."""
    results = [*load_summaries(run, reduction).values(), *load_rankings(run, reduction)]
    return all_warnings([run.record.get("dns") or {}, reduction.summary(), *results])
