"""Step 3, choose: take the cheapest fitted level that is not just following the texture.

A flexible model can lower its cost by calling textured areas noisy. So it must beat the constant by
a margin, and pass the tests of ``diagnostics``.
"""

import math
from dataclasses import replace

import numpy as np

from ..level_function import NoiseLevelFunction
from .diagnostics import energy_ratios, excess_scatter, loud_scatter, texture_rise
from .levels import STRONG_EVIDENCE, Candidates, LevelModel, rank_levels
from .measure import Energies
from .score import noise_quantile

#: A texture rise above this means that the blocks with a high modelled variance are also the
#: textured ones.
TEXTURE_RISE = 1.3
#: In nats per block: what a curve, or a spatial level with such a rise, must gain over a constant.
#: A true doubling of sigma gains several times that.
CLEAR_GAIN = 0.1
#: A quarter of that is needed by other spatial levels, and by any level whose variances span less
#: than this factor.
SLIGHT_VARIATION = 2.0
#: Pure counts are recognised if dim and bright blocks are within this factor of Poisson's variance.
COUNTS_TOLERANCE = 1.5
#: They are looked for only if this share of the pixels has the least value, for no photon.
_EMPTY_SHARE = 0.5
#: With more loud scatter than this, a model's high-variance blocks hold picture and not noise.
LOUD_SCATTER = 0.6
#: The picture cancels in frame differences, so they may scatter this many times as much.
DIFFERENCE_ALLOWANCE = 1.5
#: A line with up to twice the allowed scatter, and a texture rise below the first value, is photon
#: noise among fine detail. If the rise is above 1, its variance is multiplied by the second.
UNCERTAIN_LINE_RISE, UNCERTAIN_LINE_SHARE = 2.0, 0.6
#: With more excess scatter than this, even the quietest blocks hold texture ...
UNEVEN_SCATTER = 0.4
#: ... unless this share of all blocks lies between these quantiles of noise alone.
EXPLAINED_SHARE, _NOISE_RANGE = 0.75, (0.05, 0.95)
#: The rate at which an uneven level's variance is lowered, and the least share that it keeps.
BACKOFF_RATE, LOWEST_BACKOFF = 1.5, 0.3


def choose_level(energies: Energies, candidates: Candidates) -> LevelModel:
    """Return the cheapest candidate that passes the tests, or else the best constant."""
    levels = rank_levels(energies, candidates)
    if candidates.line and (counts := _as_counts(energies, candidates, levels[0])):
        return counts
    constant = next((fitted for fitted in levels if fitted.is_constant), levels[0])
    blocks = energies.blocks.independent
    is_difference = energies.blocks.sample.is_difference
    most_scatter = LOUD_SCATTER * (DIFFERENCE_ALLOWANCE if is_difference else 1)
    spatial = None
    for level in levels[: levels.index(constant)]:
        rise, scatter = texture_rise(energies, level), loud_scatter(energies, level)
        gain = constant.cost - level.cost
        is_slight = level.fit.variances.max() < SLIGHT_VARIATION * level.fit.variances.min()
        least_gain = CLEAR_GAIN / 4 * blocks * is_slight
        if level.name == "curve":
            least_gain = CLEAR_GAIN * blocks
        if candidates.coils and level.function.kind != "rician":
            least_gain = max(STRONG_EVIDENCE, CLEAR_GAIN / 2 * blocks)
        elif level.name == "gaussian by position":
            spatial = spatial or level
            # Texture stays uneven under any level, so a level that evens the blocks out is noise.
            evens_out = excess_scatter(energies, constant) > UNEVEN_SCATTER > 2 * scatter
            least_gain = CLEAR_GAIN * blocks / (1 if rise > TEXTURE_RISE and not evens_out else 4)
        if gain < least_gain or (level.name == "curve" and rise > TEXTURE_RISE):
            continue
        if scatter < most_scatter:
            # An accepted line shows that the level varies. A spatial level that was passed over
            # wins after all if it explains that far better.
            if level.name == "poisson" and spatial and spatial.cost < level.cost - STRONG_EVIDENCE:
                return spatial
            return level
        is_plausible = rise < UNCERTAIN_LINE_RISE and scatter < 2 * most_scatter
        if level.name == "poisson" and is_plausible and not candidates.coils:
            share = UNCERTAIN_LINE_SHARE if rise > 1 else 1.0
            return replace(level.scaled(share), is_uncertain=True)
    return constant


def _as_counts(energies: Energies, candidates: Candidates, best: LevelModel) -> LevelModel | None:
    """Return the level of pure photon counts, or None if the energies do not match it.

    Spots on a background without photons leave no flat block to fit a line to. But if one grey
    level is one photon, then variance = step * (intensity - floor), which needs only a test and no
    fit.
    """
    if candidates.floor is None or not candidates.step or candidates.floor_share < _EMPTY_SHARE:
        return None
    heights = np.maximum(energies.means - candidates.floor, 1e-6 * candidates.step)
    variances = candidates.step * heights
    for half in np.array_split(np.argsort(heights, kind="stable"), 2):
        ratio = energies.noise_band[half].sum() / variances[half].sum()
        if not 1 / COUNTS_TOLERANCE < ratio < COUNTS_TOLERANCE:
            return None
    function = NoiseLevelFunction(
        "poisson", math.sqrt(variances.mean()), candidates.step, candidates.floor
    )
    return LevelModel(function, replace(best.fit, variances=variances), best.cost)


def back_off(energies: Energies, level: LevelModel) -> LevelModel:
    """Return ``level``, lowered and marked uncertain if even the quietest blocks hold texture.

    Without a flat block, the fitted level is only an upper bound.
    """
    scatter = excess_scatter(energies, level)
    if scatter < UNEVEN_SCATTER:
        return level
    ratios = energy_ratios(energies, level)
    low, high = (noise_quantile(energies.dof, share) for share in _NOISE_RANGE)
    if np.mean((ratios > low) & (ratios < high)) > EXPLAINED_SHARE:
        return level
    return replace(level.scaled(trusted_share(scatter)), is_uncertain=True)


def trusted_share(scatter: float) -> float:
    """Return the share of a fitted variance to keep, given its excess scatter.

    It is exp(-BACKOFF_RATE * (scatter - UNEVEN_SCATTER / 2)), kept between LOWEST_BACKOFF and 1.
    """
    return max(math.exp(-BACKOFF_RATE * max(scatter - UNEVEN_SCATTER / 2, 0)), LOWEST_BACKOFF)


def follows_texture(energies: Energies, level: LevelModel) -> bool:
    """Return whether a level's high-variance blocks are uneven, or differ in their spectrum."""
    rise = texture_rise(energies, level)
    return max(rise, 1 / rise) > TEXTURE_RISE or loud_scatter(energies, level) > LOUD_SCATTER
