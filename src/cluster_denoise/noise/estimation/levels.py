"""Step 3: the candidates for how the noise's level varies, and the choice among them."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from ...type_aliases import Array, Extent, Indices
from .. import rice
from ..level_function import NoiseLevelFunction
from .fit import Fit, Model, fit, linear, log_linear
from .measure import Energies

#: What each parameter costs, in nats per logarithm of the number of blocks. BIC would charge 0.5.
PARAMETER_COST = 0.4
#: The fit of a constant starts at these quantiles of the energies. The lower one finds the noise
#: where most of the image is louder than it.
_STARTS = (0.1, 0.4)
_DEGREES = (2, 4)
_KNOTS = 6
_PROFILE_CELLS = 16
#: A block's mean is known to about this share, so up to that far above air it may be air.
AIR_TOLERANCE = 0.15
#: In nats: odds of 20,000 to 1. Several coils must win by this, because dark tissue looks like
#: their air, and would become zero. So must any other law, where air was seen.
STRONG_EVIDENCE = 10.0


@dataclass(frozen=True)
class Candidates:
    """Which models of the level may compete."""

    #: The frame's shape.
    shape: Extent
    #: A constant, and a smooth function of place.
    gaussian: bool = True
    #: A straight line in the brightness, and a free curve.
    line: bool = True
    curve: bool = True
    #: Rician noise, constant or following the place, with each of these numbers of coils.
    coils: tuple[float, ...] = ()
    place: bool = True
    #: The image's value 0, and the value at which it is clipped from below, if it is.
    zero: float = 0.0
    floor: float | None = None
    #: The share of the pixels that have that value.
    floor_share: float = 0.0
    #: The spacing of the image's values, if they are evenly spaced.
    step: float = 0.0
    #: A first guess of each frame's factor on the variance, if frames may differ.
    by_frame: Array | None = None
    #: Those factors, if they are known.
    frame_factors: Array | None = None


@dataclass(frozen=True, eq=False)
class Level:
    """A fitted model: variance = law(brightness, profile(place) * by_frame(frame))."""

    law: NoiseLevelFunction
    fit: Fit
    #: The fit's cost, with the charge for its parameters.
    cost: float
    #: Factors on sigma, as a grid that is stretched over the frame.
    profile: Array | None = None
    #: Whether noise was hard to tell from detail, so that it is a low guess.
    is_doubtful: bool = False

    @property
    def name(self) -> str:
        law = "curve" if self.law.curve else self.law.kind
        return law + " by place" * (self.profile is not None)

    @property
    def is_constant(self) -> bool:
        """Whether one sigma holds at every place and brightness."""
        return self.law.curve is None and not self.law.gain and self.profile is None

    def factors(self, places: Array, frames: Indices) -> Array:
        factors = np.ones(len(places))
        if self.profile is not None:
            factors = self.profile[*(places * self.profile.shape).astype(int).T]
        if len(self.fit.by_frame):
            factors = factors * np.sqrt(self.fit.by_frame[frames])
        return factors

    def variances(self, means: Array, places: Array, frames: Indices) -> Array:
        return self.law.variance(means, self.factors(places, frames)) + 1e-30

    def scaled(self, ratio: float) -> "Level":
        """With all variances times ``ratio``."""
        law, root = self.law, math.sqrt(ratio)
        curve = law.curve and (law.curve[0], law.curve[1] * root)
        law = replace(law, sigma=law.sigma * root, gain=law.gain * ratio, curve=curve)
        return replace(self, law=law, fit=replace(self.fit, variances=self.fit.variances * ratio))


def ranked_levels(energies: Energies, candidates: Candidates) -> list[Level]:
    """Every candidate, fitted, from the lowest cost up."""
    return sorted(_Fitter(energies, candidates).levels(), key=lambda level: level.cost)


#: From sigma squared and the blocks' means to their variances.
_Response = Callable[[Array, Array], Array]


class _Fitter:
    def __init__(self, energies: Energies, candidates: Candidates) -> None:
        self._energies, self._candidates = energies, candidates
        self._means = energies.means
        self._blocks = len(energies.means) * energies.weight
        self._charge = PARAMETER_COST * math.log(max(self._blocks, 8))
        self._ones = np.ones((len(self._means), 1))
        is_known = candidates.by_frame is None
        factors = candidates.frame_factors if is_known else candidates.by_frame
        self._fit = partial(fit, energies, by_frame=factors, fits_frames=not is_known)
        self._by_frame = 1.0 if factors is None else factors[energies.frames]
        self._plain = energies.purest / self._by_frame

    def levels(self) -> Iterator[Level]:
        candidates = self._candidates
        constant = self._constant(NoiseLevelFunction("gaussian"))
        line = self._line(constant) if candidates.line and np.ptp(self._means) else None
        if line or not (candidates.gaussian or candidates.coils):
            yield line or constant
        rival = line.cost if line else math.inf
        if candidates.gaussian:
            yield constant
            yield from self._by_place(constant, rival)
            if candidates.floor is not None:
                clipped = self._constant(
                    NoiseLevelFunction("gaussian"), partial(_clipped, candidates.floor)
                )
                yield replace(clipped, cost=clipped.cost + self._charge)
        for coils in candidates.coils:
            law = NoiseLevelFunction("rician", offset=candidates.zero, coils=coils)
            response = partial(_magnitude, candidates.zero, coils)
            rician = self._constant(law, response)
            for level in (rician, *self._by_place(rician, math.inf, response)):
                yield replace(level, cost=level.cost + STRONG_EVIDENCE * (coils > 1))
        if candidates.curve and np.ptp(self._means):
            yield self._curve(constant, line)

    def _level(self, law: NoiseLevelFunction, found: Fit, profile: Array | None = None) -> Level:
        frames = (
            len(np.unique(self._energies.frames)) - 1
            if self._candidates.by_frame is not None
            else 0
        )
        return Level(
            law, found, found.cost + self._charge * (len(found.parameters) + frames), profile
        )

    def _model(self, design: Array, response: _Response | None) -> Model:
        plain = log_linear(design)
        if response is None:
            return plain
        factors = self._by_frame
        return lambda at: (response(factors * plain(at)[0], self._means) / factors, design)

    def _constant(self, law: NoiseLevelFunction, response: _Response | None = None) -> Level:
        model = self._model(self._ones, response)
        # A response is met from above: from below, air would pass for a weak signal.
        starts = np.log(np.quantile(self._plain, _STARTS) * (1 if response is None else 3))
        found = min((self._fit(model, start[None]) for start in starts), key=lambda each: each.cost)
        return self._level(replace(law, sigma=math.exp(found.parameters[0] / 2)), found)

    def _by_place(
        self, constant: Level, rival: float, response: _Response | None = None
    ) -> Iterator[Level]:
        """log sigma^2 as a polynomial in Z, Y and X. ``rival`` is the cost to beat."""
        shape, found = self._candidates.shape, constant.fit
        cells = [min(length, _PROFILE_CELLS) for length in shape]
        centres = (np.indices(cells).reshape(3, -1).T + 0.5) / cells
        for degree in _DEGREES if self._candidates.place else ():
            design = _polynomials(self._energies.places, shape, degree)
            start = np.pad(found.parameters, (0, design.shape[1] - len(found.parameters)))
            stiffness = np.diag(np.arange(len(start)) > 0).astype(float)
            found = self._fit(self._model(design, response), start, stiffness=stiffness)
            # Where no block was, the polynomial must not run away.
            fitted = design @ found.parameters
            logs = np.clip(
                _polynomials(centres, shape, degree) @ found.parameters, fitted.min(), fitted.max()
            )
            law = replace(constant.law, sigma=math.exp(fitted.mean() / 2))
            yield self._level(law, found, np.exp((logs - fitted.mean()) / 2).reshape(cells))
            # Time is saved where the first degree gains nothing, or a tenth of what the rival does.
            if constant.fit.cost - found.cost < max(self._charge, (constant.cost - rival) / 10):
                break

    def _line(self, constant: Level) -> Level | None:
        """variance = gain * (brightness - offset); None if it does not rise."""
        darkest, spread = np.quantile(self._means, 0.02), self._means.std()
        along, unit = (self._means - darkest) / spread, constant.law.sigma**2
        # One start is flat. The other runs through groups of like brightness.
        groups = np.array_split(np.argsort(along, kind="stable"), min(8, len(along)))
        at = np.array([along[each[len(each) // 2]] for each in groups])
        heights = np.array([np.quantile(self._plain[each], 0.3) for each in groups]) / unit
        rows = np.column_stack([np.ones(len(at)), at]) / heights[:, None]
        base, slope = np.linalg.lstsq(rows, np.ones(len(at)))[0]
        starts = np.array([[1, 0], [max(base, heights.min() / 4), max(slope, 0)]])

        least = 1e-3 * float(np.quantile(self._plain, 0.05))
        model = linear(unit * np.column_stack([self._ones, along]), least)
        found = min((self._fit(model, start) for start in starts), key=lambda each: each.cost)
        base, slope = found.parameters
        if slope <= 0:
            return None
        gain, offset = unit * slope / spread, darkest - base / slope * spread
        sigma = math.sqrt(gain * np.maximum(self._means - offset, 0).mean())
        return self._level(NoiseLevelFunction("poisson", sigma, gain, offset), found)

    def _curve(self, constant: Level, line: Level | None) -> Level:
        """log variance, linear in the brightness between a few knots."""
        quantiles = np.quantile(self._means, np.linspace(0.005, 0.995, _KNOTS))
        knots = (quantiles + np.linspace(quantiles[0], quantiles[-1], _KNOTS)) / 2
        design = np.column_stack([np.interp(self._means, knots, hat) for hat in np.eye(_KNOTS)])
        best = min(constant, line or constant, key=lambda level: level.cost)
        start = np.log(best.law.variance(knots) + 1e-30)
        bends = np.diff(np.eye(_KNOTS), axis=0)
        found = self._fit(log_linear(design), start, stiffness=bends.T @ bends)
        sigmas = np.exp(found.parameters / 2)
        sigma = math.sqrt(np.mean(np.interp(self._means, knots, sigmas) ** 2))
        return self._level(replace(best.law, sigma=sigma, curve=(knots, sigmas)), found)


def _polynomials(places: Array, shape: Extent, degree: int) -> Array:
    """Products of Legendre polynomials up to a total degree, the lower degrees first."""
    along = [np.polynomial.legendre.legvander(2 * at - 1, degree).T for at in places.T]
    powers = itertools.product(*(range(min(degree + 1, length)) for length in shape))
    kept = sorted((each for each in powers if sum(each) <= degree), key=sum)
    return np.transpose([along[0][z] * along[1][y] * along[2][x] for z, y, x in kept])


def _magnitude(zero: float, coils: float, squares: Array, means: Array) -> Array:
    scaled = (means - zero) / np.sqrt(squares)
    over_air = scaled / rice.background_mean(coils)
    may_be_air = over_air < 1 + AIR_TOLERANCE / math.sqrt(coils)
    # Air's values are skewed, so a block that is brighter by chance also varies more.
    of_air = rice.variance_at(np.zeros(1), coils) * np.maximum(over_air, 1 - 2 * AIR_TOLERANCE)
    return np.asarray(squares * np.where(may_be_air, of_air, rice.variance_at(scaled, coils)))


def _clipped(floor: float, squares: Array, means: Array) -> Array:
    """The variance of Gaussian noise that is cut off at ``floor``."""
    return np.asarray(squares * np.interp((means - floor) / np.sqrt(squares), *_clipped_moments()))


@cache
def _clipped_moments() -> tuple[Array, Array]:
    """The mean and the variance of max(signal + noise, 0), for a sigma of 1."""
    signal = np.linspace(-3, 4, 71)
    above = np.array([math.erfc(-each / math.sqrt(2)) / 2 for each in signal])
    density = np.exp(-(signal**2) / 2) / math.sqrt(2 * math.pi)
    mean = signal * above + density
    return mean, (signal**2 + 1) * above + signal * density - mean**2
