"""Step 3, choose: decide whether the noise is spatially correlated, and find its spectrum.

A correlated model removes far more than a white one, so it needs three kinds of evidence:

1. The quietest blocks' spectrum falls towards the highest frequencies (``block_spectra.fall``).
2. A member of ``psd_family`` fits that spectrum.
3. The level that is fitted under that spectrum passes the tests of ``diagnostics``.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...type_aliases import Array
from . import block_spectra, choose, diagnostics, psd_family
from .levels import Candidates, LevelModel, rank_levels
from .measure import LOW_ORDER, TOP_ORDER, Energies, Plane

#: The least fall that counts; the slightest blur that matters gives it. In frame differences the
#: picture cancels, so the second value is enough.
LEAST_FALL, LEAST_FALL_IN_DIFFERENCES = 1.35, 1.1
#: In n blocks, a white spectrum may fall by CHANCE_FALL / sqrt(n) more by chance.
CHANCE_FALL = 2.5
#: A picture's spectrum may fall too, but its strength then differs between blocks. So the excess
#: scatter must stay below SCATTER_PER_FALL * log(fall).
SCATTER_PER_FALL = 0.45
#: A model whose floor ratio is under the first value is rejected, not just lowered. One whose level
#: varies may be wrong only in places, so it must reach the second.
LOWEST_FLOOR, LOWEST_VARYING_FLOOR = 0.55, 0.85
#: A spectrum that falls by more than this is surely not white. LOWEST_FLOOR then shrinks in
#: proportion, so that a low floor ratio only lowers the level.
STEEP_FALL = 20.0
#: A floor ratio above HIGHEST_FLOOR * sqrt(fall) means that every window holds some picture, which
#: may also be what made the spectrum fall.
HIGHEST_FLOOR = 1.15
#: With fewer blocks than this, noise may be correlated or vary in level, but not both.
FEWEST_FOR_BOTH = 100.0
#: A measured spectrum is used only if the wide fall exceeds the first value, and its misfit is
#: below the second. The misfit is std(log(measured / nearest member of the family)).
MEASURED_FALL, MEASURED_MISFIT = 2.5, 0.45
#: The misfit up to which a measured spectrum replaces a member that leaves only some room.
CLOSE_MISFIT = 0.29
#: Floor ratios from which a member leaves some room for more noise, and much room.
_SOME_ROOM, _MUCH_ROOM = 1.3, 2.0
#: A level whose variance was lowered to less than this share is marked uncertain.
_UNCERTAIN_SHARE = 0.8
#: The order from which the family is fitted, and the white share that rounding may add to it.
_FITTED_ORDER, _ROUNDING = 4, 0.01
#: The orders at which the bands for the fall and for the wide fall begin.
_FALL_ORDER, _WIDE_FALL_ORDER = TOP_ORDER - 1, TOP_ORDER - 3
#: The misfit is taken between these fractions of Nyquist: above the picture's shading, and below
#: where blurred noise has no power left.
_MISFIT_BAND = (0.12, 0.6)
#: How many whitened components make up the noise band, and the texture band.
_NOISE_COMPONENTS, _TEXTURE_COMPONENTS = 15, 25
#: In finding those, no block weighs more than one at this quantile, or a few edges would decide.
_WEIGHT_CAP = 0.7
#: A white fit with a leak below this has not allowed for the picture. Its variance is then lowered,
#: but to no less than this share.
_NEGLIGIBLE_LEAK, _LEAST_KEPT = 0.05, 0.5

#: Measures a plane's energies, in the bands that suit noise of one particular spectrum.
Meter = Callable[[Plane], Energies]


@dataclass(frozen=True)
class PlaneEstimate:
    """A plane's noise in working units."""

    level: LevelModel
    #: Gives the energies to which ``level`` was fitted.
    meter: Meter
    #: (16, 16): the relative variance of each DCT coefficient. None for white noise.
    spectrum: Array | None = None


def find_correlation(plane: Plane, white: PlaneEstimate, candidates: Candidates) -> PlaneEstimate:
    """Return an estimate of correlated noise if there is evidence for it, and else ``white``.

    ``white`` comes back uncertain, and perhaps lower, if the spectrum falls but no model fits it.
    """
    if plane.blocks.size != (psd_family.SIDE, psd_family.SIDE):
        return white
    fitter = _SpectrumFitter(plane, white.level, candidates)
    sample = plane.blocks.sample
    least = LEAST_FALL_IN_DIFFERENCES if sample.is_difference else LEAST_FALL
    chance = CHANCE_FALL / math.sqrt(fitter.signal.blocks.independent)
    falls = fitter.fall > least + chance

    found, floor = fitter.from_family() if falls else (None, math.inf)
    # Demosaicing and compression give spectra outside the family. Both occur in 2D pictures, and
    # not in magnitude images.
    if fitter.wide_fall > MEASURED_FALL and not candidates.coils:
        if floor > _MUCH_ROOM or len(sample.pixels) > 1:
            found = fitter.from_measurement(MEASURED_MISFIT) or found
        elif floor > _SOME_ROOM and sample.shape[0] == 1:
            found = fitter.from_measurement(CLOSE_MISFIT) or found
    if found:  # it must also find more noise than the white model does
        ratio = np.median(found.level.fit.variances / white.level.fit.variances)
        return found if ratio > least else white
    if falls and not white.level.function.gain:  # photon noise has passed tests of its own
        return replace(white, level=fitter.without_picture(white.level))
    return white


class _SpectrumFitter:
    """The quietest blocks' spectrum, and two ways to make a noise model of it.

    ``signal`` holds the blocks that are used. ``fall`` compares the highest frequencies with those
    just below them, and ``wide_fall`` with the middle ones.
    """

    def __init__(self, plane: Plane, white: LevelModel, candidates: Candidates) -> None:
        self._plane = plane
        self._candidates = (
            replace(candidates, line=False) if white.function.kind == "rician" else candidates
        )
        self._is_difference = plane.blocks.sample.is_difference
        variances = white.fit.variances
        # A white level that follows the intensity may come from the picture. Dividing by it would
        # make textured blocks look quiet, and a small sample cannot tell the two cases apart.
        is_small = plane.blocks.independent < FEWEST_FOR_BOTH
        if white.function.curve is not None or (is_small and white.function.gain):
            variances = np.ones(len(plane.means))
        if is_small and (candidates.gaussian or candidates.coils):
            self._candidates = replace(self._candidates, line=False, spatial=False)
        # In air, a magnitude's noise is whiter than where there is signal, and frame differences
        # need no flat background. In both cases the spectrum is taken from the brighter blocks.
        self.signal, is_bright = plane, None
        if self._is_difference or white.function.kind == "rician":
            is_bright = plane.means >= min(plane.means.mean(), plane.means.max())
        if is_bright is not None and not self._is_difference and not is_bright.all():
            # In a single frame, anatomy may make the bright blocks' spectrum fall. Correlated noise
            # falls in air too, so they are used alone only if the dark blocks agree.
            dark = plane.subset(~is_bright)
            energies = block_spectra.quiet_energies(dark, variances[~is_bright])
            fall = block_spectra.fall(plane.basis, energies, _WIDE_FALL_ORDER)
            if fall < LEAST_FALL_IN_DIFFERENCES + CHANCE_FALL / math.sqrt(dark.blocks.independent):
                is_bright = None
        if is_bright is not None:
            self.signal, variances = plane.subset(is_bright), variances[is_bright]
        self._energies = block_spectra.quiet_energies(self.signal, variances)
        self.fall = block_spectra.fall(plane.basis, self._energies, _FALL_ORDER)
        self.wide_fall = block_spectra.fall(plane.basis, self._energies, _WIDE_FALL_ORDER)
        self._most_scatter = SCATTER_PER_FALL * math.log(max(self.fall, self.wide_fall**0.5))
        if self._is_difference:
            self._most_scatter = max(self._most_scatter, choose.LOUD_SCATTER)

    def from_family(self) -> tuple[PlaneEstimate | None, float]:
        """Fit the family's best member, and return the estimate with its floor ratio.

        If no level passes the tests under that spectrum, return (None, infinity).
        """
        plane = self._plane
        fitted = plane.basis.order >= _FITTED_ORDER
        member, _ = psd_family.best_match(self._energies, fitted, _ROUNDING)
        meter = partial(_whitened_energies, _whitening_basis(self.signal, member.covariance()))
        energies, spectrum = meter(plane), member.cosine_power(block_spectra.SIDE)
        highest = math.inf if self._is_difference else HIGHEST_FLOOR * math.sqrt(self.fall)
        for level in _levels_up_to_constant(energies, replace(self._candidates, curve=False)):
            lowest = LOWEST_FLOOR * min(1, STEEP_FALL / self.fall)
            if not (level.is_constant or self._is_difference):
                lowest = LOWEST_VARYING_FLOOR
                if choose.follows_texture(energies, level):
                    continue
            if (scatter := diagnostics.excess_scatter(energies, level)) < self._most_scatter:
                floor = diagnostics.floor_ratio(self.signal, level, spectrum)
                if lowest < floor < highest:
                    share = 1.0 if self._is_difference else choose.trusted_share(scatter)
                    return PlaneEstimate(_lower(level, min(floor, share)), meter, spectrum), floor
        return None, math.inf

    def from_measurement(self, most_misfit: float) -> PlaneEstimate | None:
        """Return an estimate with the spectrum that the quietest 16x16 blocks show.

        Return None if it differs from the family by over ``most_misfit``, or no level passes.
        """
        plane, order = self._plane, self._plane.basis.order
        if (squares := block_spectra.large_squares(plane)) is None:
            return None
        member, variance = psd_family.best_match(self._energies, order >= LOW_ORDER, 1.0)
        band = (order > LOW_ORDER) & (order < TOP_ORDER - 1)
        covariance = member.covariance()[np.ix_(band, band)]
        # Correlated coefficients have fewer degrees of freedom: n^2 / sum of squared correlations.
        dof = band.sum() ** 2 / (covariance**2 / np.outer(*[np.diag(covariance)] * 2)).sum()
        meter = partial(_band_energies, band, round(dof))
        energies = meter(self._energies / variance, plane)
        # A camera's noise also depends on the hue, so its luminance may scatter twice as much.
        most_scatter = self._most_scatter * (2 if len(plane.blocks.sample.pixels) > 1 else 1)
        ring = (_MISFIT_BAND[0] < block_spectra.RADIUS) & (_MISFIT_BAND[1] > block_spectra.RADIUS)

        for relative in _levels_up_to_constant(energies, replace(self._candidates, spatial=False)):
            power = block_spectra.quiet_power(squares, relative)
            misfit = np.std(np.log(power / member.cosine_power(block_spectra.SIDE))[ring])
            scatter = diagnostics.excess_scatter(energies, relative)
            if misfit > most_misfit or scatter > most_scatter:
                continue
            total = float(power.mean())
            level, spectrum = relative.scaled(total), power / total
            floor = diagnostics.floor_ratio(plane, level, spectrum)
            if floor > (LOWEST_FLOOR if level.is_constant else LOWEST_VARYING_FLOOR):
                scaled_meter = partial(meter, self._energies / variance / total)
                return PlaneEstimate(_lower(level, floor), scaled_meter, spectrum)
        return None

    def without_picture(self, white: LevelModel) -> LevelModel:
        """Return the white level, lowered for a picture that reaches the highest frequencies.

        A fall that is not the noise's is the picture's, so the noise band holds some picture. The
        fit's leak allows for that only as far as it differs between blocks. The variance is
        multiplied by (corner / rest)^2, from the energies in the corner and in the rest of the top
        band.
        """
        basis, share = self._plane.basis, 1.0
        if not white.is_uncertain and white.fit.leak < _NEGLIGIBLE_LEAK:
            corner, rest = (
                self._energies[band].mean() for band in (basis.corner, basis.top & ~basis.corner)
            )
            share = float(np.clip((corner / rest) ** 2, _LEAST_KEPT, 1))
        return replace(white.scaled(share), is_uncertain=True)


def _levels_up_to_constant(energies: Energies, candidates: Candidates) -> list[LevelModel]:
    """Return the fitted levels from the cheapest up to the first constant one."""
    levels = rank_levels(energies, candidates)
    return levels[: 1 + next((index for index, level in enumerate(levels) if level.is_constant), 0)]


def _lower(level: LevelModel, share: float) -> LevelModel:
    """Return ``level`` with its variance times ``share``, if that is below 1."""
    return replace(level.scaled(min(share, 1)), is_uncertain=share < _UNCERTAIN_SHARE)


def _whitening_basis(plane: Plane, covariance: Array) -> Array:
    """Return (functions, components): a basis that whitens noise with this ``covariance``.

    The components solve S w = e C w, for the blocks' covariance S and the noise's C. They are
    sorted by rising e, so the first ones hold least of the picture.
    """
    used = plane.basis.order >= LOW_ORDER
    lower = np.linalg.cholesky(covariance[np.ix_(used, used)] + 1e-6 * np.eye(used.sum()))
    whitening = np.eye(len(used))[:, used] @ np.linalg.inv(lower).T
    white = plane.coefficients @ whitening
    energy = (white**2).mean(axis=1) + plane.resolution
    white /= np.sqrt(np.maximum(energy, np.quantile(energy, _WEIGHT_CAP)))[:, None]
    return np.asarray(whitening @ np.linalg.eigh(white.T @ white)[1])


def _whitened_energies(components: Array, plane: Plane) -> Energies:
    """Measure the energies in the first of the ``components`` that whiten the noise."""
    squares = (plane.coefficients @ components[:, : _NOISE_COMPONENTS + _TEXTURE_COMPONENTS]) ** 2
    noise_band, texture_band = (
        band.mean(axis=1) for band in np.split(squares, [_NOISE_COMPONENTS], axis=1)
    )
    # A spectrum that fits imperfectly would pass for a leak.
    return replace(plane.energies(noise_band, texture_band, _NOISE_COMPONENTS), shows_leak=False)


def _band_energies(band: Array, dof: float, spectrum: Array, plane: Plane) -> Energies:
    """Measure the energies in one band, relative to ``spectrum``, with no texture band."""
    return plane.energies(plane.band(band, spectrum), None, dof)
