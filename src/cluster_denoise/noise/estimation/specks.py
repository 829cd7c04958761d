"""Evidence for specks, and the least height at which they are to be removed."""

from typing import NamedTuple

import numpy as np

from ...type_aliases import Array, Floats
from ..level_function import NoiseLevelFunction
from ..specks import LEAST_SIGMA, Marks, find_marks
from .impulses import FEWEST

#: Heights in sigmas. No noise reaches the first, so marks go from there if the sample holds
#: several, or one that goes beyond the picture's values.
FREQUENT = 8.0
#: From these heights on, even the sharpest real spot shows its glow: in one pixel, and in 2x2.
GROSS = (18.0, 60.0)
#: Where sigma is uncertain, a lone mark must be this share of the contrast high; without any
#: noise, higher than all that the picture holds.
UNCERTAIN_CONTRAST, NOISELESS_CONTRAST = 0.75, 1.1
#: Real spots are taken to be present unless sharp marks outnumber glowing ones by this much.
OUTNUMBERING = 3.0
#: Dust falls at random, so at least this share of it lies apart from other marks. Dots of print
#: stand beside letters, or in rows.
APART_SHARE = 0.15
#: Apart means nothing else as high within the first distance, nor within the second along its
#: row or column.
_NEAR, _ALONG = 5, 24
#: Where such dots are part of the picture, a speck must be this many times as high.
OVER_PRINT = 1.5


class Specks(NamedTuple):
    """Least heights in sigmas, as in ``Noise``; 0 where none are to be looked for."""

    hot_pixels: float = 0.0
    specks: float = 0.0
    #: Whether the picture holds real spots that are nearly as sharp.
    has_spots: bool = False


def find_specks(
    slices: Floats,
    law: NoiseLevelFunction,
    span: tuple[float, float],
    *,
    is_whole: bool,
    is_certain: bool = True,
) -> Specks:
    """Unless the sample ``is_whole``, gross specks may lie outside it, and are always removed."""
    contrast = span[1] - span[0]
    least_sigma = LEAST_SIGMA * contrast
    padded = np.pad(slices, ((0, 0), (_NEAR, _NEAR), (_NEAR, _NEAR)), constant_values=np.nan)
    plane, row = padded.reshape(-1), padded.shape[2]
    quietest = max(least_sigma, float(np.sqrt(law.variance(np.asarray(np.nanmin(slices))))))
    marks = find_marks(plane, row, (_NEAR * row, len(plane) - _NEAR * row), FREQUENT * quietest)
    sigmas = np.maximum(np.sqrt(law.variance(marks.brightness)), least_sigma)
    heights = abs(marks.heights) / sigmas
    is_sharp = marks.lack_glow(np.sqrt(law.variance(marks.grounds)))
    is_tall = (heights > FREQUENT) & marks.are_foreign(span)
    is_apart = np.zeros(len(heights), bool)
    is_apart[is_tall] = _lie_apart(plane, row, Marks._make(each[is_tall] for each in marks))

    def count(chosen: Array) -> float:
        return float(np.sum(1 / marks.sizes[chosen & is_tall]))

    found = []
    for kind, gross in zip((~marks.is_large, marks.is_large), GROSS, strict=True):
        sharp, apart = count(kind & is_sharp), count(kind & is_sharp & is_apart)
        is_beyond = kind & is_sharp & is_tall & marks.go_beyond(span)
        if not (law.sigma and is_certain):  # no sigma to go by: the contrast has to do
            share = UNCERTAIN_CONTRAST if law.sigma else NOISELESS_CONTRAST
            gross = max(FREQUENT, share * contrast / max(law.sigma, least_sigma, 1e-30))
        if sharp >= FEWEST and apart < APART_SHARE * sharp:
            least = max(gross, OVER_PRINT * float(np.median(heights[kind & is_sharp & is_tall])))
        elif sharp <= OUTNUMBERING * count(~is_sharp):
            least = gross
        elif apart >= FEWEST:
            least = FREQUENT
        else:
            least = (
                min(gross, max(FREQUENT, 0.9 * heights[is_beyond].min(initial=np.inf)))
                if is_certain
                else gross
            )
        is_needed = not is_whole or (heights[kind & is_sharp & is_tall] > least).any()
        found.append(float(f"{least:.3g}") * is_needed)
    # A few of many hot pixels seem to glow by chance.
    spots = count(~is_sharp & marks.are_on_calm_ground)
    return Specks(found[0], found[1], spots >= max(FEWEST - 1, 0.05 * count(is_sharp)))


def _lie_apart(plane: Floats, row: int, marks: Marks) -> Array:
    square = (np.indices((2 * _NEAR + 1,) * 2).reshape(2, -1).T - _NEAR) @ (row, 1)
    line = np.arange(-_ALONG, _ALONG + 1)

    def others(offsets: Array) -> Array:
        around = plane.take(marks.places[:, None] + offsets, mode="clip")
        return np.asarray(((around - marks.grounds[:, None]) / marks.heights[:, None] > 0.5).sum(1))

    # The mark itself, and two stray pixels, are allowed.
    return np.asarray(
        (others(square) <= marks.sizes + 2) & (others(line) <= 3) & (others(line * row) <= 3)
    )
