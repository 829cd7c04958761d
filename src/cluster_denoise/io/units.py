"""Parse and convert units of length and time, with pint.

Loading pint takes longer than denoising a small image, so the spellings that most files use are
listed here, and pint is loaded only for the others.
"""

import math
import re
from functools import cache, lru_cache
from typing import Any, NamedTuple


class _Length(NamedTuple):
    metres: float
    #: Its name in pint and in OME-Zarr.
    full_name: str
    #: Further spellings in files, in lower case. pint lacks or misreads some of them.
    aliases: tuple[str, ...]


#: By the name that ``ImageFile.unit`` gives them.
COMMON_LENGTHS = {
    "angstrom": _Length(1e-10, "angstrom", ("å", "a", "ang")),
    "nm": _Length(1e-9, "nanometer", ("nanometre",)),
    "um": _Length(1e-6, "micrometer", ("µm", "\u03bcm", "micron", "micrometre")),
    "mm": _Length(1e-3, "millimeter", ("millimetre",)),
    "cm": _Length(1e-2, "centimeter", ("centimetre",)),
    "m": _Length(1, "meter", ("metre",)),
    "inch": _Length(0.0254, "inch", ("in", "inches")),
}
#: In seconds.
COMMON_TIMES = {
    **dict.fromkeys(("us", "µs", "usec", "microsecond"), 1e-6),
    **dict.fromkeys(("ms", "msec", "millisecond"), 1e-3),
    **dict.fromkeys(("s", "sec", "second"), 1.0),
    **dict.fromkeys(("min", "minute"), 60.0),
    **dict.fromkeys(("h", "hr", "hour"), 3600.0),
}
#: What files say where they have no calibration.
_NO_UNIT = ("", "none", "unknown", "pixel", "pixels", "px", "frame", "frames")


def length_unit(text: object) -> str | None:
    """Return the name of a unit of length, such as "um" for "microns"; None for anything else.

    The name is a key of ``COMMON_LENGTHS``, or the symbol of another multiple of the metre.
    """
    text = _unescaped(text)
    word = text.lower()
    if word in _NO_UNIT or word in COMMON_TIMES:
        return None
    for name, length in COMMON_LENGTHS.items():
        if {word, word.removesuffix("s")} & {name, length.full_name, *length.aliases}:
            return name
    unit = _parse(text, "meter")
    # Only multiples of the metre: "AU" in an image means arbitrary, not astronomical, units.
    return f"{unit:~}" if unit is not None and str(unit).endswith("meter") else None


def full_name(unit: str) -> str:
    """Return a unit that ``length_unit`` gave, spelled out: "micrometer" for "um"."""
    if unit in COMMON_LENGTHS:
        return COMMON_LENGTHS[unit].full_name
    return str(_parse(unit, "meter") or unit)


def length_ratio(unit: str | None, target: str | None) -> float:
    """Return the factor that converts lengths in ``unit`` to ``target``; 1 if either is unknown."""
    sizes = _metres(unit), _metres(target)
    return sizes[0] / sizes[1] if sizes[0] and sizes[1] else 1.0


def to_seconds(step: float | None, unit: object) -> float | None:
    """Return a time step in seconds; None unless it is positive and ``unit`` is one of time."""
    text = _unescaped(unit)
    if not step or not 0 < step < math.inf or text.lower() in _NO_UNIT:
        return None
    if text.lower() in COMMON_TIMES:
        return float(step) * COMMON_TIMES[text.lower()]
    parsed = _parse(text, "second")
    return None if parsed is None else float((float(step) * parsed).m_as("second"))


def _unescaped(text: object) -> str:
    """Undo ImageJ's escapes of letters beyond ASCII."""
    return re.sub(r"\\u([0-9a-fA-F]{4})", lambda code: chr(int(code[1], 16)), str(text).strip())


def _metres(unit: str | None) -> float | None:
    if unit in COMMON_LENGTHS:
        return COMMON_LENGTHS[unit].metres
    parsed = None if unit is None else _parse(unit, "meter")
    return None if parsed is None else float((1.0 * parsed).m_as("meter"))


@lru_cache(maxsize=256)
def _parse(text: str, like: str) -> Any:
    """Return the pint unit that ``text`` names, if it has the dimension of ``like``."""
    if not text.isalpha():  # pint would evaluate an expression
        return None
    import pint

    for spelling in (text, text.lower()):
        try:
            unit = _registry().Unit(spelling)
        except (pint.PintError, ValueError):
            continue
        if unit.is_compatible_with(like):
            return unit
    return None


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
