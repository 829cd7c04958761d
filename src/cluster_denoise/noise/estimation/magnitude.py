"""Evidence that an image is a magnitude, as MRI is: its darkest blocks show air.

Taking off a Rician bias that is not there turns dim signal into zeros, the worst mistake of all.
"""

import math
from dataclasses import replace

import numpy as np

from ...type_aliases import Array
from .. import rice
from .levels import AIR_TOLERANCE, Level
from .measure import Plane

#: The darkest blocks are those within this factor of the means' 5th percentile.
_DARKEST = 1.25
#: The greatest gap allowed between the cumulative distributions, beyond chance. Gamma-like photon
#: noise with the same mean and spread leaves 0.03 or more.
LARGEST_GAP = 0.012
#: Values that are further apart than this share of the mean may be counts of a few photons,
#: which look much like air.
COARSEST_STEP = 0.15
#: Air sets the level once it makes up this share of the blocks.
AIR_SHARE = 0.05
#: Fewer pixels of air cannot tell one distribution from another.
FEWEST_PIXELS = 500
#: A scan has at least this share of blocks whose mean is this many sigmas.
SIGNAL_SHARE, CLEAR_SIGNAL = 0.01, 2.2
#: Air within about this share of the frame corrects a cell, once it outweighs this many blocks.
_NEARBY, _PRIOR_BLOCKS = 0.1, 10
_MOST_COILS = 64


def _darkest(plane: Plane, zero: float) -> tuple[Array, float]:
    """(blocks, pixels) above zero, and how many different pixels that is."""
    means = plane.means - zero
    chosen = plane.blocks.subset(means <= _DARKEST * np.quantile(means, 0.05))
    pixels = chosen.cut(plane.pixels)[:: 1 + len(chosen) // 400]
    return pixels.astype(np.float64) - zero, min(
        len(pixels), len(chosen) * chosen.weight
    ) * pixels.shape[1]


def shows_air(plane: Plane, zero: float, step: float) -> bool:
    """Whether the darkest blocks' pixels follow the Rayleigh distribution, of no signal."""
    pixels, count = _darkest(plane, zero)
    if count < FEWEST_PIXELS or pixels.min() < 0 or step >= COARSEST_STEP * pixels.mean():
        return False
    # Air is zero only by rounding, whereas photon noise is zero wherever no photon came.
    rounded = np.pi / 4 * (step / 2 / pixels.mean()) ** 2
    if np.mean(pixels == 0) > 3 * (rounded + 1 / count):
        return False
    rng = np.random.default_rng(0)
    # Jitter undoes the rounding. Both sides are scaled by their blocks' means, in the same way.
    pixels = abs(pixels + step * rng.uniform(-0.5, 0.5, pixels.shape))
    drawn = rng.rayleigh(size=(1 + 60000 // pixels.shape[1], pixels.shape[1]))
    found, expected = (
        np.sort(each / each.mean(axis=1, keepdims=True), axis=None) for each in (pixels, drawn)
    )
    shares = np.r_[0.01, 0.025, 0.05:0.96:0.05, 0.975, 0.99]
    gaps = (
        np.searchsorted(found, expected[(shares * len(expected)).astype(int)]) / len(found) - shares
    )
    # The tails are known more closely, and tell most.
    allowed = 2 * np.sqrt(shares * (1 - shares)) * (LARGEST_GAP + 1.25 / math.sqrt(count))
    return bool((abs(gaps) < allowed).all())


def shows_signal(level: Level, plane: Plane) -> bool:
    """Speckle is Rayleigh-distributed at any brightness. As air, all of it would become zero."""
    law, blocks = level.law, plane.blocks
    sigmas = law.sigma * level.factors(blocks.places, blocks.frames)
    return bool(np.mean(plane.means - law.offset > CLEAR_SIGNAL * sigmas) > SIGNAL_SHARE)


def coils_in_air(plane: Plane, zero: float) -> float:
    """If the darkest blocks are air, their squares are gamma-distributed with this shape."""
    squares = _darkest(plane, zero)[0] ** 2
    if not squares.size:
        return 1.0
    shapes = squares.mean(axis=1) ** 2 / (squares.var(axis=1, ddof=1) + 1e-30)
    return float(np.clip(np.median(shapes), 1, _MOST_COILS).round(1))


def set_by_air(level: Level, plane: Plane, step: float) -> Level:
    """Air's mean gives sigma more closely than any variance does, and its bias hangs on that."""
    law, blocks = level.law, plane.blocks
    sigmas = law.sigma * level.factors(blocks.places, blocks.frames)
    ratios = (plane.means - law.offset) / (sigmas * rice.background_mean(law.coils))
    middle, width = 1.0, 1.5 * AIR_TOLERANCE / math.sqrt(law.coils)
    # Air that has shown its distribution is trusted over a fit that anatomy has misled.
    is_certain = law.coils == 1 and shows_air(plane, law.offset, step)
    if is_certain and level.profile is None:
        middle = float(np.median(ratios[ratios <= _DARKEST * np.quantile(ratios, 0.05)]))
    for _ in range(4):
        is_air = abs(ratios / middle - 1) < width
        if is_air.mean() < AIR_SHARE:
            return level
        middle = float(ratios[is_air].mean())
    # Further off, what is darkest holds signal.
    if abs(middle - 1) > AIR_TOLERANCE * (2.5 if is_certain else 0.5):
        return level
    profile = level.profile
    if profile is not None:
        # Each cell of the profile follows the air near it. Far from any, the mean holds.
        cells = (np.indices(profile.shape).reshape(3, -1).T + 0.5) / profile.shape
        step = 1 + is_air.sum() // 1500
        places, errors = blocks.places[is_air][::step], ratios[is_air][::step] / middle - 1
        squared = (cells**2).sum(axis=1)[:, None] - 2 * cells @ places.T + (places**2).sum(axis=1)
        weights = (
            np.exp(np.float32(-0.5 / _NEARBY**2) * squared.astype(np.float32))
            * step
            * blocks.weight
        )
        profile = profile * (1 + weights @ errors / (weights.sum(axis=1) + _PRIOR_BLOCKS)).reshape(
            profile.shape
        )
    return replace(level, law=replace(law, sigma=law.sigma * middle), profile=profile)
