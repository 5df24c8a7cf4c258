"""Whether a DNS's mesh is fine enough, as its snapshots show."""

import math

import numpy as np

from adrom.runs.folder import RunFolder
from fom.expression import Expression
from fom.flow.problem import BUILT_IN_MESHES
from fom.spaces.resolution import ripple_share
from fom.spaces.space import Space

# The DFG cases, whose forces are good to 1% to 3%, have about 0.03.
_TOO_COARSE, _AIM = 0.08, 0.05
_SAMPLES = 8
_NEGLIGIBLE = 1e-4  # of the run's speed


def measure_ripples(run: RunFolder, space: Space) -> float:
    """The largest share in some snapshots after the run's first tenth, which holds its start."""
    snapshots = run.store.snapshots(space.rows)
    late = np.flatnonzero(snapshots.times > snapshots.times[-1] / 10)
    picks = np.unique(np.linspace(late[0], late[-1], _SAMPLES).round().astype(int))
    peak = max(np.abs(snapshots[:, index]).max(initial=0) for index in [0, *picks.tolist()])
    negligible = _NEGLIGIBLE * max(*run.comm.allgather(peak), _forced_speed(run, space))
    return max(ripple_share(space, snapshots[:, index], negligible) for index in picks.tolist())


def ripple_warnings(run: RunFolder, share: float) -> list[str]:
    if share <= _TOO_COARSE:
        return []
    factor, flow = math.sqrt(share / _AIM), run.case.flow  # the share falls like h², or faster
    cure = f"Try --cells {4 * math.ceil(factor * run.case.problem.cells / 4)}"
    if flow is None:
        cure += " --dt auto"
    elif flow.mesh not in BUILT_IN_MESHES:
        cure = f"Try cells {factor:.1f} times smaller"
    if flow and not flow.grad_div and run.store.is_lobatto:
        cure += ", or grad_div of a third of the speed times a cell's width"
    return [
        f"The mesh is too coarse for this flow: ripples at the scale of its cells measure "
        f"{share:.2g} of the velocity's variation, and the limit is {_TOO_COARSE}. {cure}"
    ]


def _forced_speed(run: RunFolder, space: Space) -> float:
    """The speed that the body force would give, if the pressure did not balance it."""
    flow, schedule = run.case.flow, run.case.time
    if flow is None or flow.body_force is None or schedule is None:
        return 0.0
    nodes, force = space.coordinates().T, flow.body_force
    points, times = np.pad(nodes, ((0, 3 - len(nodes)), (0, 0))), np.linspace(0, schedule.t_end, 98)
    size = max(np.abs(Expression(f)(points, times[-1])).max(initial=0) for f in force.profile)
    if force.amplitude is not None:
        size *= np.abs(Expression(force.amplitude).over_time(times[1:])).max()
    parts = run.comm.allgather((size, nodes.min(1, initial=np.inf), nodes.max(1, initial=-np.inf)))
    sizes, lows, highs = zip(*parts, strict=True)
    length = (np.max(highs, 0) - np.min(lows, 0)).min()
    return min(math.sqrt(max(sizes) * length), max(sizes) * length**2 / flow.nu)
