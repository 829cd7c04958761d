"""The provenance record: how a result was made, as plain data."""

import dataclasses
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from .arrays.checks import short_repr
from .errors import InvalidValueError
from .filters import resolve_filter
from .filters.base import Filter
from .result import Result

FORMAT = 1


@cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in ("napari-cluster-denoise", "numba", "numpy")}


def record_of(result: Result, strength: float, spacing: Any, **more: Any) -> dict[str, Any]:
    """Return a result's record. JSON can hold it, unless sigma was given as a large array."""
    return {
        "format": FORMAT,
        "method": result.method.name,
        "parameters": dataclasses.asdict(result.method),
        "noise": dict(vars(result.noise)),
        "strength": float(strength),
        "axes": result.axes,
        **({"joint": result.joint} if result.joint else {}),
        **({"preserve_intensity": True} if result.preserve_intensity else {}),
        "spacing": None if spacing is None else [s if s is None else float(s) for s in spacing],
        "dtype": np.dtype(result.image.dtype).name,
        "maps": list(result.maps),
        "notes": list(result.notes),
        "versions": dict(_versions()),
        **more,
    }


def filter_from_record(name: str, parameters: dict[str, Any]) -> Filter:
    """Return the filter that a record's ``method`` and ``parameters`` describe."""
    default = resolve_filter(name)
    known = list(vars(default))
    for key in parameters.keys() - known:
        raise InvalidValueError(
            f"{name!r} has no parameter {short_repr(key)}; it has {', '.join(known)}"
        )
    return dataclasses.replace(default, **parameters)
