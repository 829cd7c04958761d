"""Step 3, choose: statistics that tell noise from texture which a fit has taken for noise.

Each rests on one property of noise that texture lacks:

- More noise raises all frequencies alike: ``texture_rise``.
- Noise is equally strong wherever the model gives one level: ``excess_scatter``, ``loud_scatter``.
- Noise is present in every window, however small: ``floor_ratio``.

For a block, e and z are its energies in the noise band and in the texture band, and v is the
model's variance. A *quiet* block has a low e / v, and a *loud* one a high v.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays.dct import dct_basis
from ...type_aliases import Array
from .levels import LevelModel
from .measure import Energies, Plane
from .score import noise_quantile

#: With fewer photons than this in a pixel, a block's energy scatters more than Gaussian noise's.
FEW_PHOTONS = 4.0
#: The quantile at which the noise floor is read: low enough to lie between dense structures, and
#: high enough to pass over a few pixels that lack the noise.
_FLOOR = 0.03
#: Blocks up to this quantile count as the flat ones of their group.
_QUARTILE = 0.25
#: The quantiles whose ratio is the loud blocks' scatter. They span most blocks, but not the edges.
_LOUD_QUANTILES = (0.1, 0.7)
#: Windows this small fit between packed cells and between the strokes of print.
_WINDOWS = (4, 6)
_SIMULATED_SQUARES, _MOST_BLOCKS = 64, 1000


def texture_rise(energies: Energies, level: LevelModel) -> float:
    """Return how much more textured the blocks are where the model's variance v is high.

    It is the lower quartile of z / v in the fifth of the blocks with the highest v, over that in
    the fifth with the lowest. More noise raises all frequencies alike, and gives 1.
    """
    variances = level.fit.variances
    ratios = (energies.texture_band / variances)[np.argsort(variances, kind="stable")]
    count = max(1, len(ratios) // 5)
    return float(np.quantile(ratios[-count:], _QUARTILE) / np.quantile(ratios[:count], _QUARTILE))


def excess_scatter(energies: Energies, level: LevelModel) -> float:
    """Return how much more e / v scatters in the quietest quarter than noise alone would.

    Noise gives 0. Texture gives much, since its strength differs from place to place. With too few
    blocks to tell, the result is 0.
    """
    ratios = energy_ratios(energies, level)
    if len(ratios) * energies.blocks.weight < 1 / _FLOOR:
        return 0.0
    return _excess(ratios, energies.dof, _FLOOR, _QUARTILE)


def loud_scatter(energies: Energies, level: LevelModel) -> float:
    """Return the excess scatter of e / mu in the quarter of the blocks with the highest v.

    Here mu is v plus the picture's leak, as in ``fit``.
    """
    variances = level.fit.variances
    expected = variances + level.fit.leak * (energies.texture_band - variances)
    loud = np.argsort(variances, kind="stable")[-max(1, len(variances) // 4) :]
    ratios = (energies.noise_band / expected)[loud[_are_gaussian(level)[loud]]]
    return _excess(ratios, energies.dof, *_LOUD_QUANTILES) if len(ratios) else 0.0


def _excess(ratios: Array, dof: float, low: float, high: float) -> float:
    """Return sqrt(s^2 - s0^2), or 0 if s < s0.

    Here s = log(quantile ``high`` / quantile ``low``) of ``ratios``, and s0 is the same for noise.
    """
    found = np.log(np.divide(*np.quantile(ratios, [high, low])))
    expected = math.log(noise_quantile(dof, high) / noise_quantile(dof, low))
    return math.sqrt(max(found**2 - expected**2, 0))


def energy_ratios(energies: Energies, level: LevelModel) -> Array:
    """Return e / v for the blocks whose noise is about Gaussian."""
    return np.asarray((energies.noise_band / level.fit.variances)[_are_gaussian(level)])


def _are_gaussian(level: LevelModel) -> Array:
    """Return which blocks hold enough photons for their noise to be about Gaussian."""
    gain = level.function.gain if level.function.curve is None else 0.0
    return np.asarray(level.fit.variances >= FEW_PHOTONS * gain**2)


def floor_ratio(plane: Plane, level: LevelModel, spectrum: Array) -> float:
    """Return the variance in the quietest small windows, over what the model would give them.

    That is a low quantile of (window's variance / v), over the same quantile in simulated noise
    with this ``spectrum``, the relative DCT power of a square. The lowest ratio of all window sizes
    counts. The picture only adds variance, so a ratio well below 1 shows that the model is too
    high.
    """
    blocks = plane.blocks.subset(slice(None, None, 1 + len(plane.blocks) // _MOST_BLOCKS))
    pixels, brightness = (
        blocks.cut(values).reshape(-1, *blocks.size) for values in (plane.pixels, plane.brightness)
    )
    factors = level.factors(blocks)[:, None, None]
    basis = dct_basis(len(spectrum))
    draws = np.random.default_rng(0).standard_normal((_SIMULATED_SQUARES, *spectrum.shape))
    simulated = basis.T @ (draws * np.sqrt(spectrum)) @ basis
    ratios = []
    for side in _WINDOWS:
        step = blocks.size[0] - side
        variances = level.function.variance(_windows(brightness, side, step).mean(axis=3), factors)
        found = _windows(pixels, side, step).var(axis=3, dtype=np.float64) / (variances + 1e-30)
        expected = _windows(simulated, side, 2).var(axis=3)
        ratios.append(np.quantile(found, _FLOOR) / np.quantile(expected, _FLOOR))
    return float(min(ratios))


def _windows(squares: Array, side: int, step: int) -> Array:
    """Return every ``step``-th window of each square, as (squares, rows, columns, side^2)."""
    windows = sliding_window_view(squares, (side, side), axis=(1, 2))[:, ::step, ::step]
    return np.asarray(windows.reshape(*windows.shape[:3], -1))
