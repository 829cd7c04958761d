"""Step 3, choose: measure the noise's spectrum, for the test of correlation.

It is measured in the *quietest* blocks: those with the least energy, and so the least picture.
"""

import numpy as np

from ...arrays.dct import dct_basis
from ...type_aliases import Array
from .levels import LevelModel
from .measure import LOW_ORDER, Basis, Plane
from .sample import Blocks

#: The side of the cosine transform in which a model states its spectrum.
SIDE = 16
DOWN, ACROSS = np.indices((SIDE, SIDE))
#: Each cosine's radial frequency, as a fraction of Nyquist.
RADIUS = np.hypot(DOWN, ACROSS) / SIDE
#: Below a quarter of Nyquist, log power may rise about this many times as steeply as it does above.
STEEPEST_RISE = 2.0
#: The share of the small blocks, and of the large squares, that count as quiet.
_QUIET_BLOCKS, _QUIET_SQUARES = 0.2, 0.4
_SQUARES_WANTED, _FEWEST_SQUARES = 600, 30
#: Large squares are ranked by their energy below this fraction of Nyquist, where the picture is.
_RANKING_BELOW = 0.75
#: Below this fraction of Nyquist, shading may outweigh the noise. The limit for the power there is
#: extrapolated from the next two rings of this width.
_SHADING_BELOW, _RING_WIDTH = 0.25, 0.125
#: No frequency gets less than this share of the mean power, since filters divide by it.
_LEAST_POWER = 1e-4
#: The first guess of the spectrum is this quantile of each coefficient over the blocks.
_FIRST_QUANTILE = 0.3


def quiet_energies(plane: Plane, variances: Array) -> Array:
    """Return the mean square of each Slepian coefficient in the quietest blocks.

    ``variances`` holds each block's noise variance. All blocks are first scaled to the median one.
    """
    basis = plane.basis
    squares = (plane.squares + plane.resolution) / (variances / np.median(variances))[:, None]
    return _quietest(squares, basis.down, basis.across, basis.order >= LOW_ORDER, _QUIET_BLOCKS)


def fall(basis: Basis, energies: Array, order: int) -> float:
    """Return how much the spectrum falls: the energy near ``order``, over that in the corner.

    White noise gives 1. The result is the largest of three such ratios: along the diagonal, and
    along each axis alone, since a line scanner blurs only one.
    """
    low, high = np.minimum(basis.down, basis.across), np.maximum(basis.down, basis.across)
    is_outer = high >= high.max() - 1
    diagonal = (basis.order >= order) & (basis.order < order + 2) & ~is_outer
    beside = is_outer & (low >= order - high.max()) & (low < order - high.max() + 3)
    bands = (diagonal, beside & (basis.down > basis.across), beside & (basis.down < basis.across))
    return float(max(energies[band].mean() for band in bands) / energies[basis.corner].mean())


def large_squares(plane: Plane) -> Plane | None:
    """Return the plane cut into squares of ``SIDE``, or None if there are too few."""
    blocks = Blocks.of(plane.blocks.sample, (SIDE, SIDE), _SQUARES_WANTED)
    return plane.with_blocks(blocks) if blocks.independent >= _FEWEST_SQUARES else None


def quiet_power(squares: Plane, level: LevelModel) -> Array:
    """Return the (SIDE, SIDE) DCT power of the quietest squares, over the variance of ``level``."""
    cosines, blocks = dct_basis(SIDE), squares.blocks
    transformed = cosines @ squares.centred.reshape(-1, SIDE, SIDE) @ cosines.T
    means = blocks.cut(squares.brightness).mean(axis=1, dtype=np.float64)
    energy = np.square(transformed.reshape(len(blocks), -1), dtype=np.float64) + 1e-30
    energy /= level.variances(means, blocks)[:, None]
    ranking = ((RADIUS > 0) & (RADIUS < _RANKING_BELOW)).ravel()
    power = _quietest(energy, DOWN.ravel(), ACROSS.ravel(), ranking, _QUIET_SQUARES)
    return _without_shading(power.reshape(SIDE, SIDE))


def _without_shading(power: Array) -> Array:
    """Cap the power at low frequencies, where the picture's shading adds to it.

    Blurred noise has a bell-shaped spectrum, exp(-a r^2) at the frequency r. The slope a is
    measured in two rings, and what rises much faster than that towards r = 0 is taken for the
    picture.
    """
    inner, outer = (
        (low <= RADIUS) & (low + _RING_WIDTH > RADIUS)
        for low in (_SHADING_BELOW, _SHADING_BELOW + _RING_WIDTH)
    )
    squared = RADIUS**2
    drop = max(np.log(power[inner].mean() / power[outer].mean()), 0)
    slope = STEEPEST_RISE * (1 + drop / (squared[outer].mean() - squared[inner].mean()))
    # The ring's top, not its mean, leaves room for noise that is blurred along one axis only.
    top = np.sort(power[inner])[-inner.sum() // 3 :].mean()
    bell = top * np.exp(np.minimum(slope * (squared[inner].mean() - squared), 10))
    power = np.where(RADIUS < _SHADING_BELOW, np.minimum(power, bell), power)
    power[0, 0] = max(power[0, 1], power[1, 0])
    return np.asarray(np.maximum(power, _LEAST_POWER * power.mean()))


def _quietest(squares: Array, down: Array, across: Array, ranking: Array, share: float) -> Array:
    """Average ``squares``, (blocks, functions), over the quietest ``share`` of the blocks.

    Blocks are ranked by their energy in the functions ``ranking``. Ranking by a coefficient would
    bias that coefficient low. But even and odd functions are independent in any symmetric noise, so
    each of the four parities is measured in the blocks that the other three choose.
    """
    parities = down % 2 * 2 + across % 2
    count = max(1, int(share * len(squares)))
    spectrum = np.quantile(squares[:: 1 + len(squares) // 200], _FIRST_QUANTILE, axis=0)
    for _ in range(2):
        others = np.array([(parities != parity) & ranking for parity in range(4)]) / spectrum
        for parity, energy in enumerate(others @ squares.T):
            quietest = np.argpartition(energy, count - 1)[:count]
            spectrum[parities == parity] = squares[quietest].mean(axis=0)[parities == parity]
    return np.asarray(spectrum)
