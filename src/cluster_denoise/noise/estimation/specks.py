"""After step 3: decide from the sample whether specks are removed, and from which height.

``noise.specks`` explains marks and their glow. Heights are in sigmas of the fitted level.
"""

from typing import NamedTuple

import numpy as np

from ...simd.vector import LANES
from ...type_aliases import Array, Floats
from ..level_function import NoiseLevelFunction
from ..specks import EVIDENT_HEIGHTS, LEAST_SIGMA, Marks, find_marks
from .impulses import FEWEST_OUTLIERS

#: No noise reaches this height. Marks are removed from it if the sample holds several, and a single
#: one from there up if it lies far outside the picture's range.
FAINT_HEIGHT = 8.0
#: If sigma is uncertain, a single mark must be this share of the picture's contrast high. Without
#: any noise, it must be higher than the whole contrast.
UNCERTAIN_CONTRAST, NOISELESS_CONTRAST = 0.75, 1.1
#: Real spots are taken to be present unless sharp marks outnumber glowing ones by this much.
SHARP_MAJORITY = 3.0
#: Dust falls at random, so at least this share of it lies apart from other marks. Dots of print
#: stand beside letters, or in rows.
APART_SHARE = 0.15
#: Apart means nothing else as high within the first distance, nor within the second along its
#: row or column.
_NEAR, _ALONG = 5, 24
#: Where such dots are part of the picture, a speck must be this many times as high.
OVER_PRINT = 1.5
#: A threshold that is set by one mark lies at this share of its height, so that the mark passes.
_MARGIN = 0.9
_JUST_BELOW = 0.995
#: A few of many hot pixels seem to glow by chance. Real spots must exceed this share of them.
_CHANCE_GLOW = 0.05
#: Another pixel is as high as a mark from this share of its height.
_AS_HIGH = 0.5


class Specks(NamedTuple):
    """Least heights in sigmas, as in ``Noise``; 0 where none are to be looked for."""

    hot_pixels: float = 0.0
    specks: float = 0.0
    #: Whether the picture holds real spots that are nearly as sharp.
    has_spots: bool = False
    #: A mask of the specks in the sample.
    marks: Array | bool = False


def find_specks(
    slices: Floats,
    function: NoiseLevelFunction,
    span: tuple[float, float],
    *,
    is_whole: bool,
    is_certain: bool = True,
) -> Specks:
    """Return the heights from which specks are to be removed, judging by the sample ``slices``.

    ``span`` is the picture's (low, high), and ``is_certain`` says whether sigma is reliable. Unless
    the sample ``is_whole``, very high specks may lie outside it, so they are always searched for.
    """
    contrast = span[1] - span[0]
    least_sigma = LEAST_SIGMA * contrast
    padded = np.pad(slices, ((0, 0), (_NEAR, _NEAR), (_NEAR, _NEAR)), constant_values=np.nan)
    plane, row = padded.reshape(-1), padded.shape[2]
    quietest = max(least_sigma, float(np.sqrt(function.variance(np.asarray(np.nanmin(slices))))))
    span_of_rows = (_NEAR * row, len(plane) - _NEAR * row)
    with_spare = np.append(plane, np.full(2 * LANES, np.nan, np.float32))
    marks = find_marks(with_spare, row, span_of_rows, FAINT_HEIGHT * quietest)
    sigmas = np.maximum(np.sqrt(function.variance(marks.brightness)), least_sigma)
    heights = abs(marks.heights) / sigmas
    is_sharp = marks.lack_glow(np.sqrt(function.variance(marks.backgrounds)))
    is_tall = (heights > FAINT_HEIGHT) & marks.exceed_texture(span)
    is_apart = np.zeros(len(heights), bool)
    is_apart[is_tall] = _lie_apart(plane, row, Marks._make(column[is_tall] for column in marks))

    def count(chosen: Array) -> float:
        """Count marks, each of which is listed once for each of its pixels."""
        return float(np.sum(1 / marks.sizes[chosen & is_tall]))

    found, removed = [], np.zeros(padded.shape, bool)
    for is_this_size, usual in zip((~marks.is_large, marks.is_large), EVIDENT_HEIGHTS, strict=True):
        evident = usual
        is_candidate = is_this_size & is_sharp & is_tall
        sharp, apart = count(is_candidate), count(is_candidate & is_apart)
        if not (function.sigma and is_certain):  # without a reliable sigma, go by the contrast
            share = UNCERTAIN_CONTRAST if function.sigma else NOISELESS_CONTRAST
            evident = max(FAINT_HEIGHT, share * contrast / max(function.sigma, least_sigma, 1e-30))
        if sharp >= FEWEST_OUTLIERS and apart < APART_SHARE * sharp:  # dots of print
            least = max(evident, OVER_PRINT * float(np.median(heights[is_candidate])))
        elif sharp <= SHARP_MAJORITY * count(~is_sharp):  # real spots, or no marks at all
            least = evident
        elif apart >= FEWEST_OUTLIERS:  # dust or hot pixels
            least = FAINT_HEIGHT
        else:  # one or two marks, which go if they lie far outside the picture's range
            lowest = heights[is_candidate & marks.exceed_range(span)].min(initial=np.inf)
            least = min(evident, max(FAINT_HEIGHT, _MARGIN * lowest)) if is_certain else evident
        removed.flat[marks.places[is_candidate & (heights > least)]] = True
        # A height below the usual one says that specks were seen.
        if (heights[is_candidate] > least).any():
            least = _JUST_BELOW * usual if least == usual else least
        else:
            least = 0 if is_whole else max(least, usual)
        found.append(float(f"{least:.3g}"))
    spots = count(~is_sharp & marks.exceed_roughness)
    has_spots = spots >= max(FEWEST_OUTLIERS - 1, _CHANCE_GLOW * count(is_sharp))
    return Specks(found[0], found[1], has_spots, removed[:, _NEAR:-_NEAR, _NEAR:-_NEAR])


def _lie_apart(plane: Floats, row: int, marks: Marks) -> Array:
    """Return whether each mark has nothing as high near it, nor along its row or column."""
    square = (np.indices((2 * _NEAR + 1,) * 2).reshape(2, -1).T - _NEAR) @ (row, 1)
    line = np.arange(-_ALONG, _ALONG + 1)

    def count_high(offsets: Array) -> Array:
        around = plane.take(marks.places[:, None] + offsets, mode="clip")
        return np.asarray(
            ((around - marks.backgrounds[:, None]) / marks.heights[:, None] > _AS_HIGH).sum(1)
        )

    # The mark itself, and two stray pixels, are allowed.
    return np.asarray(
        (count_high(square) <= marks.sizes + 2)
        & (count_high(line) <= 3)
        & (count_high(line * row) <= 3)
    )
