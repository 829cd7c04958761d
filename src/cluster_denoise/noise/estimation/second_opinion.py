"""Hold the fit of the highest frequencies against the network's reading, and keep the better.

That fit is exact for raw data. But processed images have no noise left there, and dense detail
has picture there. The network knows both cases, and so overrules a fit that is clearly off.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays.colour import ColourBasis
from ...type_aliases import Array
from . import compression
from .learned import Level, Measured, fit_level, measure_spectrum
from .levels import Candidates
from .measure import Plane
from .quiet_places import lowered_map
from .sample import Blocks

#: So many blocks are read for a first look, and for a fit.
_FIRST_LOOK, _FOR_A_FIT = 192, 1536
#: The network's level is taken if its misfit is lower by this much.
_CLEARLY_BETTER = 0.03
#: The margin grows by the first over the number of blocks, and by the second times the doubt beyond
#: the usual.
_BY_CHANCE, _PER_DOUBT, _USUAL_DOUBT = 8.0, 2.0, 0.1
#: A greater rise of the log level than this needs more evidence.
_SLIGHT = 0.2
#: Slices show the same picture if even the least alike quarter of their blocks correlate so much.
_SHARED = 0.1
#: A level is raised up to this median doubt, if there is a sign of noise: JPEG's grid, or a white
#: spectrum.
_SURE = 0.3
#: Fine texture looks like processed noise, so without such a sign the network must be surer.
_VERY_SURE = 0.14
#: From this doubt on, the network has no idea. This share of a block's spread is much.
_NO_IDEA, _MUCH = 0.45, 0.4
#: A log level that exceeds even such a reading by this much is not believed.
_FAR = 0.9
#: A chroma plane that varies by less than this share of the luminance's noise is blank.
_LEAST = 0.01
#: A colour camera's blotches are wider than a block, so the network may read too little by this.
_UNDERREAD = math.log(5)


class Fitted(NamedTuple):
    """One plane's noise in working units; see ``Noise``."""

    level: Level
    spectrum: Array | None = None
    opponent: float = 1.0
    across_slices: tuple[float, ...] = ()
    is_uncertain: bool = False
    #: Whether the level is above what the check would find, on purpose.
    is_raised: bool = False


def reconsidered(
    plane: Plane, fitted: list[Fitted], candidates: Candidates, rival: Callable[[], Fitted | None]
) -> list[Fitted]:
    """Return each colour's noise as ``fitted``, or as the network reads it in the luminance.

    Where the network finds more noise, but is not sure, the fit that ``rival`` gives may still win.
    """
    measured = Measured.of(plane, candidates, _FIRST_LOOK)
    if measured is not None and np.median(measured.doubts) > _NO_IDEA:
        return _lower_in_doubt(plane, measured, fitted) or fitted
    if measured is None or _misfit(measured, fitted) < _margin(measured):
        return fitted
    measured = Measured.of(plane, candidates, _FOR_A_FIT) or measured
    level = fit_level(measured, candidates)
    if measured.misfit_of(level) > _misfit(measured, fitted) - _margin(measured):
        return fitted
    expected = _in_luminance(measured.blocks, fitted)
    rise = np.median(level.at(measured.means, measured.blocks) - expected)
    is_compressed = candidates.step == 1 and compression.shows_grid(plane.blocks.sample)
    has_sign = is_compressed or measured.is_white
    if rise > _SLIGHT and not _may_raise(plane, measured, _SURE if has_sign else _VERY_SURE):
        other = rival()
        return [other] if other and _misfit(measured, [other]) < _margin(measured) else fitted
    if len(fitted) > 1 and fitted[0].spectrum is not None and -_UNDERREAD < rise < -_SLIGHT:
        return fitted
    is_uncertain = bool(np.median(measured.doubts) > (_SURE if is_compressed else _USUAL_DOUBT))
    spectrum: Array | None = measured.spectrum
    factor = compression.ALLOWANCE
    if not is_compressed:
        expected = level.at(measured.means, measured.blocks)
        spectrum, factor = measure_spectrum(
            plane, measured, expected, is_magnitude=bool(candidates.coils)
        )
    level = level._replace(function=level.function.scaled(factor))
    found = Fitted(level, spectrum, 1.0, fitted[0].across_slices, is_uncertain, is_compressed)
    if len(fitted) == 1:
        return [found]
    return _in_colour(plane, measured, found, candidates)


def _lower_in_doubt(plane: Plane, measured: Measured, fitted: list[Fitted]) -> list[Fitted] | None:
    """Return a far lower level if grain was fitted, and the network cannot tell it from picture.

    That is so only if much of all variation is said to be grain. Dense puncta look like that, and
    taken for grain, they would be wiped out.
    """
    doubt, expected = np.median(measured.doubts), _in_luminance(measured.blocks, fitted)
    excess = float(np.median(expected - measured.levels))
    if fitted[0].spectrum is None or excess < _FAR:
        return None
    if np.median(np.exp(expected) / measured.blocks.cut(plane.pixels).std(axis=1)) < _MUCH:
        return None
    factor = math.exp(-excess - doubt)
    levels = (each.level._replace(function=each.level.function.scaled(factor)) for each in fitted)
    return [x._replace(level=own, is_uncertain=True) for x, own in zip(fitted, levels, strict=True)]


def _misfit(measured: Measured, fitted: list[Fitted]) -> float:
    expected = _in_luminance(measured.blocks, fitted)
    if fitted[0].spectrum is not None:  # neither knows the lowest frequencies
        expected += min(_in_middle(fitted[0].spectrum) - _in_middle(measured.spectrum), 0)
    return measured.misfit(expected)


def _in_middle(spectrum: Array) -> float:
    """Return the mean log amplitude of a spectrum from an eighth to half of Nyquist."""
    radii = np.hypot(*np.indices(spectrum.shape)) / len(spectrum)
    return float(np.log(spectrum[(radii > 1 / 8) & (radii <= 1 / 2)] / spectrum.mean()).mean() / 2)


def _margin(measured: Measured) -> float:
    """Return by how much the network's level must fit better: more with few blocks, or in doubt."""
    doubt = max(float(np.median(measured.doubts)) - _USUAL_DOUBT, 0)
    return _CLEARLY_BETTER + _BY_CHANCE / measured.blocks.independent + _PER_DOUBT * doubt


def _may_raise(plane: Plane, measured: Measured, most_doubt: float) -> bool:
    """Return whether it is safe to remove more: the network is sure, and slices do not refute it.

    Anatomy goes on from slice to slice, and noise does not.
    """
    blocks, deeper = measured.blocks, measured.blocks.sample.next_slices()
    is_object = measured.levels > np.quantile(measured.levels, 0.8) - math.log(2)
    if np.median(measured.doubts[is_object]) > most_doubt:
        return False
    corners = blocks.corners[:, is_object & (deeper[blocks.corners[0]] >= 0)]
    if not corners.size:
        return True
    pairs = (
        replace(blocks, corners=at)
        for at in (corners, np.vstack([deeper[corners[0]], corners[1:]]))
    )
    steps = (np.diff(each.cut(plane.pixels).reshape(-1, *blocks.size)) for each in pairs)
    first, second = (each.reshape(len(each), -1).astype(float) for each in steps)
    scales = np.sqrt((first**2).sum(axis=1) * (second**2).sum(axis=1))
    cosines = (first * second).sum(axis=1)[scales > 0] / scales[scales > 0]
    return not len(cosines) or bool(np.quantile(cosines, 0.25) < _SHARED)


def with_quiet_places(plane: Plane, fitted: list[Fitted], factors: Array | None) -> list[Fitted]:
    """Return white noise with its level lowered wherever the luminance refutes it."""
    first = fitted[0]
    if first.spectrum is not None or first.level.function.kind == "rician":
        return fitted
    expected = np.exp(_in_luminance(plane.blocks, fitted))
    expected *= 1 if factors is None else np.sqrt(factors[plane.blocks.frames])
    sigma_map = lowered_map(plane, first.level, expected)
    if sigma_map is first.level.sigma_map:
        return fitted
    return [each._replace(level=each.level._replace(sigma_map=sigma_map)) for each in fitted]


def _in_luminance(blocks: Blocks, fitted: list[Fitted]) -> Array:
    """Return each block's log sigma."""
    means = (blocks.cut(each).mean(axis=1) for each in blocks.sample.brightness)
    logs = [each.level.at(own, blocks) for each, own in zip(fitted, means, strict=True)]
    variances = np.exp(2 * np.array(logs, float)).mean(axis=0) * fitted[0].opponent ** 2
    return np.asarray(np.log(variances + 1e-60) / 2)


def _in_colour(
    plane: Plane, grey: Measured, luminance: Fitted, candidates: Candidates
) -> list[Fitted]:
    """Give all colours the luminance's level function, and each opponent plane its own factor."""
    blocks, expected = grey.blocks, luminance.level.at(grey.means, grey.blocks)
    ratios, spectra = [1.0], [luminance.spectrum]
    for pixels in ColourBasis.balancing([1, 1, 1]).split(blocks.sample.pixels)[1:]:
        varying = np.flatnonzero(np.ptp(blocks.cut(pixels), axis=1) > _LEAST * np.exp(expected))
        some = varying[:: 1 + len(varying) // (2 * _FIRST_LOOK)]
        own = None
        if 2 * len(varying) > len(blocks):
            chroma = replace(plane, pixels=pixels)
            own = Measured.in_blocks(chroma, blocks.subset(some), candidates.frame_factors)
        ratio, spectrum = _LEAST, None
        if own:
            ratio = math.exp(np.median(own.levels - expected[some]))
            spectrum, factor = measure_spectrum(chroma, own, expected[some] + math.log(ratio))
            ratio *= factor
        if luminance.is_raised and ratio < compression.LEAST_CHROMA:
            ratio, spectrum = compression.LEAST_CHROMA, compression.chroma_spectrum(grey.spectrum)
        ratios.append(ratio)
        spectra.append(spectrum)
    typical = math.sqrt(np.mean(np.square(ratios)))
    level = luminance.level._replace(function=luminance.level.function.scaled(typical))
    return [
        luminance._replace(level=level, spectrum=spectrum, opponent=ratio / typical)
        for ratio, spectrum in zip(ratios, spectra, strict=True)
    ]
