"""Detect specks: marks of up to 2x2 pixels that are sharper than optics allow.

Hot pixels, radiation hits and dust are specks. A real spot, however small, is blurred and so raises
the pixels beside it: it has a *glow*. A line is no speck either, since it continues.

``find_marks`` measures all candidates. ``estimation.specks`` uses it on the sample to decide from
which height they are removed, and ``pipeline.specks`` uses it to remove them.
"""

from typing import NamedTuple

import numpy as np

from ..simd.horizontal import bits, lowest_bit
from ..simd.jit import kernel
from ..simd.routines import insert_in_order
from ..simd.vector import LANES, load, maximum, minimum, splat
from ..type_aliases import Array, Floats, Indices

#: The distance up to which pixels affect whether one is a speck.
RADIUS = 3
#: Heights are measured in sigmas, but never in less than this share of the picture's contrast.
LEAST_SIGMA = 0.015
#: A neighbour above this share of a pixel's height belongs to the same mark.
MEMBER = 0.25
#: By a mark's pixel count: half the share of its height that the sharpest real spot, a Gaussian
#: one pixel wide at half maximum, gives to the pixels beside it.
HALF_GLOW = np.array([0, 0.066, 0.05, 0.01, 0.01], np.float32)
#: A glow is significant from this many standard errors.
SIGNIFICANT = 2.5
#: A speck is this many times as high as the roughness around it.
OVER_ROUGHNESS = 3.0
#: A mark that fails that, as on an edge, must be this share of the picture's contrast high, and
#: peak half as far outside the picture's range.
BEYOND = 0.4
#: In sigmas: from these heights on, even the sharpest real spot shows its glow, so one mark is
#: evidence enough. The first is for hot pixels, and the second for 2x2 specks.
EVIDENT_HEIGHTS = (18.0, 60.0)
#: The standard error of a median over that of a mean: sqrt(pi / 2).
_MEDIAN_ERROR = 1.25


class Marks(NamedTuple):
    """Pixels that stand out alone or with up to three neighbours. All fields are (pixels,)."""

    #: Flat indices into the plane.
    places: Indices
    #: The median of the pixels beside the mark, which is what replaces a speck.
    backgrounds: Floats
    #: The height above the second highest pixel at a distance of 2; negative for a dark mark.
    heights: Floats
    #: By how much the pixels beside the mark exceed the next ring, in the mark's direction.
    glows: Floats
    #: The number of pixels in the mark, from 1 to 4.
    sizes: Indices
    #: The range of the ring at a distance of 2, without its highest and lowest eighth.
    roughness: Floats

    @property
    def is_large(self) -> Array:
        """Whether each mark has three or four pixels. Smaller ones are called hot pixels."""
        return np.asarray(self.sizes > 2)

    @property
    def brightness(self) -> Floats:
        """The intensity at which to read sigma, for judging each mark's height.

        It lies part of the way up. At a dark background's sigma, a few photons would look tall.
        """
        return np.asarray(self.backgrounds + MEMBER * np.maximum(self.heights, 0), np.float32)

    @property
    def exceed_roughness(self) -> Array:
        """Whether each mark is much higher than the roughness around it."""
        return np.asarray(abs(self.heights) > OVER_ROUGHNESS * self.roughness)

    def exceed_range(self, span: tuple[float, float]) -> Array:
        """Return whether each mark peaks far outside ``span``, the picture's (low, high)."""
        low, high = span
        peaks, margin = self.backgrounds + self.heights, BEYOND * (high - low)
        is_outside = (peaks > high + margin / 2) | (peaks < low - margin / 2)
        return np.asarray(is_outside & (abs(self.heights) > margin))

    def exceed_texture(self, span: tuple[float, float]) -> Array:
        """Return whether each mark is too high to be a highlight of the texture around it."""
        return np.asarray(self.exceed_roughness | self.exceed_range(span))

    def lack_glow(self, sigmas: Array) -> Array:
        """Return whether each mark is sharper than a real spot, given the background's sigma.

        That is, glow < max(HALF_GLOW * |height|, SIGNIFICANT * error). The error is the standard
        error of a difference of two medians, of about 3 + size and 16 pixels.
        """
        error = _MEDIAN_ERROR * sigmas * np.sqrt(1 / (3 + self.sizes) + 1 / 16)
        allowed = np.maximum(HALF_GLOW[self.sizes] * abs(self.heights), SIGNIFICANT * error)
        return np.asarray(self.glows < allowed)


def find_marks(plane: Floats, row: int, span: tuple[int, int], least: float) -> Marks:
    """Return the marks higher than ``least``, between the indices ``span`` of a flat plane.

    ``row`` is the distance between rows. NaN stands for a missing pixel. The plane must go on for
    ``RADIUS`` rows and ``LANES`` pixels after the span.
    """
    places = _peaks(plane, row, *span, np.float32(least))
    measures = np.zeros((5, len(places)), np.float32)
    _examine(plane, row, places, MEMBER, measures)
    kept = abs(measures[1]) > least
    backgrounds, heights, glows, sizes, roughness = measures[:, kept]
    return Marks(places[kept], backgrounds, heights, glows, sizes.astype(np.int64), roughness)


@kernel
def _peaks(plane: Floats, row: int, first: int, stop: int, least: np.float32) -> Indices:
    """Return the pixels that stand out of the ring at a distance of 2, upwards or downwards.

    They differ by ``least`` from all of the ring but one, and by half that from its four pixels on
    the axes.
    """
    found = []
    for start in range(first, stop, LANES):
        own = load(plane, start)
        top = next_top = splat(-np.inf)
        bottom = next_bottom = splat(np.inf)
        for offset in (-2, 2, -2 * row, 2 * row):
            value = load(plane, start + offset)
            top, bottom = maximum(value, top), minimum(value, bottom)
        is_above, is_below = own - top > least / 2, bottom - own > least / 2
        if not bits((is_above | is_below) & (top >= bottom)):
            continue
        has_neighbours, top, bottom = top >= bottom, next_top, next_bottom
        for along in range(-2, 2):
            for offset in (along - 2 * row, 2 + along * row, 2 * row - along, -2 - along * row):
                value = load(plane, start + offset)  # NaN changes none of the four
                next_top = maximum(minimum(top, value), next_top)
                next_bottom = minimum(maximum(bottom, value), next_bottom)
                top, bottom = maximum(value, top), minimum(value, bottom)
        is_above = is_above & (own - next_top > least)
        chosen = bits((is_above | (is_below & (next_bottom - own > least))) & has_neighbours)
        while chosen:
            if start + lowest_bit(chosen) < stop:
                found.append(start + lowest_bit(chosen))
            chosen &= chosen - 1
    return np.array(found, np.int64)


@kernel
def _examine(plane: Floats, row: int, places: Indices, member: float, out: Floats) -> None:
    """Measure the marks at ``places`` into ``out``, which is (5, places).

    Its rows are the background, height, glow, size and roughness of ``Marks``. They stay 0 where
    the pixel is no isolated mark.
    """
    ordered, sides = np.empty(24, np.float32), np.empty(8, np.float32)
    diagonals = np.empty(4, np.float32)
    for index, here in enumerate(places):
        # Times ``sign``, a dark mark is a bright one.
        total = np.float32(0)
        for offset in (-2, 2, -2 * row, 2 * row):
            step = plane[here] - plane[here + offset]
            total += 0 if np.isnan(step) else step
        sign, count = np.sign(total), 0
        for y in range(-2, 3):
            for x in range(-2, 3):
                if max(abs(y), abs(x)) == 2:
                    count = insert_in_order(ordered, count, sign * plane[here + y * row + x])
        # The second highest of the ring: on an edge, a mark must exceed the bright side, but one
        # stray pixel does not count.
        ceiling = ordered[max(count - 2, 0)]
        height = sign * plane[here] - ceiling
        limit = ceiling + member * height
        top = bottom = left = right = size = 0
        for y in range(-1, 2):
            for x in range(-1, 2):
                if sign * plane[here + y * row + x] > limit:
                    top, bottom = min(top, y), max(bottom, y)
                    left, right = min(left, x), max(right, x)
                    size += 1
        if height <= 0 or bottom - top > 1 or right - left > 1:
            continue

        # No member may touch the mark's bounding box. The glow compares the pixels beside the box
        # with the ring at a distance of 2.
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
            out[3, index] = size
            out[4, index] = ordered[max(count * 7 // 8 - 1, 0)] - ordered[count // 8]
