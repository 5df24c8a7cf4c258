"""Which axis of an array is time, which space, and which the components."""

import math
from itertools import permutations

import numpy as np

from adrom.importing.checks import describe_shape, require_room
from adrom.importing.variables import Variable
from fom.errors import InputError

_NOUNS = {"t": "times", "x": "nodes", "y": "values of y", "z": "values of z"}

type Lengths = dict[str, int | None]  # of t, x and any of y and z; None where it is unknown


def load_arranged(variable: Variable, lengths: Lengths, axes: str | None) -> tuple[np.ndarray, str]:
    """The array as (times, nodes, components), and the order of its axes in the file."""
    require_room(variable.shape, f"'{variable.name}'")
    readings = _readings(variable.extents, lengths)
    stated = axes or variable.axes
    what = f"'{variable.name}' ({describe_shape(variable.shape)})"
    known = " and ".join(f"{n} {_NOUNS[letter]}" for letter, n in lengths.items() if n)
    if not readings:
        raise InputError(
            f"{what} does not fit {known or 'one axis of time and one of space'}. Check the sizes, "
            "or choose other arrays with --field, --grid and --times"
        )
    choices = " or ".join(f"--axes {reading}" for reading in readings)
    if stated and stated not in readings:
        raise InputError(f"{what} cannot have the axes {stated}. It fits {choices}")
    if not stated and len(readings) > 1:
        raise InputError(
            f"{what} can be read in {len(readings)} ways. Give the order of its axes with "
            f"{choices}, where t is time, x space and c the components"
        )
    stated = stated or next(iter(readings))
    array = variable.load().reshape(readings[stated])
    if "c" not in stated:
        array = array[..., None]
    array = array.transpose([(stated + "c").index(letter) for letter in [*lengths, "c"]])
    return array.reshape(len(array), -1, array.shape[-1]), stated


def _readings(extents: tuple[int, ...], lengths: Lengths) -> dict[str, tuple[int, ...]]:
    """Each order of the axes that fits, with the shape that it gives the array."""
    readings = {}
    for order in permutations([*lengths, "c"][: max(len(extents), len(lengths))]):
        pairs = zip(order, extents, strict=False)
        fits = all(n <= 3 if letter == "c" else lengths[letter] in (None, n) for letter, n in pairs)
        if fits and len(order) == len(extents):
            readings["".join(order)] = extents
    space = {letter: n for letter, n in lengths.items() if letter != "t" and n}
    if readings or len(extents) != 2 or not space:
        return readings
    # A snapshot matrix, whose vectors run over the grid's axes or the components in some order.
    for time_axis in (0, 1):
        count, rest = divmod(extents[1 - time_axis], math.prod(space.values()))
        if lengths["t"] in (None, extents[time_axis]) and not rest and 1 <= count <= 3:
            sizes = space | ({"c": count} if count > 1 else {})
            for inner in permutations(sizes):
                order = (*inner, "t") if time_axis else ("t", *inner)
                readings["".join(order)] = tuple(sizes.get(k, extents[time_axis]) for k in order)
    return readings
