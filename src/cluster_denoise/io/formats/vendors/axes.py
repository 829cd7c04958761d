"""The axes and sizes of the vendors' libraries, in our terms."""

from collections.abc import Iterable

from ....image import spacing_for
from ...units import length_ratio


def axis_letters(names: Iterable[str]) -> str:
    """Return our letters for a library's dimensions: E for emission wavelength, Q if unknown."""
    letters = {letter: letter for letter in "TCZYXS"} | {"λ": "E"}
    return "".join(letters.get(name, "Q") for name in names)


def spacing_in_micrometres(axes: str, metres: dict[str, float]) -> tuple[float | None, ...] | None:
    ratio = length_ratio("m", "um")
    return spacing_for(axes, {axis: size * ratio for axis, size in metres.items()})
