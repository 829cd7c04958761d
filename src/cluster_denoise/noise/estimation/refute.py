"""Step 4: trying to refute a level.

Noise is a floor under every window, it is alike wherever the model gives one level, and more of it
lifts all frequencies alike. Texture that a fit has taken for noise fails one of these.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays.dct import dct_basis
from ...type_aliases import Array
from ..level_function import NoiseLevelFunction
from .levels import STRONG_EVIDENCE, Candidates, Level, ranked_levels
from .measure import Energies, Plane
from .score import noise_quantile

#: Where a level is loud, the next band may be this much higher, relative to the model, than where
#: it is quiet. More means that the loud places are also the textured ones.
TEXTURE_RISE = 1.3
#: In nats for each block: what a level that follows the place must then gain over a constant. A
#: true doubling of sigma gains several times that. Without a rise, a quarter of it will do.
CLEAR_GAIN = 0.1
#: A curve needs all of it, and a line that rises by less than this factor needs the quarter.
SLIGHT = 2.0
#: Pure counts are recognised where dim and bright blocks are within this factor of their law.
COUNTS_TOLERANCE = 1.5
#: With more excess scatter than this, a model's loud blocks hold the picture and not noise.
LOUD_SCATTER = 0.6
#: Between frames the picture cancels, so their differences may scatter this many times as much.
REPEAT_ALLOWANCE = 1.5
#: A line that scatters more, but rises less than this, is photon noise among fine detail. If it
#: rises at all, its variance is kept at this share.
DOUBTFUL_RISE, DOUBTFUL_SHARE = 2.0, 0.6
#: With more excess scatter than this, even the quietest blocks hold texture ...
UNEVEN = 0.4
#: ... unless this share of all blocks lies where noise alone would put nine in ten.
EXPLAINED = 0.75
#: An uneven level's variance is lowered by exp(-BACKOFF * (scatter - UNEVEN / 2)), to this share.
BACKOFF, LOWEST_BACKOFF = 1.5, 0.3
#: With fewer photons than this in a pixel, a block's energy scatters more than Gaussian noise's.
FEW_PHOTONS = 4.0
#: The floor is read at this quantile: low enough to lie between dense structures, and high
#: enough to pass over a few pixels that lack the noise.
_FLOOR = 0.03
#: Windows this small fit between packed cells and between the strokes of print.
_WINDOWS = (4, 6)
_SIMULATED_SQUARES, _MOST_BLOCKS = 64, 1000


def best_level(energies: Energies, candidates: Candidates) -> Level:
    """The candidate with the lowest cost, unless it only traces a texture."""
    levels = ranked_levels(energies, candidates)
    if candidates.line and (counts := _as_counts(energies, candidates, levels[0])):
        return counts
    constant = next((each for each in levels if each.is_constant), levels[0])
    blocks = len(energies.means) * energies.weight
    most_scatter = LOUD_SCATTER * (REPEAT_ALLOWANCE if energies.is_repeat else 1)
    by_place = None
    for level in levels[: levels.index(constant)]:
        rise, scatter = texture_rise(energies, level), loud_scatter(energies, level)
        gain = constant.cost - level.cost
        variances = level.fit.variances
        least_gain = CLEAR_GAIN / 4 * blocks * (variances.max() < SLIGHT * variances.min())
        if level.name == "curve":
            least_gain = CLEAR_GAIN * blocks
        if candidates.coils and level.law.kind != "rician":
            least_gain = max(STRONG_EVIDENCE, CLEAR_GAIN / 2 * blocks)
        elif level.name == "gaussian by place":
            by_place = by_place or level
            # Texture would stay uneven under any level.
            evens_out = excess_scatter(energies, constant) > UNEVEN > 2 * scatter
            least_gain = CLEAR_GAIN * blocks / (1 if rise > TEXTURE_RISE and not evens_out else 4)
        if gain < least_gain or (level.name == "curve" and rise > TEXTURE_RISE):
            continue
        if scatter < most_scatter:
            # A line shows that the level varies. If the place explains that far better, it wins.
            if (
                level.name == "poisson"
                and by_place
                and by_place.cost < level.cost - STRONG_EVIDENCE
            ):
                return by_place
            return level
        is_plausible = rise < DOUBTFUL_RISE and scatter < 2 * most_scatter
        if level.name == "poisson" and is_plausible and not candidates.coils:
            share = DOUBTFUL_SHARE if rise > 1 else 1.0
            return replace(level.scaled(share), is_doubtful=True)
    return constant


def _as_counts(energies: Energies, candidates: Candidates, best: Level) -> Level | None:
    """Spots on a ground without photons leave no flat block to fit a line to.

    But one line needs no fit, only a test: that in which a step between the values is one photon.
    """
    if candidates.floor is None or not candidates.step or candidates.floor_share < 0.5:
        return None
    heights = np.maximum(energies.means - candidates.floor, 1e-6 * candidates.step)
    variances = candidates.step * heights
    for half in np.array_split(np.argsort(heights, kind="stable"), 2):
        ratio = energies.purest[half].sum() / variances[half].sum()
        if not 1 / COUNTS_TOLERANCE < ratio < COUNTS_TOLERANCE:
            return None
    law = NoiseLevelFunction(
        "poisson", math.sqrt(variances.mean()), candidates.step, candidates.floor
    )
    return Level(law, replace(best.fit, variances=variances), best.cost)


def backed_off(energies: Energies, level: Level) -> Level:
    """Where no block is flat, a level is only an upper bound. Lower it by how uneven they are."""
    scatter = excess_scatter(energies, level)
    if scatter < UNEVEN:
        return level
    ratios = _over_model(energies, level)
    low, high = (noise_quantile(energies.freedom, share) for share in (0.05, 0.95))
    if np.mean((ratios > low) & (ratios < high)) > EXPLAINED:
        return level
    return replace(level.scaled(trusted_share(scatter)), is_doubtful=True)


def trusted_share(scatter: float) -> float:
    """The share of a fitted variance that is kept, at this excess scatter."""
    return max(math.exp(-BACKOFF * max(scatter - UNEVEN / 2, 0)), LOWEST_BACKOFF)


def traces_texture(energies: Energies, level: Level) -> bool:
    """Whether a level's loud blocks are uneven, or have another spectrum than its quiet ones."""
    rise = texture_rise(energies, level)
    return max(rise, 1 / rise) > TEXTURE_RISE or loud_scatter(energies, level) > LOUD_SCATTER


def texture_rise(energies: Energies, level: Level) -> float:
    """The next band over the model in its loudest fifth, over that in its quietest fifth."""
    variances = level.fit.variances
    ratios = (energies.next_purest / variances)[np.argsort(variances, kind="stable")]
    count = max(1, len(ratios) // 5)
    return float(np.quantile(ratios[-count:], 0.25) / np.quantile(ratios[:count], 0.25))


def excess_scatter(energies: Energies, level: Level) -> float:
    """How much more the quietest quarter of the blocks scatters than noise alone would make it.

    Texture gives much, since its strength differs from place to place.
    """
    ratios = _over_model(energies, level)
    if len(ratios) * energies.weight < 1 / _FLOOR:
        return 0.0
    return _excess(ratios, energies.freedom, _FLOOR, 0.25)


def loud_scatter(energies: Energies, level: Level) -> float:
    """The same for most of the quarter in which the model is loudest."""
    variances = level.fit.variances
    expected = variances + level.fit.leak * (energies.next_purest - variances)
    loud = np.argsort(variances, kind="stable")[-max(1, len(variances) // 4) :]
    ratios = (energies.purest / expected)[loud[_are_gaussian(level)[loud]]]
    return _excess(ratios, energies.freedom, 0.1, 0.7) if len(ratios) else 0.0


def _excess(ratios: Array, freedom: float, low: float, high: float) -> float:
    """sqrt(found^2 - expected^2), for the logarithm of the ratio of two quantiles."""
    found = np.log(np.divide(*np.quantile(ratios, [high, low])))
    expected = math.log(noise_quantile(freedom, high) / noise_quantile(freedom, low))
    return math.sqrt(max(found**2 - expected**2, 0))


def _over_model(energies: Energies, level: Level) -> Array:
    return np.asarray((energies.purest / level.fit.variances)[_are_gaussian(level)])


def _are_gaussian(level: Level) -> Array:
    gain = level.law.gain if level.law.curve is None else 0.0
    return np.asarray(level.fit.variances >= FEW_PHOTONS * gain**2)


def floor_ratio(plane: Plane, level: Level, spectrum: Array) -> float:
    """The variance in the quietest small windows, over what the model alone would give them.

    ``spectrum`` is the noise's relative power in the cosine transform of a square. The picture
    only adds variance, so a ratio well below 1 refutes the model.
    """
    blocks = plane.blocks.subset(slice(None, None, 1 + len(plane.blocks) // _MOST_BLOCKS))
    pixels, brightness = (
        blocks.cut(each).reshape(-1, *blocks.size) for each in (plane.pixels, plane.brightness)
    )
    factors = level.factors(blocks.places, blocks.frames)[:, None, None]
    basis = dct_basis(len(spectrum))
    draws = np.random.default_rng(0).standard_normal((_SIMULATED_SQUARES, *spectrum.shape))
    simulated = basis.T @ (draws * np.sqrt(spectrum)) @ basis
    ratios = []
    for side in _WINDOWS:
        step = blocks.size[0] - side
        variances = level.law.variance(_windows(brightness, side, step).mean(axis=3), factors)
        found = _windows(pixels, side, step).var(axis=3, dtype=np.float64) / (variances + 1e-30)
        expected = _windows(simulated, side, 2).var(axis=3)
        ratios.append(np.quantile(found, _FLOOR) / np.quantile(expected, _FLOOR))
    return float(min(ratios))


def _windows(squares: Array, side: int, step: int) -> Array:
    windows = sliding_window_view(squares, (side, side), axis=(1, 2))[:, ::step, ::step]
    return np.asarray(windows.reshape(*windows.shape[:3], -1))
