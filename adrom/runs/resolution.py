"""Whether a DNS's mesh is fine enough, as its snapshots show."""

import math

import numpy as np

from adrom.runs.folder import RunFolder
from fom.flow.problem import BUILT_IN_MESHES
from fom.spaces.resolution import ripple_share
from fom.spaces.space import Space

# The DFG cases, whose forces are good to 1% to 3%, have about 0.03.
_TOO_COARSE, _AIM = 0.08, 0.05
_SAMPLES = 8


def measure_ripples(run: RunFolder, space: Space) -> float:
    """The largest share in some snapshots after the run's first tenth, which holds its start."""
    snapshots = run.store.snapshots(space.rows)
    late = np.flatnonzero(snapshots.times > snapshots.times[-1] / 10)
    picks = np.unique(np.linspace(late[0], late[-1], _SAMPLES).round().astype(int))
    return max(ripple_share(space, snapshots[:, index]) for index in picks.tolist())


def ripple_warnings(run: RunFolder, share: float) -> list[str]:
    if share <= _TOO_COARSE:
        return []
    factor, flow = math.sqrt(share / _AIM), run.case.flow  # the share falls like h², or faster
    cure = f"Try --cells {4 * math.ceil(factor * run.case.problem.cells / 4)}"
    if flow is None:
        cure += " --dt auto"
    elif flow.mesh not in BUILT_IN_MESHES:
        cure = f"Try cells {factor:.1f} times smaller"
    return [
        f"The mesh is too coarse for this flow: ripples at the scale of its cells measure "
        f"{share:.2g} of the velocity's variation, and the limit is {_TOO_COARSE}. {cure}"
    ]
