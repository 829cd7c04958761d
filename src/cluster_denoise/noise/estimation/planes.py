"""Steps 2 and 3 for a whole grey or colour image: from its blocks to each plane's noise."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...arrays.colour import ColourBasis
from ...type_aliases import Array
from . import block_spectra
from .choose import back_off, choose_level
from .correlation import PlaneEstimate, find_correlation
from .levels import ONLY_CONSTANT, Candidates, rank_levels
from .measure import Plane, white_energies

#: Slices share their noise only above this correlation. The picture alone gives less.
LEAST_SLICE_CORRELATION = 0.15
#: The correlation at a distance is measured only from this many independent pairs of blocks.
_FEWEST_PAIRS = 20
#: The share of the blocks, the least textured, in which it is measured.
_FLAT_SHARE = 0.25


@dataclass(frozen=True)
class PlaneNoise:
    """One plane's estimate, with what relates it to other colours and slices."""

    estimate: PlaneEstimate
    #: For a colour: the level in the opponent plane of the same number; see ``Noise``.
    opponent: float = 1.0
    #: The noise's correlation at a distance of one and of two slices.
    across_slices: tuple[float, ...] = ()


def grey_noise(plane: Plane, candidates: Candidates) -> PlaneNoise:
    """Estimate the noise of a grey image."""
    estimate = _estimate_plane(plane, candidates)
    return PlaneNoise(estimate, across_slices=_across_slices(plane, estimate))


def colour_noise(grey: Plane, candidates: list[Candidates]) -> list[PlaneNoise]:
    """Estimate the noise of three colours, given their luminance ``grey``.

    The luminance decides whether the noise is correlated, and whether it varies with the position.
    Entry i has the level of colour i, and the factor and spectrum of opponent plane i.
    """
    blocks = grey.blocks
    shared = _estimate_plane(grey, replace(candidates[0], floor=None))
    planes = [Plane.of(blocks, colour) for colour in range(3)]
    varies = shared.level.sigma_map is not None
    levels = [
        choose_level(shared.meter(plane), replace(allowed, spatial=varies))
        if shared.spectrum is None
        else rank_levels(shared.meter(plane), replace(allowed, spatial=varies))[0]
        for plane, allowed in zip(planes, candidates, strict=True)
    ]
    expected = np.mean([level.fit.variances for level in levels], axis=0)
    basis = ColourBasis.balancing([math.sqrt(level.fit.variances.mean()) for level in levels])
    across = _across_slices(grey, shared)

    squares = None if shared.spectrum is None else block_spectra.large_squares(grey)
    found = []
    for index, pixels in enumerate(basis.split(blocks.sample.pixels)):
        spectrum = shared.spectrum
        if squares is not None and index:  # chroma noise is coarser than that of luminance
            power = block_spectra.quiet_power(replace(squares, pixels=pixels), shared.level)
            spectrum = power / power.mean()
            ratio = power.mean() * np.median(shared.level.fit.variances / expected)
        else:
            energies = shared.meter(replace(grey, pixels=pixels))
            relative = replace(
                energies,
                noise_band=energies.noise_band / expected,
                texture_band=energies.texture_band / expected,
            )
            ratio = choose_level(relative, ONLY_CONSTANT).function.sigma ** 2
        level = replace(levels[index], is_uncertain=shared.level.is_uncertain)
        estimate = PlaneEstimate(level, shared.meter, spectrum)
        found.append(PlaneNoise(estimate, math.sqrt(ratio), across))
    return found


def _estimate_plane(plane: Plane, candidates: Candidates) -> PlaneEstimate:
    """Choose a white level, then test for correlation. An uneven white level is lowered."""
    energies = white_energies(plane)
    level = choose_level(energies, candidates)
    # Pure photon counts are white.
    if level.function.gain and level.function.gain == candidates.step:
        return PlaneEstimate(level, white_energies)
    lowered = back_off(energies, level)
    white = PlaneEstimate(replace(level, is_uncertain=lowered.is_uncertain), white_energies)
    found = find_correlation(plane, white, candidates)
    if found.spectrum is None and lowered is not level:
        return replace(found, level=lowered)
    return found


def _across_slices(plane: Plane, estimate: PlaneEstimate) -> tuple[float, ...]:
    """Return the noise's correlation at one and two slices' distance, or () if it is slight.

    It is the median, over flat blocks, of the cosine between a block's coefficients in one band and
    those of the block at the same place in the deeper slice.
    """
    blocks, basis = plane.blocks, plane.basis
    deeper = blocks.sample.next_slices()
    if estimate.level.is_uncertain or (deeper < 0).all():
        return ()
    # The picture is correlated between slices too, so only the flattest blocks are used.
    energies = estimate.meter(plane)
    ratios = energies.texture_band / estimate.level.fit.variances
    flat = np.flatnonzero(ratios <= np.quantile(ratios, _FLAT_SHARE))
    band = basis.top if estimate.spectrum is None else basis.middle
    found: list[float] = []
    corners = blocks.corners[:, flat]
    for _ in range(2):
        corners = np.vstack([deeper[corners[0]], corners[1:]])
        flat, corners = flat[corners[0] >= 0], corners[:, corners[0] >= 0]
        first: Array = plane.coefficients[flat][:, band].astype(float)
        partners = plane.with_blocks(replace(blocks, corners=corners))
        second = partners.coefficients[:, band].astype(float)
        scale = np.sqrt((first**2).sum(axis=1) * (second**2).sum(axis=1))
        cosines = (first * second).sum(axis=1)[scale > 0] / scale[scale > 0]
        if len(cosines) * blocks.weight < _FEWEST_PAIRS:
            break
        found.append(round(float(np.median(cosines)), 3))
    return tuple(found) if found and found[0] > LEAST_SLICE_CORRELATION else ()
