"""A filter's reasoning at one pixel, in a form that can be drawn."""

from dataclasses import dataclass
from typing import NamedTuple

from ..type_aliases import Array, Extent


class Histogram(NamedTuple):
    """A window's values, in the image's units (for RGB: the mean of the colours)."""

    values: Array
    #: Each value's cluster, counted from 0, and the cuts between clusters.
    clusters: Array
    cuts: Array
    own: float
    mean: float


class Components(NamedTuple):
    """A fitted mixture along the same scale, and which component the pixel is in."""

    means: Array
    widths: Array
    shares: Array
    own: int


@dataclass(frozen=True)
class Explanation:
    """What the inspector shows for one pixel: a text, and whichever figures suit the filter."""

    text: str
    histogram: Histogram | None = None
    #: (Z, Y, X) around the pixel: the weight of each neighbour, or its density.
    weights: Array | None = None
    components: Components | None = None
    #: Rows of (z, y, x) in the frame: the steps of a climb, from the pixel on.
    path: Array | None = None
    #: The first corners of a cluster's patches, the reference first, and their size.
    patches: Array | None = None
    patch: Extent = (1, 1, 1)


def counted(number: int, thing: str) -> str:
    """Return a number with its noun, such as "1 cluster" or "3 clusters"."""
    return f"{number} {thing}{'s' * int(number != 1)}"
