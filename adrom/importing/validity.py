"""Which vectors of a measurement are masked or invalid, by the flags beside them."""

import logging

import numpy as np

from adrom.importing.variables import Variable, plain_name
from fom.errors import InputError

_VALID_IF_POSITIVE = (
    "chc",  # TSI's choice code
    "isvalid",  # DaVis
    "vectortype",  # PIVlab
    "typevector",
    "vtkvalidpointmask",  # ParaView
    "valid",
)
_INVALID_IF_SET = ("masked", "ismasked", "invalid")
_EITHER_WAY = ("mask", "flag", "status")
_OPENPIV = "flags"  # 0 is valid, 1 invalid and 2 interpolated
_PLACEHOLDERS = (999, 9999, 99999, 999999)
_HUGE = 9.9e9  # TSI's placeholder is 9.99e9

logger = logging.getLogger("adrom")


def is_flag(name: str) -> bool:
    return plain_name(name) in (*_VALID_IF_POSITIVE, *_INVALID_IF_SET, *_EITHER_WAY, _OPENPIV)


def find_invalid(values: np.ndarray, flags: list[Variable], place: str) -> np.ndarray:
    """A truth value for each row of (points, components)."""
    size, first = np.abs(values), values[:, :1]
    is_placeholder = np.isin(size[:, 0], _PLACEHOLDERS) | (size[:, 0] >= _HUGE)
    invalid = is_placeholder & (values[:, :2] == first).all(axis=1) & (values.shape[1] > 1)
    is_blank = invalid | np.isnan(values).any(axis=1) | (values == 0).all(axis=1)
    is_openpiv = any(plain_name(each.name) == _OPENPIV for each in flags)
    for each in flags:
        name, flag = plain_name(each.name), each.load(gaps=True)
        if name in _VALID_IF_POSITIVE:
            invalid |= ~(flag > 0)
        elif name == _OPENPIV:
            invalid |= ~np.isin(flag, (0, 2))
        elif name in _INVALID_IF_SET or (is_openpiv and name == "mask"):
            invalid |= flag != 0
        else:
            invalid |= _either_way(flag != 0, is_blank, each.name, place)
    return invalid


def _either_way(is_set: np.ndarray, is_blank: np.ndarray, name: str, place: str) -> np.ndarray:
    """Programs differ on whether 1 or 0 masks. The side with no values is the masked one."""
    blank_if_set, blank_if_clear = is_blank[is_set].all(), is_blank[~is_set].all()
    is_rare = 2 * is_set.sum() < len(is_set)
    if blank_if_set or blank_if_clear:
        return is_set if blank_if_set and (is_rare or not blank_if_clear) else ~is_set
    cure = "Rename it to 'valid' if it marks the good ones, or to 'masked' if it marks the bad"
    if not is_rare:
        raise InputError(f"{place}: the column '{name}' is set for most vectors. {cure}")
    logger.warning(f"Left out the vectors for which the column '{name}' is not 0. {cure}.")
    return is_set
