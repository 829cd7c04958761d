"""Whether neighbouring pixels share their noise, and if so, its spectrum.

Correlated noise removes far more than white noise, so it needs evidence: the quietest blocks'
spectrum must fall, a member of the family must fit it, and the result must survive refutation.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...type_aliases import Array
from . import family, quiet, refute
from .levels import Candidates, Level, ranked_levels
from .measure import LOW_ORDER, TOP_ORDER, Energies, Plane

#: The slightest blur that matters makes the spectrum fall by this much towards its very top. In
#: differences between frames, where the picture cancels, the second will do.
LEAST_FALL, LEAST_FALL_IN_REPEATS = 1.35, 1.1
#: Over the root of the number of blocks: how much more a white spectrum may fall by chance.
CHANCE_FALL = 2.5
#: A picture may fall to the top too, but then it is uneven. This much excess scatter is allowed
#: for each factor of e that the spectrum falls.
SCATTER_PER_FALL = 0.45
#: A model whose floor ratio is under this is wrong, not just too high. One whose level varies may
#: be wrong only in places, so it must reach the second.
LOWEST_FLOOR, LOWEST_VARYING_FLOOR = 0.55, 0.85
#: A spectrum that falls this steeply is surely not white, and any floor only lowers its level.
STEEP_FALL = 20.0
#: Times the root of the fall: a floor ratio above this shows a picture in every window, which may
#: have made the spectrum fall as well.
HIGHEST_FLOOR = 1.15
#: With fewer blocks than this, noise may be correlated or vary in level, but not both.
FEWEST_FOR_BOTH = 100.0
#: To be measured freely, a spectrum must fall this much from its middle to its top, and stay this
#: close to the family, as the standard deviation of the logarithm of their ratio.
FREE_FALL, FREE_MISFIT = 2.5, 0.45
#: In a plain picture, it displaces a member that fits only if it stays this close.
CLOSE_MISFIT = 0.29
#: Floor ratios from which a member leaves some room for more noise, and much room.
_SOME_ROOM, _MUCH_ROOM = 1.3, 2.0
#: A variance that was lowered to less than this share is said to be uncertain.
_DOUBTFUL_SHARE = 0.8
#: The order from which the family is fitted, and the white share that rounding may add to it.
_FITTED_ORDER, _ROUNDING = 4, 0.01
_PUREST, _NEXT_PUREST = 15, 25

#: Gives a plane's energies, for noise with one spectrum.
Meter = Callable[[Plane], Energies]


@dataclass(frozen=True)
class Finding:
    """A plane's noise: its level, how that was measured, and its spectrum unless it is white."""

    level: Level
    meter: Meter
    spectrum: Array | None = None


def find_correlation(plane: Plane, white: Finding, candidates: Candidates) -> Finding:
    """Correlated noise, if there is evidence for it; otherwise ``white``."""
    if plane.blocks.size != (family.SIDE, family.SIDE):
        return white
    trial = _Trial(plane, white.level, candidates)
    sample = plane.blocks.sample
    least = LEAST_FALL_IN_REPEATS if sample.is_repeat else LEAST_FALL
    chance = CHANCE_FALL / math.sqrt(len(trial.signal.blocks) * plane.blocks.weight)
    falls = trial.fall > least + chance

    found, floor = trial.from_family() if falls else (None, math.inf)
    # Demosaicing and compression shape a spectrum freely, and both make plain pictures.
    if trial.wide_fall > FREE_FALL and not candidates.coils:
        if floor > _MUCH_ROOM or len(sample.pixels) > 1:
            found = trial.measured(FREE_MISFIT) or found
        elif floor > _SOME_ROOM and sample.shape[0] == 1:
            found = trial.measured(CLOSE_MISFIT) or found
    if found:  # it must also explain more than white noise does
        ratio = np.median(found.level.fit.variances / white.level.fit.variances)
        return found if ratio > least else white
    if falls and not white.level.law.gain:  # a law of the brightness has passed its own tests
        return replace(white, level=trial.without_picture(white.level))
    return white


class _Trial:
    """The quietest blocks' spectrum, and the two ways to make a model of it."""

    def __init__(self, plane: Plane, white: Level, candidates: Candidates) -> None:
        self._plane = plane
        self._candidates = (
            replace(candidates, line=False) if white.law.kind == "rician" else candidates
        )
        self._is_repeat = plane.blocks.sample.is_repeat
        # Without signal, a magnitude's noise is whiter than with it. Repeats need no flat
        # background either. In both, the brighter blocks are asked.
        variances = white.fit.variances
        # A white level that follows the brightness may be the picture's, and would make the
        # textured blocks look quiet. In a small sample, nothing can tell.
        is_small = len(plane.blocks) * plane.blocks.weight < FEWEST_FOR_BOTH
        if white.law.curve is not None or (is_small and white.law.gain):
            variances = np.ones(len(plane.means))
        if is_small and (candidates.gaussian or candidates.coils):
            self._candidates = replace(self._candidates, line=False, place=False)
        self.signal, is_bright = plane, None
        if self._is_repeat or white.law.kind == "rician":
            is_bright = plane.means >= min(plane.means.mean(), plane.means.max())
        if is_bright is not None and not self._is_repeat and not is_bright.all():
            # In a single frame, anatomy may make their spectrum fall. Noise does so in air too.
            dark = quiet.quiet_energies(
                plane.on(plane.blocks.subset(~is_bright)), variances[~is_bright]
            )
            chance = CHANCE_FALL / math.sqrt(np.sum(~is_bright) * plane.blocks.weight)
            if quiet.fall(plane.basis, dark, TOP_ORDER - 3) < LEAST_FALL_IN_REPEATS + chance:
                is_bright = None
        if is_bright is not None:
            self.signal, variances = plane.on(plane.blocks.subset(is_bright)), variances[is_bright]
        self._energies = quiet.quiet_energies(self.signal, variances)
        self.fall = quiet.fall(plane.basis, self._energies, TOP_ORDER - 1)
        self.wide_fall = quiet.fall(plane.basis, self._energies, TOP_ORDER - 3)
        self._most_scatter = SCATTER_PER_FALL * math.log(max(self.fall, self.wide_fall**0.5))
        if self._is_repeat:
            self._most_scatter = max(self._most_scatter, refute.LOUD_SCATTER)

    def from_family(self) -> tuple[Finding | None, float]:
        """The member that fits best, and its floor ratio."""
        plane = self._plane
        fitted = plane.basis.order >= _FITTED_ORDER
        shape = family.best_match(self._energies, fitted, _ROUNDING).shape
        meter = partial(_whitened_energies, _purest_first(self.signal, shape.covariance()))
        energies, spectrum = meter(plane), shape.cosine_power(quiet.SIDE)
        highest = math.inf if self._is_repeat else HIGHEST_FLOOR * math.sqrt(self.fall)
        for level in _down_to_constant(energies, replace(self._candidates, curve=False)):
            lowest = LOWEST_FLOOR * min(1, STEEP_FALL / self.fall)
            if not (level.is_constant or self._is_repeat):
                lowest = LOWEST_VARYING_FLOOR
                if refute.traces_texture(energies, level):
                    continue
            if (scatter := refute.excess_scatter(energies, level)) < self._most_scatter:
                floor = refute.floor_ratio(self.signal, level, spectrum)
                if lowest < floor < highest:
                    share = 1.0 if self._is_repeat else refute.trusted_share(scatter)
                    return Finding(_lowered(level, min(floor, share)), meter, spectrum), floor
        return None, math.inf

    def measured(self, most_misfit: float) -> Finding | None:
        """The spectrum as the quietest large squares show it, if it resembles the family."""
        plane, order = self._plane, self._plane.basis.order
        if (squares := quiet.large_squares(plane)) is None:
            return None
        match = family.best_match(self._energies, order >= LOW_ORDER, 1.0)
        band = (order > LOW_ORDER) & (order < TOP_ORDER - 1)
        covariance = match.shape.covariance()[np.ix_(band, band)]
        freedom = band.sum() ** 2 / (covariance**2 / np.outer(*[np.diag(covariance)] * 2)).sum()
        meter = partial(_band_energies, band, round(freedom))
        energies = meter(self._energies / match.level, plane)
        # A camera's noise also depends on the hue, which the luminance does not know.
        most_scatter = self._most_scatter * (2 if len(plane.blocks.sample.pixels) > 1 else 1)
        ring = (quiet.RADIUS > 0.12) & (quiet.RADIUS < 0.6)

        for relative in _down_to_constant(energies, replace(self._candidates, place=False)):
            power = quiet.quiet_power(squares, relative)
            misfit = np.std(np.log(power / match.shape.cosine_power(quiet.SIDE))[ring])
            if misfit > most_misfit or refute.excess_scatter(energies, relative) > most_scatter:
                continue
            total = float(power.mean())
            level, spectrum = relative.scaled(total), power / total
            floor = refute.floor_ratio(plane, level, spectrum)
            if floor > (LOWEST_FLOOR if level.is_constant else LOWEST_VARYING_FLOOR):
                own = partial(meter, self._energies / match.level / total)
                return Finding(_lowered(level, floor), own, spectrum)
        return None

    def without_picture(self, white: Level) -> Level:
        """What falls to the very top and is no noise, is the picture, and is in the white level.

        The fit has allowed for that only as far as the picture differs from block to block.
        """
        basis, share = self._plane.basis, 1.0
        if not white.is_doubtful and white.fit.leak < 0.05:
            corner, rest = (
                self._energies[at].mean() for at in (basis.corner, basis.top & ~basis.corner)
            )
            share = float(np.clip((corner / rest) ** 2, 0.5, 1))
        return replace(white.scaled(share), is_doubtful=True)


def _down_to_constant(energies: Energies, candidates: Candidates) -> list[Level]:
    """The best constant level, and before it all that cost less."""
    levels = ranked_levels(energies, candidates)
    return levels[: 1 + next((at for at, each in enumerate(levels) if each.is_constant), 0)]


def _lowered(level: Level, share: float) -> Level:
    return replace(level.scaled(min(share, 1)), is_doubtful=share < _DOUBTFUL_SHARE)


def _purest_first(plane: Plane, covariance: Array) -> Array:
    """(functions, combinations) in which this noise is white, by how little the picture adds.

    These are the generalised eigenvectors of the blocks' covariance and the noise's.
    """
    used = plane.basis.order >= LOW_ORDER
    lower = np.linalg.cholesky(covariance[np.ix_(used, used)] + 1e-6 * np.eye(used.sum()))
    whitening = np.eye(len(used))[:, used] @ np.linalg.inv(lower).T
    white = plane.coefficients @ whitening
    # No block counts for more than a typical one, or a few edges would decide.
    loudness = (white**2).mean(axis=1) + plane.resolution
    white /= np.sqrt(np.maximum(loudness, np.quantile(loudness, 0.7)))[:, None]
    return np.asarray(whitening @ np.linalg.eigh(white.T @ white)[1])


def _whitened_energies(combinations: Array, plane: Plane) -> Energies:
    squares = (plane.coefficients @ combinations[:, : _PUREST + _NEXT_PUREST]) ** 2
    purest, following = (each.mean(axis=1) for each in np.split(squares, [_PUREST], axis=1))
    # A spectrum that fits imperfectly would pass for a leak.
    return replace(plane.energies(purest, following, _PUREST), shows_leak=False)


def _band_energies(band: Array, freedom: float, spectrum: Array, plane: Plane) -> Energies:
    return plane.energies(plane.band(band, spectrum), None, freedom)
