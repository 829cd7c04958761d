"""Checks of the tables in a ``Noise``: its curve, spectrum and factors on sigma."""

from typing import Any

import numpy as np

from ..arrays.checks import short_repr
from ..errors import InvalidValueError
from ..type_aliases import Array

#: Fields with an entry for each channel or colour, and the dimensions of an entry.
TABLES = {"curve": 2, "spectrum": 2, "across_slices": 1, "profile": 3, "by_frame": 1, "ripple": 2}
#: A sigma map with more values than this stays an array; nested tuples would be slow and large.
_LARGEST_TUPLE = 4096
#: The squares of larger factors on sigma would overflow the kernels' float32.
LARGEST_FACTOR = 1e12


def check_table(name: str, entry: Any) -> Any:
    """Check one channel's table, and return it as nested tuples or a read-only array."""
    message = f"{name} must hold a {TABLES[name]}D table of finite numbers for each channel"
    try:
        is_large = np.size(entry) > _LARGEST_TUPLE and name == "profile"
        is_frozen = (
            isinstance(entry, np.ndarray) and entry.base is None and not entry.flags.writeable
        )
        array = entry if is_frozen else np.array(entry, np.float32 if is_large else np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InvalidValueError(f"{message}; got {short_repr(entry)}") from None
    if array.size == 0:
        return ()
    lowest = -np.inf if name in ("curve", "across_slices", "ripple") else 0
    if array.ndim != TABLES[name] or not (np.isfinite(array).all() and array.min() >= lowest):
        raise InvalidValueError(f"{message}; got {short_repr(entry)}")
    if wanted := _unmet_condition(name, array):
        raise InvalidValueError(f"{name} must hold {wanted}; got {short_repr(entry)}")
    array.flags.writeable = False
    return array if is_large else _nested(array.tolist())


def _unmet_condition(name: str, table: Array) -> str:
    """Return what a table must hold to describe any noise at all, unless it does."""
    if name == "curve":
        is_usable = table.shape[1] == 2 and table[:, 1].min() >= 0
        return "" if is_usable else "rows of a value and a standard deviation of 0 or more"
    if name == "ripple":
        is_usable = table.shape[1] == 3 and np.abs(table[:, :2]).max() <= 1 and len(table) <= 16
        return "" if is_usable else "up to 16 rows of two frequencies from -1 to 1 and an amplitude"
    if name == "across_slices":
        return "" if np.abs(table).max() <= 1 else "correlations from -1 to 1"
    if name == "spectrum":  # only its shape counts, so any scale that a float32 holds will do
        is_usable = 0 < table.max() <= np.finfo(np.float32).max
        return "" if is_usable else "relative variances near 1, or be left out for white noise"
    return "" if table.max() <= LARGEST_FACTOR else "factors on sigma that are near 1"


def _nested(values: Any) -> Any:
    return tuple(map(_nested, values)) if isinstance(values, list) else values
