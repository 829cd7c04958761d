"""The noise of a grey image or of three colours, in working units."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...arrays.colour import ColourBasis
from ...type_aliases import Array
from . import quiet
from .correlation import Finding, find_correlation
from .levels import Candidates, ranked_levels
from .measure import Plane, white_energies
from .refute import backed_off, best_level
from .sample import Blocks
from .series import luminance

#: Slices share their noise only above this correlation. The picture alone gives less.
LEAST_ACROSS = 0.15
_FEWEST_PAIRS = 20


@dataclass(frozen=True)
class PlaneNoise:
    finding: Finding
    #: For a colour: the level in the opponent plane of the same number; see ``Noise``.
    opponent: float = 1.0
    across_slices: tuple[float, ...] = ()


def grey_noise(plane: Plane, candidates: Candidates) -> PlaneNoise:
    finding = _find(plane, candidates)
    return PlaneNoise(finding, across_slices=_across_slices(plane, finding))


def colour_noise(blocks: Blocks, candidates: list[Candidates]) -> list[PlaneNoise]:
    """Each colour has its own level, and each opponent plane its own share and spectrum."""
    grey = luminance(blocks)
    shared = _find(grey, replace(candidates[0], floor=None))
    planes = [Plane.of(blocks, colour) for colour in range(3)]
    varies = shared.level.profile is not None
    levels = [
        best_level(shared.meter(plane), replace(each, place=varies))
        if shared.spectrum is None
        else ranked_levels(shared.meter(plane), replace(each, place=varies))[0]
        for plane, each in zip(planes, candidates, strict=True)
    ]
    expected = np.mean([level.fit.variances for level in levels], axis=0)
    basis = ColourBasis.balancing([math.sqrt(level.fit.variances.mean()) for level in levels])
    across = _across_slices(grey, shared)

    squares = None if shared.spectrum is None else quiet.large_squares(grey)
    constant = Candidates(blocks.sample.shape, line=False, curve=False, place=False)
    found = []
    for index, pixels in enumerate(basis.split(blocks.sample.pixels)):
        spectrum = shared.spectrum
        if squares is not None and index:  # chroma noise is coarser than that of luminance
            power = quiet.quiet_power(replace(squares, pixels=pixels), shared.level)
            spectrum = power / power.mean()
            ratio = power.mean() * np.median(shared.level.fit.variances / expected)
        else:
            energies = shared.meter(replace(grey, pixels=pixels))
            relative = replace(
                energies,
                purest=energies.purest / expected,
                next_purest=energies.next_purest / expected,
            )
            ratio = best_level(relative, constant).law.sigma ** 2
        finding = replace(
            shared,
            level=replace(levels[index], is_doubtful=shared.level.is_doubtful),
            spectrum=spectrum,
        )
        found.append(PlaneNoise(finding, math.sqrt(ratio), across))
    return found


def _find(plane: Plane, candidates: Candidates) -> Finding:
    energies = white_energies(plane)
    level = best_level(energies, candidates)
    if level.law.gain and level.law.gain == candidates.step:  # pure counts, which are white
        return Finding(level, white_energies)
    lowered = backed_off(energies, level)
    found = find_correlation(
        plane, Finding(replace(level, is_doubtful=lowered.is_doubtful), white_energies), candidates
    )
    if found.spectrum is None and lowered is not level:
        return replace(found, level=lowered)
    return found


def _across_slices(plane: Plane, finding: Finding) -> tuple[float, ...]:
    """The noise's correlation at one and two slices' distance; nothing if it is slight."""
    blocks, basis = plane.blocks, plane.basis
    deeper = blocks.sample.next_slices()
    if finding.level.is_doubtful or (deeper < 0).all():
        return ()
    # A picture goes on from slice to slice too, so only blocks without any may speak.
    energies = finding.meter(plane)
    ratios = energies.next_purest / finding.level.fit.variances
    own = np.flatnonzero(ratios <= np.quantile(ratios, 0.25))
    band = basis.top if finding.spectrum is None else basis.middle
    found: list[float] = []
    corners = blocks.corners[:, own]
    for _ in range(2):
        corners = np.vstack([deeper[corners[0]], corners[1:]])
        own, corners = own[corners[0] >= 0], corners[:, corners[0] >= 0]
        first: Array = plane.coefficients[own][:, band].astype(float)
        second = plane.on(replace(blocks, corners=corners)).coefficients[:, band].astype(float)
        scale = np.sqrt((first**2).sum(axis=1) * (second**2).sum(axis=1))
        cosines = (first * second).sum(axis=1)[scale > 0] / scale[scale > 0]
        if len(cosines) * blocks.weight < _FEWEST_PAIRS:
            break
        found.append(round(float(np.median(cosines)), 3))
    return tuple(found) if found and found[0] > LEAST_ACROSS else ()
