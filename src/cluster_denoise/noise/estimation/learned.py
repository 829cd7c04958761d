"""Let the network read a plane's blocks, and fit a level to what it reads.

The level is a function of the brightness times one of the place, and that may change in steps:

    log sigma(block) = log f(mean) + log g(place)

Every part is a weighted median, so that a few misread blocks change nothing. A part is taken only
if it explains more than the network's own doubt does.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import fft

from ...arrays.sampling import plane_axes
from ...type_aliases import Array, Extent
from .. import rice
from ..level_function import NoiseLevelFunction
from ..network import model, tokens
from .levels import Candidates, node_positions
from .measure import Plane
from .sample import Blocks
from .usable import MOST_SATURATED, unspoilt

#: Fewer independent blocks than this tell the network too little.
_FEWEST_BLOCKS = 6
#: A block with under this share of the median roughness is an overlay, and holds no noise.
_NOISE_FREE = 0.02
#: What a further part of the level must take off the mean ``misfit``: the first for the brightness,
#: and the second for the place.
_WORTH = (0.004, 0.012)
#: Too high a level costs this many times as much as one too low.
_OVER = 2.0
#: A curve has up to this many knots, with at least this many independent blocks for each.
_KNOTS, _BLOCKS_PER_KNOT = 8, 6
#: A curve is taken for a straight line in the variance if that adds less than this to the misfit.
_AS_GOOD = 0.002
#: A map has at most this many nodes, so that it stays plain text. Each follows this many blocks.
_MOST_NODES, _NEAREST = 4096, 9
#: Noise is white if its log power varies by less than this over the frequencies.
_WHITE = 0.2
#: The share of the blocks that show the spectrum. Their power counts up to this many times the
#: reading, and further in differences between frames, where the picture cancels.
_QUIET, _MOST_OVER_READING = 0.25, {False: 1.5, True: 2.5}


class Level(NamedTuple):
    """A level function, times the factors of a sigma map if there is one."""

    function: NoiseLevelFunction
    sigma_map: Array | None = None

    def at(self, means: Array, blocks: Blocks) -> Array:
        """Return log sigma for blocks with these means."""
        factors = 1.0 if self.sigma_map is None else _at_blocks(self.sigma_map, blocks)
        return np.asarray(np.log(self.function.variance(means, factors) + 1e-30) / 2)


@dataclass(frozen=True)
class Measured:
    """The network's reading of a plane's blocks, without their frames' factors."""

    blocks: Blocks
    means: Array
    #: log sigma, and the mean error of that.
    levels: Array
    doubts: Array
    #: (8, 8), with a mean of 1.
    spectrum: Array

    @classmethod
    def of(cls, plane: Plane, candidates: Candidates, wanted: int) -> Self | None:
        """Read up to ``wanted`` blocks. Return None if too few fit, and hold any noise."""
        blocks = Blocks.of(plane.blocks.sample, (tokens.SIDE,) * 2, wanted // 3, least_step=8)
        chosen = np.sort(np.random.default_rng(0).permutation(len(blocks))[:wanted])
        blocks = unspoilt(blocks.subset(chosen))
        if candidates.floor is not None:
            is_clipped = blocks.cut(plane.brightness) <= candidates.floor
            blocks = blocks.subset(is_clipped.mean(axis=1) < MOST_SATURATED)
        if len(blocks):
            pixels = blocks.cut(plane.pixels).reshape(-1, *blocks.size)
            roughness = abs(np.diff(pixels, 2, axis=1)).mean(axis=(1, 2))
            roughness += abs(np.diff(pixels, 2, axis=2)).mean(axis=(1, 2))
            blocks = blocks.subset(roughness > _NOISE_FREE * np.median(roughness))
        if blocks.independent < _FEWEST_BLOCKS:
            return None
        return cls.in_blocks(plane, blocks, candidates.frame_factors)

    @classmethod
    def in_blocks(cls, plane: Plane, blocks: Blocks, frame_factors: Array | None) -> Self:
        """Read these blocks."""
        pixels: Array = blocks.cut(plane.pixels) * blocks.inpainting_gains[:, None]
        if frame_factors is not None:
            pixels = pixels / np.sqrt(frame_factors[blocks.frames, None])
        described = tokens.describe(pixels.reshape(-1, *blocks.size))
        means = blocks.cut(plane.brightness).mean(axis=1, dtype=np.float64)
        described[:, tokens.MEAN] = means - means.min()
        places = 2 * blocks.positions[:, plane_axes(blocks.sample.shape)] - 1
        levels, doubts, power = model.read(described, places)
        return cls(blocks, means, levels, doubts, power)

    def misfit(self, levels: Array) -> float:
        """Return the mean square by which ``levels`` lie beyond the doubt, with a linear tail."""
        beyond = np.maximum(abs(levels - self.levels) - self.doubts, 0)
        costs = np.where(beyond < 1, beyond**2, 2 * beyond - 1)
        return float(np.mean(costs * np.where(levels > self.levels, _OVER, 1)))

    @property
    def is_white(self) -> bool:
        """Whether the network takes the noise to be white."""
        return bool(np.log(self.spectrum).std() < _WHITE)

    def misfit_of(self, level: Level) -> float:
        """Return the same for a model."""
        return self.misfit(level.at(self.means, self.blocks))


def measure_spectrum(
    plane: Plane, measured: Measured, levels: Array, *, is_magnitude: bool = False
) -> tuple[Array | None, float]:
    """Return the spectrum of the object's quietest blocks, and the factor that it puts on sigma.

    Those show exactly where the noise ends towards high frequencies. Elsewhere they hold some
    picture too, so they count only up to a little more than the network has read.
    """
    blocks, is_object = measured.blocks, levels > np.quantile(levels, 0.8) - math.log(1.4)
    is_bright = is_object & (measured.means >= np.quantile(measured.means, 0.8))
    is_object = is_bright if is_magnitude and is_bright.any() else is_object  # air is whiter
    pixels = blocks.subset(is_object).cut(plane.pixels) / np.exp(levels[is_object, None])
    cosines = fft.dctn(pixels.reshape(-1, 2, 8, 2, 8).astype(float), axes=(2, 4), norm="ortho")
    squares = (cosines**2).mean(axis=(1, 3))
    energies = (squares / measured.spectrum).reshape(-1, 64)[:, 1:].mean(axis=1)
    chosen = energies <= np.quantile(energies, _QUIET)
    quiet, chance = squares[chosen].mean(axis=0), math.sqrt(1 / (chosen.sum() * blocks.weight))
    most = _MOST_OVER_READING[blocks.sample.is_difference] * measured.spectrum
    power = np.clip(quiet, 1e-6, np.maximum(most, 1e-6))
    total = float(power.mean())
    is_white = measured.is_white and np.log(power).std() < math.hypot(_WHITE, chance)
    return None if is_white else power / total, math.sqrt(total)


def fit_level(measured: Measured, candidates: Candidates) -> Level:
    """Return the simplest level that explains the reading."""
    if candidates.coils:
        return _rician(measured, candidates)
    constant = Level(NoiseLevelFunction("gaussian", math.exp(_median(measured, measured.levels))))
    by_place = _with_map(measured, constant)
    levels = [(constant, 0.0), (by_place, _WORTH[1])] if candidates.gaussian else []
    if np.ptp(measured.means) and (candidates.line or candidates.curve):
        function = _by_brightness(measured, measured.levels, candidates)
        levels.append((Level(function), _WORTH[0]))
        # Either part can pass for the other, so the brightness is also fitted after the place.
        rest = measured.levels - np.log(_at_blocks(np.asarray(by_place.sigma_map), measured.blocks))
        for first in (function, _by_brightness(measured, rest, candidates)):
            both = _with_map(measured, Level(first))
            rest = measured.levels - np.log(_at_blocks(np.asarray(both.sigma_map), measured.blocks))
            both = _with_map(measured, Level(_by_brightness(measured, rest, candidates)))
            levels.append((both, sum(_WORTH)))
    chosen = min(levels or [(constant, 0.0)], key=lambda x: measured.misfit_of(x[0]) + x[1])[0]
    return _with_typical_sigma(measured, chosen)


def _median(measured: Measured, values: Array, chosen: Array | slice = np.s_[:]) -> float:
    """Return the median of the chosen blocks' values, weighted by how sure the network is."""
    weights = 1 / measured.doubts[chosen]
    return float(np.quantile(values[chosen], 0.5, weights=weights, method="inverted_cdf"))


def _by_brightness(measured: Measured, levels: Array, candidates: Candidates) -> NoiseLevelFunction:
    """Fit a curve to the log ``levels``, or a photon gain and an offset if those do as well."""
    means = measured.means
    count = int(np.clip(measured.blocks.independent // _BLOCKS_PER_KNOT, 2, _KNOTS))
    # Half by rank and half by value, so that rare bright blocks get knots too.
    places = np.argsort(np.argsort(means)) / len(means) + (means - means.min()) / np.ptp(means)
    groups = np.minimum((places * count / 2).astype(int), count - 1)
    masks = [groups == number for number in np.unique(groups)]
    knots, logs = (np.array([_median(measured, x, at) for at in masks]) for x in (means, levels))
    sigma, variances = math.exp(_median(measured, levels)), np.exp(2 * logs)
    curve = NoiseLevelFunction("gaussian", sigma, curve=(knots, np.exp(logs)))
    weights = np.sqrt([np.sum(measured.doubts[at] ** -2.0) for at in masks]) / variances
    gain, base = np.polyfit(knots - knots[0], variances, 1, w=weights / weights.max())
    if not (candidates.line and gain > 0):
        return curve if candidates.curve else NoiseLevelFunction("gaussian", sigma)
    line = NoiseLevelFunction("poisson", sigma, gain, knots[0] - base / gain)
    own = replace(measured, levels=levels)
    is_better = own.misfit_of(Level(curve)) < own.misfit_of(Level(line)) - _AS_GOOD
    return replace(line, curve=curve.curve) if candidates.curve and is_better else line


def _with_map(measured: Measured, level: Level, rest: Array | None = None) -> Level:
    """Add a map of what ``level`` leaves of the reading, or else of the log factors ``rest``.

    Each node gets the median of the blocks nearest to it, which keeps steps. In doubt it takes the
    lower level: it is never far above its own block.
    """
    blocks = measured.blocks
    rest = measured.levels - level.at(measured.means, blocks) if rest is None else rest
    nodes, nearest = nearest_blocks(blocks, round(_NEAREST / math.sqrt(blocks.weight)))
    own = rest[nearest[:, 0]] + 3 * measured.doubts[nearest[:, 0]]
    logs = np.minimum(np.median(rest[nearest], axis=1), own)
    return Level(level.function, np.exp(logs).reshape(nodes))


def nearest_blocks(blocks: Blocks, count: int) -> tuple[Extent, Array]:
    """Return the shape of a map for the blocks' frame, and the blocks nearest to each node."""
    from scipy.spatial import KDTree  # slow to import

    shape = blocks.sample.shape
    # A node stands for 16x16 pixels, and a step to the next slice counts as much.
    extent = np.array([n / tokens.SIDE ** (a in plane_axes(shape)) for a, n in enumerate(shape)])
    lengths = np.ceil(extent).astype(int)
    while lengths.prod() > min(_MOST_NODES, 2 * len(blocks)):
        lengths[lengths.argmax()] -= 1 + lengths.max() // 16
    nodes = tuple(lengths.tolist())
    tree, places = KDTree(blocks.positions * extent), node_positions(nodes) * extent
    return nodes, np.reshape(tree.query(places, min(count, len(blocks)))[1], (len(places), -1))


def _at_blocks(sigma_map: Array, blocks: Blocks) -> Array:
    return np.asarray(sigma_map[*(blocks.positions * sigma_map.shape).astype(int).T])


def _rician(measured: Measured, candidates: Candidates) -> Level:
    """Fit the sigma of a magnitude's complex signal, of which a dark block shows only a part."""
    coils, heights = max(candidates.coils), measured.means - candidates.zero
    # From above, where air starts at its answer. From below, it would pass for a weak signal.
    logs = measured.levels - np.log(rice.variance_at(np.zeros(1), coils)) / 2
    for _ in range(4):
        logs = measured.levels - np.log(rice.variance_at(heights / np.exp(logs), coils)) / 2
    typical = _median(measured, logs)
    function = NoiseLevelFunction("rician", math.exp(typical), offset=candidates.zero, coils=coils)
    constant, by_place = Level(function), _with_map(measured, Level(function), logs - typical)
    is_even = measured.misfit_of(constant) < measured.misfit_of(by_place) + _WORTH[1]
    return constant if is_even else _with_typical_sigma(measured, by_place)


def _with_typical_sigma(measured: Measured, level: Level) -> Level:
    """Let ``sigma`` be the level of the object. Air and padding with little noise do not count."""
    function, variances = level.function, np.exp(2 * level.at(measured.means, measured.blocks))
    counts = variances > np.quantile(variances, 0.8) / 4
    sigma = math.sqrt(variances[counts].mean())
    if level.sigma_map is None:
        return Level(replace(function, sigma=sigma))
    factor = math.sqrt(np.mean(_at_blocks(level.sigma_map, measured.blocks)[counts] ** 2))
    function = function.scaled(factor)
    return Level(
        function if function.kind == "rician" else replace(function, sigma=sigma),
        level.sigma_map / factor,
    )
