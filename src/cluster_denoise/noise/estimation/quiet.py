"""The spectrum of the quietest blocks, which show the noise with the least of the picture."""

import numpy as np

from ...arrays.dct import dct_basis
from ...type_aliases import Array
from .levels import Level
from .measure import LOW_ORDER, Basis, Plane
from .sample import Blocks

#: The side of the cosine transform in which a model states its spectrum.
SIDE = 16
DOWN, ACROSS = np.indices((SIDE, SIDE))
#: Each cosine's frequency, as a share of Nyquist.
RADIUS = np.hypot(DOWN, ACROSS) / SIDE
#: Below a quarter of Nyquist, the power may rise this many times as steeply as it does above.
STEEPEST_RISE = 2.0
#: The share of the small blocks, and of the large squares, that count as quiet.
_QUIET_BLOCKS, _QUIET_SQUARES = 0.2, 0.4
_SQUARES_WANTED, _FEWEST_SQUARES = 600, 30


def quiet_energies(plane: Plane, variances: Array) -> Array:
    """For each Slepian function. The blocks are first brought to their median variance."""
    basis = plane.basis
    squares = (plane.squares + plane.resolution) / (variances / np.median(variances))[:, None]
    return _quietest(squares, basis.down, basis.across, basis.order >= LOW_ORDER, _QUIET_BLOCKS)


def fall(basis: Basis, energies: Array, order: int) -> float:
    """A band from ``order`` up, over the corner. Each axis counts alone too, for line scanners."""
    low, high = np.minimum(basis.down, basis.across), np.maximum(basis.down, basis.across)
    is_outer = high >= high.max() - 1
    diagonal = (basis.order >= order) & (basis.order < order + 2) & ~is_outer
    beside = is_outer & (low >= order - high.max()) & (low < order - high.max() + 3)
    bands = (diagonal, beside & (basis.down > basis.across), beside & (basis.down < basis.across))
    return float(max(energies[each].mean() for each in bands) / energies[basis.corner].mean())


def large_squares(plane: Plane) -> Plane | None:
    """The same pixels in squares of ``SIDE``, if there are enough of those."""
    blocks = Blocks.of(plane.blocks.sample, (SIDE, SIDE), _SQUARES_WANTED)
    return plane.on(blocks) if len(blocks) * blocks.weight >= _FEWEST_SQUARES else None


def quiet_power(squares: Plane, level: Level) -> Array:
    """For each cosine of the large squares, over the variance that ``level`` gives them."""
    cosines, blocks = dct_basis(SIDE), squares.blocks
    transformed = cosines @ squares.centred.reshape(-1, SIDE, SIDE) @ cosines.T
    means = blocks.cut(squares.brightness).mean(axis=1, dtype=np.float64)
    energy = np.square(transformed.reshape(len(blocks), -1), dtype=np.float64) + 1e-30
    energy /= level.variances(means, blocks.places, blocks.frames)[:, None]
    telling = ((RADIUS > 0) & (RADIUS < 0.75)).ravel()
    power = _quietest(energy, DOWN.ravel(), ACROSS.ravel(), telling, _QUIET_SQUARES)
    return _without_shading(power.reshape(SIDE, SIDE))


def _without_shading(power: Array) -> Array:
    """Blurred noise has a bell-shaped spectrum. What rises faster towards 0 is the picture."""
    inner, outer = ((low <= RADIUS) & (low + 0.125 > RADIUS) for low in (0.25, 0.375))
    squared = RADIUS**2
    drop = max(np.log(power[inner].mean() / power[outer].mean()), 0)
    slope = STEEPEST_RISE * (1 + drop / (squared[outer].mean() - squared[inner].mean()))
    # The ring's top, not its mean, leaves room for noise that is blurred along one axis only.
    top = np.sort(power[inner])[-inner.sum() // 3 :].mean()
    bell = top * np.exp(np.minimum(slope * (squared[inner].mean() - squared), 10))
    power = np.where(RADIUS < 0.25, np.minimum(power, bell), power)
    power[0, 0] = max(power[0, 1], power[1, 0])
    return np.asarray(np.maximum(power, 1e-4 * power.mean()))


def _quietest(squares: Array, down: Array, across: Array, telling: Array, share: float) -> Array:
    """The mean of (blocks, functions) over the share of the blocks that is quietest in ``telling``.

    Choosing a block by a coefficient would favour weak noise in it. But even and odd functions
    are independent in any symmetric noise, so each of the four parities is measured in the
    blocks that the other three choose.
    """
    parities = down % 2 * 2 + across % 2
    count = max(1, int(share * len(squares)))
    spectrum = np.quantile(squares[:: 1 + len(squares) // 200], 0.3, axis=0)
    for _ in range(2):
        others = np.array([(parities != each) & telling for each in range(4)]) / spectrum
        for each, loudness in enumerate(others @ squares.T):
            quietest = np.argpartition(loudness, count - 1)[:count]
            spectrum[parities == each] = squares[quietest].mean(axis=0)[parities == each]
    return np.asarray(spectrum)
