"""Specks: marks of up to 2x2 pixels that are sharper than optics allow.

Hot pixels, radiation hits and dust are specks. A real spot, however small, makes its neighbours
glow; a line goes on.
"""

from typing import NamedTuple

import numpy as np

from ..simd.jit import kernel
from ..simd.routines import insert_in_order
from ..type_aliases import Array, Floats, Indices

#: How far a speck's judgement looks.
RADIUS = 3
#: Without other noise, this share of the picture's contrast stands in for sigma.
LEAST_SIGMA = 0.015
#: A neighbour above this share of a pixel's height belongs to the same mark.
MEMBER = 0.25
#: By a mark's pixel count: half the share of its height that the sharpest real spot, a Gaussian
#: one pixel wide at half maximum, gives to the pixels beside it.
HALF_GLOW = np.array([0, 0.066, 0.05, 0.01, 0.01], np.float32)
#: A glow counts once it is this many standard errors above the ground.
SIGNIFICANT = 2.5
#: A speck is this many times as high as the range around it; or, as on an edge, it is this share
#: of the picture's contrast high, and goes beyond the picture's values.
OVER_ROUGHNESS, BEYOND = 3.0, 0.4


class Marks(NamedTuple):
    """Pixels that stand out alone or with up to three neighbours."""

    places: Indices
    #: The level beside each, and its height above all around it, negative for a dark mark.
    grounds: Floats
    heights: Floats
    #: By how much the pixels beside it lean its way, and how many pixels it has.
    glows: Floats
    sizes: Indices
    #: The range of the pixels around it.
    roughness: Floats

    @property
    def is_large(self) -> Array:
        return np.asarray(self.sizes > 2)

    @property
    def brightness(self) -> Floats:
        """Where to read the noise's level. Part way up, or a few photons would look tall."""
        return np.asarray(self.grounds + MEMBER * np.maximum(self.heights, 0), np.float32)

    @property
    def are_on_calm_ground(self) -> Array:
        return np.asarray(abs(self.heights) > OVER_ROUGHNESS * self.roughness)

    def go_beyond(self, span: tuple[float, float]) -> Array:
        """Whether they leave the values that the picture spans far behind."""
        low, high = span
        peaks, margin = self.grounds + self.heights, BEYOND * (high - low)
        is_outside = (peaks > high + margin / 2) | (peaks < low - margin / 2)
        return np.asarray(is_outside & (abs(self.heights) > margin))

    def are_foreign(self, span: tuple[float, float]) -> Array:
        """Whether they cannot be the glints of a texture."""
        return np.asarray(self.are_on_calm_ground | self.go_beyond(span))

    def lack_glow(self, sigmas: Array) -> Array:
        error = 1.25 * sigmas * np.sqrt(1 / (3 + self.sizes) + 1 / 16)  # of two medians
        allowed = np.maximum(HALF_GLOW[self.sizes] * abs(self.heights), SIGNIFICANT * error)
        return np.asarray(self.glows < allowed)


def find_marks(plane: Floats, row: int, span: tuple[int, int], least: float) -> Marks:
    """The marks over ``least`` high, among the positions ``span`` of a flat plane.

    ``row`` is the distance between rows. NaN stands for a pixel that is not there.
    """
    places = _peaks(plane, row, *span, np.float32(least / 2))
    findings = np.zeros((5, len(places)), np.float32)
    _examine(plane, row, places, MEMBER, findings)
    kept = abs(findings[1]) > least
    grounds, heights, glows, sizes, roughness = findings[:, kept]
    return Marks(places[kept], grounds, heights, glows, sizes.astype(np.int64), roughness)


@kernel
def _peaks(plane: Floats, row: int, first: int, stop: int, least: np.float32) -> Indices:
    """The pixels that differ with one sign from the four that are two away.

    They differ by ``least`` from all of those, and by twice that from all but one.
    """
    found = []
    for here in range(first, stop):
        own = plane[here]
        if abs(own - plane[here + 2]) <= least or abs(own - plane[here - 2]) <= least:
            continue
        above = below = present = far = 0
        for offset in (-2, 2, -2 * row, 2 * row):
            step = own - plane[here + offset]
            above, below = above + (step > least), below + (step < -least)
            present += not np.isnan(step)
            far += abs(step) > 2 * least
        if present and max(above, below) == present and far >= present - 1:
            found.append(here)
    return np.array(found, np.int64)


@kernel
def _examine(plane: Floats, row: int, places: Indices, member: float, out: Floats) -> None:
    """Rows of ground, height, glow, size and roughness. All stay 0 for what is no lone mark."""
    ordered, sides = np.empty(24, np.float32), np.empty(8, np.float32)
    diagonals = np.empty(4, np.float32)
    for index, here in enumerate(places):
        # A dark mark is turned into a bright one.
        total = np.float32(0)
        for offset in (-2, 2, -2 * row, 2 * row):
            step = plane[here] - plane[here + offset]
            total += 0 if np.isnan(step) else step
        sign, count = np.sign(total), 0
        for y in range(-2, 3):
            for x in range(-2, 3):
                if max(abs(y), abs(x)) == 2:
                    count = insert_in_order(ordered, count, sign * plane[here + y * row + x])
        # On an edge, a mark must top the bright side. One stray pixel does not count.
        ceiling = ordered[max(count - 2, 0)]
        height = sign * plane[here] - ceiling
        limit = ceiling + member * height
        top = bottom = left = right = size = 0
        for y in range(-1, 2):
            for x in range(-1, 2):
                if sign * plane[here + y * row + x] > limit:
                    top, bottom, left, right = (
                        min(top, y),
                        max(bottom, y),
                        min(left, x),
                        max(right, x),
                    )
                    size += 1
        if height <= 0 or bottom - top > 1 or right - left > 1:
            continue

        # Nothing may go on from the mark's box. Its glow is the ring beside it over the next ring.
        is_alone, count, beside = True, 0, 0
        for y in range(top - 2, bottom + 3):
            for x in range(left - 2, right + 3):
                down, across = max(top - y, y - bottom, 0), max(left - x, x - right, 0)
                value = sign * plane[here + y * row + x]
                if max(down, across) == 2:
                    count = insert_in_order(ordered, count, value)
                elif down or across:
                    is_alone &= not value > limit
                    if down + across == 1:
                        beside = insert_in_order(sides, beside, value)
        if is_alone and beside and count:
            out[0, index], out[1, index] = sign * sides[beside // 2], sign * height
            beneath = ordered[count * 11 // 16]
            if size == 1:  # a smooth bump beneath it lifts the corners too
                corners = 0
                for offset in (-row - 1, -row + 1, row - 1, row + 1):
                    corners = insert_in_order(diagonals, corners, sign * plane[here + offset])
                beneath = max(beneath, diagonals[corners * 5 // 8]) if corners else beneath
            out[2, index] = sides[beside * 5 // 8] - beneath
            out[3, index], out[4, index] = size, ordered[count * 7 // 8 - 1] - ordered[count // 8]
