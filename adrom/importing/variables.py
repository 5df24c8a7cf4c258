"""The named arrays of a file, and which of them plays which part."""

import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from adrom.importing.checks import as_real, describe_shape, require_room
from fom.errors import InputError

# For each part, the names that it usually goes by, as `plain_name` spells them.
USUAL_NAMES = {
    part: frozenset(names.split())
    for part, names in {
        "field": "u uu usol usolution ustar uh un ux velocity velocityx vel snapshots snapshot "
        "solution sol field tensor",
        "t": "t tt time times tgrid tspan tvec tstar tcoordinate timevalue",
        "x": "x xx xs grid xgrid xvec xstar xcoordinate position points nodes vertices coords "
        "coordinates",
        "y": "y yy ys ygrid yvec ycoordinate",
        "z": "z zz zs zgrid zvec zcoordinate",
        "v": "v vv uy velocityy",
        "w": "w ww uz velocityz",
        "cells": "cells elements triangles tri tetrahedra connectivity topology",
        "mass": "m mass massmatrix",
        "nu": "nu viscosity",
    }.items()
}
_MOST_LISTED = 12


@dataclass(frozen=True)
class Variable:
    """An array that is known by its header until it is loaded.

    Attributes:
        name: With its groups or structs, as in run/u.
        axes: A letter for each axis, where the file says what they are.
    """

    name: str
    shape: tuple[int, ...]
    read: Callable[[], Any]
    axes: str | None = None
    is_sparse: bool = False

    @property
    def extents(self) -> tuple[int, ...]:
        """The shape without its axes of length 1."""
        return tuple(length for length in self.shape if length != 1)

    @property
    def group(self) -> str:
        return self.name.rpartition("/")[0]

    def load(self) -> np.ndarray:
        require_room(self.shape, f"'{self.name}'")
        array = self.read()
        return as_real(array.toarray() if self.is_sparse else np.asarray(array), f"'{self.name}'")


def in_memory(name: str, array: Any, axes: str | None = None) -> Variable:
    return Variable(name, array.shape, lambda: array, axes, scipy.sparse.issparse(array))


def plain_name(name: str) -> str:
    """A name without its group, its unit in brackets, its case and its punctuation."""
    return re.sub(r"[\W_]", "", re.sub(r"[(\[].*", "", name).rpartition("/")[2]).lower()


def find_named(variables: Collection[Variable], name: str, flag: str) -> Variable:
    """The variable that the user names, in full or by its end, and if need be in another case."""
    for spell in (str, str.lower):
        ending = "/" + spell(name.strip().strip("/")).replace(".", "/")
        paths = {each: "/" + spell(each.name).replace(".", "/") for each in variables}
        found = [each for each, path in paths.items() if path == ending]
        if found := found or [each for each, path in paths.items() if path.endswith(ending)]:
            return only(found, f"'{name}'", flag)
    raise InputError(f"{flag} {name} names no file and no array. There are: {listing(variables)}")


def find_usual(
    variables: Iterable[Variable], part: str, flag: str, near: Variable | None = None
) -> Variable | None:
    """The variable with a usual name for `part`. One in the group of `near` goes first."""
    found = [each for each in variables if plain_name(each.name) in USUAL_NAMES[part]]
    found = [each for each in found if near and each.group == near.group] or found
    if part in ("t", "x", "y", "z"):  # x beside meshgrid's X
        found = [each for each in found if len(each.extents) == 1] or found
    return only(found, f"the {flag.lstrip('-')}", flag) if found else None


def only(found: list[Variable], what: str, flag: str) -> Variable:
    if len(found) > 1:
        raise InputError(f"{what} could be any of {listing(found)}. Choose with {flag} NAME")
    return found[0]


def listing(variables: Collection[Variable]) -> str:
    entries = [f"{each.name} ({describe_shape(each.shape)})" for each in variables]
    more = f" and {len(entries) - _MOST_LISTED} more" if len(entries) > _MOST_LISTED else ""
    return ", ".join(entries[:_MOST_LISTED]) + more or "no arrays of numbers"


def with_series_stacked(variables: list[Variable]) -> list[Variable]:
    """Join arrays that are numbered by step, as u_0, u_1, … or u/0, u/1, …, along a first axis."""
    series: dict[tuple[str, tuple[int, ...]], list[tuple[int, Variable]]] = {}
    for each in variables:
        if match := re.fullmatch(r"(.*?)[-_/]?(\d+)(/\D+)?", each.name):
            name = (match[1] + (match[3] or "")).strip("/") or "snapshots"
            series.setdefault((name, each.shape), []).append((int(match[2]), each))
    for (name, _), members in series.items():
        # Three or fewer are more likely components, and a step holds at most one vector field.
        if len(members) > 3 and sum(length > 3 for length in members[0][1].shape) <= 1:
            steps = [each for _, each in sorted(members, key=lambda member: member[0])]
            stacked = set(steps)
            variables = [each for each in variables if each not in stacked]
            variables.append(_stacked(name, steps))
    return variables


def _stacked(name: str, steps: list[Variable]) -> Variable:
    axes = "tx" if len(steps[0].extents) == 1 else None
    shape = len(steps), *steps[0].extents
    return Variable(name, shape, lambda: np.stack([s.load().squeeze() for s in steps]), axes)
