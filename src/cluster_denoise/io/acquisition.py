"""What a microscope records beside its pixels: of each channel, and of each plane."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..image import ChannelInfo
from ..type_aliases import Array, Extent
from .units import length_ratio, length_unit, to_seconds

#: The key in ``ImageFile.metadata`` of its ``Planes``.
PLANES = "planes"
#: The key in ``ImageFile.metadata`` that is true if ``origin`` is where the stage stood. Files do
#: not say which pixel lay there, so it is kept, but no layer is moved by it.
IS_STAGE_ORIGIN = "is_stage_origin"
#: The colours that microscopes and napari both call by name, in the order that ImageJ gives a
#: composite's channels.
NAMED_COLOURS = {
    "red": "#ff0000",
    "green": "#00ff00",
    "blue": "#0000ff",
    "gray": "#ffffff",
    "cyan": "#00ffff",
    "magenta": "#ff00ff",
    "yellow": "#ffff00",
}


def hex_colour(red: int, green: int, blue: int) -> str | None:
    """Return a colour as "#rrggbb". Black would hide a channel, and so counts as no colour."""
    return f"#{red:02x}{green:02x}{blue:02x}" if red or green or blue else None


def parse_colour(text: object) -> str | None:
    """Return the colour that text such as "00FF00" or "#AARRGGBB" ends in, if it does."""
    digits = re.search(r"[0-9a-f]{6}$", str(text).strip().lower())
    return hex_colour(*bytes.fromhex(digits[0])) if digits else None


def known_channels(channels: list[ChannelInfo]) -> tuple[ChannelInfo, ...]:
    """Return the channels, or none at all if nothing is known of any."""
    return tuple(channels) if any(channel != ChannelInfo() for channel in channels) else ()


@dataclass(frozen=True, eq=False)
class Planes:
    """The time, exposure and stage position of each plane."""

    #: The image's letters, without Y, X and S.
    axes: str
    #: For each plane, a dict of the attributes of OME's ``Plane``, such as ``DeltaT``.
    table: Array = field(repr=False)

    @classmethod
    def blank(cls, axes: str, shape: Extent) -> "Planes":
        """Return an empty dict for each plane of an image."""
        kept = [axis for axis, letter in enumerate(axes) if letter not in "YXS"]
        lengths = [shape[axis] for axis in kept]
        table = np.array([{} for _ in np.ndindex(*lengths)], object).reshape(lengths)
        return cls("".join(axes[axis] for axis in kept), table)

    def renamed(self, old: str, new: str) -> "Planes":
        """Return them for an image whose axes ``old`` are now called ``new``."""
        return Planes(self.axes.translate(str.maketrans(old, new)), self.table)

    def of_channels(self, numbers: list[int]) -> "Planes":
        """Return those of some channels, in this order."""
        if "C" not in self.axes:
            return self
        return Planes(self.axes, self.table.take(numbers, self.axes.index("C")))

    def in_order(self, axes: str, shape: Extent) -> list[dict[str, Any]] | None:
        """Return the planes in the order of an image, or None if it has other planes."""
        own = [(a, n) for a, n in zip(self.axes, self.table.shape, strict=True) if n > 1]
        wanted = [(a, n) for a, n in zip(axes, shape, strict=True) if n > 1 and a not in "YXS"]
        if sorted(own) != sorted(wanted) or len(set(own)) < len(own):
            return None
        return list(self.table.squeeze().transpose([own.index(axis) for axis in wanted]).flat)

    def time_step(self) -> float | None:
        """Return the median of the seconds from one time point to the next."""
        frames = np.ravel(self.table[tuple(slice(None) if a == "T" else 0 for a in self.axes)])
        if len(frames) < 2 or not all("DeltaT" in plane for plane in frames):
            return None
        step = np.median(np.diff([plane["DeltaT"] for plane in frames]))
        return to_seconds(float(step), frames[0].get("DeltaTUnit", "s"))

    def position(self, axes: str, unit: str | None) -> tuple[float, ...] | None:
        """Return the first plane's position along the spatial ones of ``axes``, in ``unit``."""
        plane, position = self.table.flat[0], []
        for letter in (letter for letter in axes if letter in "ZYX"):
            own = length_unit(plane.get(f"Position{letter}Unit"))
            is_comparable = (own is None) == (unit is None)
            at = plane.get(f"Position{letter}", 0.0) if is_comparable else 0.0
            position.append(at * length_ratio(own, unit))
        return tuple(position) if any(position) else None
