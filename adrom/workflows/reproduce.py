"""The paper's tables and figures, which the package `experiments` computes."""

from collections.abc import Sequence
from importlib import metadata
from os import PathLike
from typing import Any

from fom.errors import InputError


def reproduce(
    out: str | PathLike[str],
    parts: Sequence[str] | None = None,
    seed: int = 0,
    members: int = 24,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Compute the paper's tables and figures, and the studies of its open questions, in `out`.

    Args:
        parts: Names of studies; by default all. They join the parts that `out` holds from the
            same settings, and reuse its DNS.
        members: Of each Burgers ensemble.
        overwrite: Replace the reproduction in `out`.

    Returns:
        The path of the "report", "seed", "members", "parts", "seconds", and "findings": for each
        its "title", "text", "name", "rows" and "cells", and how many published values are "inside"
        their range, of those "compared".
    """
    # Through an entry point, since the studies are users of this package.
    for studies in metadata.entry_points(group="adrom.studies", name="paper"):
        return studies.load()(out, parts, seed, members, overwrite)
    raise InputError("the paper's studies are not installed. Run `pip install .` in adrom's clone")
