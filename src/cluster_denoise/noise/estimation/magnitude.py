"""Steps 2 and 3 for magnitude images, such as MRI: find air, and use it to refine sigma.

Air is the background without signal. With one coil its pixels are Rayleigh-distributed, which is
the evidence for Rician noise. The test is strict, because removing a Rician bias that is not there
turns dim signal into zeros. ``zero`` is the image's value 0, in working units.
"""

import math
from dataclasses import replace

import numpy as np

from ...type_aliases import Array
from .. import rice
from .levels import AIR_TOLERANCE, LevelModel, node_positions
from .measure import Plane

#: The darkest blocks are those whose mean is within this factor of this quantile of all means.
_DARKEST, _DARK_QUANTILE = 1.25, 0.05
#: The greatest gap allowed between the cumulative distributions, beyond chance. Gamma-like photon
#: noise with the same mean and spread leaves 0.03 or more.
LARGEST_GAP = 0.012
#: If the grey levels are further apart than this share of the darkest blocks' mean, those may hold
#: counts of a few photons, which look much like air.
COARSEST_STEP = 0.15
#: Air sets the level once it makes up this share of the blocks.
AIR_SHARE = 0.05
#: Fewer pixels of air cannot tell one distribution from another.
FEWEST_PIXELS = 500
#: A scan has at least this share of blocks whose mean exceeds this many sigmas.
SIGNAL_SHARE, CLEAR_SIGNAL = 0.01, 2.2
#: Air corrects the sigma map with Gaussian weights of this width, as a fraction of the frame. The
#: map's own value weighs as much as this many blocks.
_NEARBY, _PRIOR_BLOCKS = 0.1, 10
_MOST_COILS = 64
#: In standard errors: the least skewness of air.
_CLEAR_SKEW = 3.0
#: Air may hold this many times as many zeros as rounding explains.
_EXCESS_ZEROS = 3
#: By chance, the cumulative distribution of n pixels is off by up to _CHANCE_GAP / sqrt(n).
_CHANCE_GAP = 1.25
#: In AIR_TOLERANCE: how far a block's mean may lie from that of air, to be counted as air.
_AIR_WINDOW = 1.5
#: In AIR_TOLERANCE: how far air may move sigma, if it has passed the Rayleigh test and if not.
#: Further off, the darkest blocks hold signal.
_RAYLEIGH_CORRECTION, _OTHER_CORRECTION = 2.5, 0.5


def _are_darkest(means: Array) -> Array:
    return np.asarray(means <= _DARKEST * np.quantile(means, _DARK_QUANTILE))


def _darkest(plane: Plane, zero: float, most: int = 400) -> tuple[Array, float]:
    """Return the darkest blocks less ``zero``, and the number of distinct pixels in them."""
    chosen = plane.blocks.subset(_are_darkest(plane.means - zero))
    pixels = chosen.cut(plane.pixels)[:: 1 + len(chosen) // most]
    independent = min(len(pixels), chosen.independent)
    return pixels.astype(np.float64) - zero, independent * pixels.shape[1]


def shows_air(plane: Plane, zero: float, step: float) -> bool:
    """Return whether the darkest blocks' pixels follow the Rayleigh distribution.

    Each pixel is divided by its block's mean, so sigma need not be known or constant. Their
    cumulative distribution F, from n pixels, is compared with a simulated one. At the simulated
    quantile of each probability p,

        |F - p| < 2 sqrt(p (1 - p)) * (LARGEST_GAP + 1.25 / sqrt(n)).

    ``step`` is the spacing of the image's values, or 0.
    """
    pixels, count = _darkest(plane, zero)
    if count < FEWEST_PIXELS or pixels.min() < 0 or step >= COARSEST_STEP * pixels.mean():
        return False
    # Air is zero only by rounding, whereas photon noise is zero wherever no photon came.
    rounded = np.pi / 4 * (step / 2 / pixels.mean()) ** 2
    if np.mean(pixels == 0) > _EXCESS_ZEROS * (rounded + 1 / count):
        return False
    rng = np.random.default_rng(0)
    # Jitter undoes the rounding. Both sides are scaled by their blocks' means, in the same way.
    pixels = abs(pixels + step * rng.uniform(-0.5, 0.5, pixels.shape))
    drawn = rng.rayleigh(size=(1 + 60000 // pixels.shape[1], pixels.shape[1]))
    found, expected = (
        np.sort(blocks / blocks.mean(axis=1, keepdims=True), axis=None)
        for blocks in (pixels, drawn)
    )
    shares = np.r_[0.01, 0.025, 0.05:0.96:0.05, 0.975, 0.99]
    gaps = (
        np.searchsorted(found, expected[(shares * len(expected)).astype(int)]) / len(found) - shares
    )
    # The tails are known more closely, and tell most.
    allowed = 2 * np.sqrt(shares * (1 - shares)) * (LARGEST_GAP + _CHANCE_GAP / math.sqrt(count))
    return bool((abs(gaps) < allowed).all())


def shows_signal(level: LevelModel, plane: Plane) -> bool:
    """Return whether some blocks are clearly brighter than air would be under ``level``.

    Speckle is Rayleigh-distributed at any brightness. Taken for air, all of it would become zero.
    """
    sigmas = level.function.sigma * level.factors(plane.blocks)
    return bool(np.mean(plane.means - level.function.offset > CLEAR_SIGNAL * sigmas) > SIGNAL_SHARE)


def coils_in_air(plane: Plane, zero: float) -> float:
    """Return the effective number of coils N if the darkest blocks are air, and else 1.

    Air's squared magnitudes are gamma-distributed with the shape N, so N = mean^2 / variance. Dark
    tissue has such a ratio too, but air's magnitudes are skewed by about 1 / sqrt(4 N), and those
    of tissue are not. The skewness must be nearer to air's, and clear of chance.
    """
    pixels, count = _darkest(plane, zero, 4000)
    if not pixels.size:
        return 1.0
    squares = pixels**2
    shapes = squares.mean(axis=1) ** 2 / (squares.var(axis=1, ddof=1) + 1e-30)
    coils = float(np.clip(np.median(shapes), 1, _MOST_COILS).round(1))
    scores = pixels - pixels.mean(axis=1, keepdims=True)
    scores /= scores.std(axis=1, keepdims=True) + 1e-30
    # The median ignores blocks on an edge. In small blocks, it is about 0.8 of the true skewness.
    skewness, of_air = np.median(np.mean(scores**3, axis=1)) / 0.8, 1 / math.sqrt(4 * coils)
    is_air = skewness > max(of_air / 2, _CLEAR_SKEW * math.sqrt(6 / count))
    return coils if is_air else 1.0


def refine_with_air(level: LevelModel, plane: Plane, *, is_rayleigh: bool) -> LevelModel:
    """Return a Rician ``level`` with sigma corrected by the mean of the air, if there is air.

    Air's mean is sigma * ``rice.background_mean``. That gives sigma more precisely than a variance
    does, which matters for the bias. Sigma is multiplied by c, the air's mean over the predicted
    one.

    ``is_rayleigh`` says that the air has passed ``shows_air``. It is then trusted over a fit that
    anatomy may have misled.
    """
    function, blocks = level.function, plane.blocks
    sigmas = function.sigma * level.factors(blocks)
    ratios = (plane.means - function.offset) / (sigmas * rice.background_mean(function.coils))
    correction, width = 1.0, _AIR_WINDOW * AIR_TOLERANCE / math.sqrt(function.coils)
    if is_rayleigh and level.sigma_map is None:
        correction = float(np.median(ratios[_are_darkest(ratios)]))
    for _ in range(4):  # mean shift, to the ratio around which the air's blocks gather
        is_air = abs(ratios / correction - 1) < width
        if is_air.mean() < AIR_SHARE:
            return level
        correction = float(ratios[is_air].mean())
    most = AIR_TOLERANCE * (_RAYLEIGH_CORRECTION if is_rayleigh else _OTHER_CORRECTION)
    if abs(correction - 1) > most:
        return level
    level = replace(level, function=replace(function, sigma=function.sigma * correction))
    if level.sigma_map is None:
        return level
    # Each node of the sigma map follows the air near it. Far from any air, only c applies.
    nodes, stride = node_positions(level.sigma_map.shape), 1 + is_air.sum() // 1500
    places = blocks.positions[is_air][::stride]
    errors = ratios[is_air][::stride] / correction - 1
    squared = (nodes**2).sum(axis=1)[:, None] - 2 * nodes @ places.T + (places**2).sum(axis=1)
    nearness = np.exp(np.float32(-0.5 / _NEARBY**2) * squared.astype(np.float32))
    weights = nearness * stride * blocks.weight
    factors = 1 + weights @ errors / (weights.sum(axis=1) + _PRIOR_BLOCKS)
    return replace(level, sigma_map=level.sigma_map * factors.reshape(level.sigma_map.shape))
