"""Step 2, fit: the candidate models of the noise's level, each fitted and given a cost.

For a block with the mean intensity m at the position x, the variance v is one of:

    constant   v = sigma^2
    clipped    the variance of Gaussian noise that is cut off at the image's least value
    line       v = gain * (m - offset), as for photons
    curve      log v is piecewise linear in m
    Rician     v = sigma^2 * rice.variance_at(m / sigma)
    spatial    constant or Rician, with log sigma^2 a polynomial in x

With k parameters and n independent blocks, a model costs its fit's cost plus PARAMETER_COST * k *
log(n).
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from ...type_aliases import Array, Extent
from .. import rice
from ..level_function import NoiseLevelFunction
from .fit import Fit, Model, fit, linear, log_linear
from .measure import Energies
from .sample import Blocks

#: The cost of a parameter in nats, over log(n). The Bayesian information criterion has 0.5.
PARAMETER_COST = 0.4
#: The fit of a constant starts at these quantiles of the energies. The lower one finds the noise
#: where most blocks are textured.
_STARTS = (0.1, 0.4)
#: The total degrees of the spatial polynomials.
_DEGREES = (2, 4)
#: The knots of a curve.
_KNOTS = 6
#: The nodes of a sigma map along each axis.
_MAP_NODES = 16
#: The fits of clipped and of Rician noise start this many times higher.
#: From below, air would pass for a weak signal.
_START_ABOVE = 3
#: A line is anchored at this quantile of the means. Its second start runs through this quantile of
#: the energies, in each of this many groups of similar intensity.
_ANCHOR_QUANTILE, _GROUP_QUANTILE, _GROUPS = 0.02, 0.3, 8
#: The relative error of a block's mean. A block up to that far above the mean of air may be air.
AIR_TOLERANCE = 0.15
#: In nats: odds of 20,000 to 1. A model of several coils must win by this, because dark tissue
#: looks like their air, and would become zero. Where air was seen, so must any model that is not
#: Rician.
STRONG_EVIDENCE = 10.0


@dataclass(frozen=True)
class Candidates:
    """Which models of the level may compete."""

    #: Allow Gaussian noise whose level does not depend on the intensity.
    gaussian: bool = True
    #: Allow a straight line in the intensity, and a free curve.
    line: bool = True
    curve: bool = True
    #: Allow Rician noise with each of these numbers of coils.
    coils: tuple[float, ...] = ()
    #: Allow Gaussian and Rician noise to vary with the position.
    spatial: bool = True
    #: In working units: the image's value 0, and the value at which it is clipped from below.
    zero: float = 0.0
    floor: float | None = None
    #: The share of the pixels that have that value.
    floor_share: float = 0.0
    #: The spacing of the image's values, if they are evenly spaced.
    step: float = 0.0
    #: To fit a factor on the variance for each frame: a first guess of those.
    by_frame: Array | None = None
    #: Those factors, if they are known and are not to be fitted.
    frame_factors: Array | None = None


#: One sigma for all blocks.
ONLY_CONSTANT = Candidates(line=False, curve=False, spatial=False)


@dataclass(frozen=True, eq=False)
class LevelModel:
    """A fitted model: variance = function(intensity) * (sigma map * frame's factor)^2."""

    function: NoiseLevelFunction
    fit: Fit
    #: The fit's cost, plus the penalty for its parameters.
    cost: float
    #: Factors on sigma, as a grid that is stretched over the frame.
    sigma_map: Array | None = None
    #: Whether noise was hard to tell from detail, so that the level is a low guess.
    is_uncertain: bool = False

    @property
    def name(self) -> str:
        """The level function's kind or "curve", followed by " by position" if sigma has a map."""
        kind = "curve" if self.function.curve else self.function.kind
        return kind + " by position" * (self.sigma_map is not None)

    @property
    def is_constant(self) -> bool:
        """Whether one sigma holds at every position and intensity."""
        return self.function.curve is None and not self.function.gain and self.sigma_map is None

    def factors(self, blocks: Blocks) -> Array:
        """Return each block's factor on sigma, by its position and its frame."""
        factors = np.ones(len(blocks))
        if self.sigma_map is not None:
            factors = self.sigma_map[*(blocks.positions * self.sigma_map.shape).astype(int).T]
        if len(self.fit.by_frame):
            factors = factors * np.sqrt(self.fit.by_frame[blocks.frames])
        return factors

    def variances(self, means: Array, blocks: Blocks) -> Array:
        """Return the variance, never 0, for blocks with these means."""
        return self.function.variance(means, self.factors(blocks)) + 1e-30

    def scaled(self, ratio: float) -> "LevelModel":
        """Return the model with all variances times ``ratio``."""
        function = self.function.scaled(math.sqrt(ratio))
        return replace(
            self, function=function, fit=replace(self.fit, variances=self.fit.variances * ratio)
        )


def rank_levels(energies: Energies, candidates: Candidates) -> list[LevelModel]:
    """Fit every candidate, and return them from the lowest cost up."""
    return sorted(_Fitter(energies, candidates).levels(), key=lambda level: level.cost)


#: Maps sigma^2 and the blocks' means to their variances, for clipped and for Rician noise.
_Response = Callable[[Array, Array], Array]


class _Fitter:
    """Fits the candidates to one set of energies. Simpler models give the others their start."""

    def __init__(self, energies: Energies, candidates: Candidates) -> None:
        self._energies, self._candidates = energies, candidates
        self._means = energies.means
        self._penalty = PARAMETER_COST * math.log(max(energies.blocks.independent, 8))
        self._ones = np.ones((len(self._means), 1))
        is_known = candidates.by_frame is None
        factors = candidates.frame_factors if is_known else candidates.by_frame
        self._fit = partial(fit, energies, by_frame=factors, fits_frames=not is_known)
        self._by_frame = 1.0 if factors is None else factors[energies.blocks.frames]
        #: The noise band's energies without the frames' factors.
        self._unscaled = energies.noise_band / self._by_frame

    def levels(self) -> Iterator[LevelModel]:
        """Yield each candidate, fitted."""
        candidates, gaussian = self._candidates, NoiseLevelFunction("gaussian")
        constant = self._constant(gaussian)
        line = self._line(constant) if candidates.line and np.ptp(self._means) else None
        if line or not (candidates.gaussian or candidates.coils):
            yield line or constant
        rival = line.cost if line else math.inf
        if candidates.gaussian:
            yield constant
            yield from self._spatial(constant, rival)
            if candidates.floor is not None:
                clipped = self._constant(gaussian, partial(_clipped, candidates.floor))
                yield replace(clipped, cost=clipped.cost + self._penalty)
        for coils in candidates.coils:
            function = NoiseLevelFunction("rician", offset=candidates.zero, coils=coils)
            response = partial(_magnitude, candidates.zero, coils)
            rician = self._constant(function, response)
            for level in (rician, *self._spatial(rician, math.inf, response)):
                yield replace(level, cost=level.cost + STRONG_EVIDENCE * (coils > 1))
        if candidates.curve and np.ptp(self._means):
            yield self._curve(constant, line)

    def _level(
        self, function: NoiseLevelFunction, found: Fit, sigma_map: Array | None = None
    ) -> LevelModel:
        """Return a fit as a model, with the penalty for its parameters and its frames' factors."""
        count = len(found.parameters)
        if self._candidates.by_frame is not None:
            count += len(np.unique(self._energies.blocks.frames)) - 1
        return LevelModel(function, found, found.cost + self._penalty * count, sigma_map)

    def _model(self, design: Array, response: _Response | None) -> Model:
        """Return the model log sigma^2 = design @ parameters, seen through ``response``."""
        plain = log_linear(design)
        if response is None:
            return plain
        factors = self._by_frame
        return lambda parameters: (
            response(factors * plain(parameters)[0], self._means) / factors,
            design,
        )

    def _best_fit(self, model: Model, starts: Array) -> Fit:
        return min((self._fit(model, start) for start in starts), key=lambda result: result.cost)

    def _constant(
        self, function: NoiseLevelFunction, response: _Response | None = None
    ) -> LevelModel:
        """Fit one sigma for all blocks."""
        model = self._model(self._ones, response)
        starts = np.quantile(self._unscaled, _STARTS) * (1 if response is None else _START_ABOVE)
        found = self._best_fit(model, np.log(starts)[:, None])
        return self._level(replace(function, sigma=math.exp(found.parameters[0] / 2)), found)

    def _spatial(
        self, constant: LevelModel, rival: float, response: _Response | None = None
    ) -> Iterator[LevelModel]:
        """Fit log sigma^2 as polynomials in Z, Y and X. ``rival`` is the line's cost."""
        shape, found = self._energies.blocks.sample.shape, constant.fit
        nodes = tuple(min(length, _MAP_NODES) for length in shape)
        for degree in _DEGREES if self._candidates.spatial else ():
            design = _polynomials(self._energies.blocks.positions, shape, degree)
            start = np.pad(found.parameters, (0, design.shape[1] - len(found.parameters)))
            stiffness = np.diag(np.arange(len(start)) > 0).astype(float)
            found = self._fit(self._model(design, response), start, stiffness=stiffness)
            # Away from the blocks, the polynomial is kept within the range that it has at them.
            fitted = design @ found.parameters
            logs = _polynomials(node_positions(nodes), shape, degree) @ found.parameters
            logs = np.clip(logs, fitted.min(), fitted.max())
            function = replace(constant.function, sigma=math.exp(fitted.mean() / 2))
            yield self._level(function, found, np.exp((logs - fitted.mean()) / 2).reshape(nodes))
            # To save time, stop if this degree gains nothing, or under a tenth of the rival's gain.
            if constant.fit.cost - found.cost < max(self._penalty, (constant.cost - rival) / 10):
                break

    def _line(self, constant: LevelModel) -> LevelModel | None:
        """Fit variance = gain * (intensity - offset). Return None if it does not rise."""
        darkest, spread = np.quantile(self._means, _ANCHOR_QUANTILE), self._means.std()
        along, unit = (self._means - darkest) / spread, constant.function.sigma**2
        # One start is flat. The other runs through groups of similar intensity.
        groups = np.array_split(np.argsort(along, kind="stable"), min(_GROUPS, len(along)))
        at = np.array([along[group[len(group) // 2]] for group in groups])
        lows = [np.quantile(self._unscaled[group], _GROUP_QUANTILE) for group in groups]
        heights = np.array(lows) / unit
        rows = np.column_stack([np.ones(len(at)), at]) / heights[:, None]
        base, slope = np.linalg.lstsq(rows, np.ones(len(at)))[0]
        starts = np.array([[1, 0], [max(base, heights.min() / 4), max(slope, 0)]])

        # The floor keeps log v finite where the line would go below 0.
        least = 1e-3 * float(np.quantile(self._unscaled, 0.05))
        model = linear(unit * np.column_stack([self._ones, along]), least)
        found = self._best_fit(model, starts)
        base, slope = found.parameters
        if slope <= 0:
            return None
        gain, offset = unit * slope / spread, darkest - base / slope * spread
        sigma = math.sqrt(gain * np.maximum(self._means - offset, 0).mean())
        return self._level(NoiseLevelFunction("poisson", sigma, gain, offset), found)

    def _curve(self, constant: LevelModel, line: LevelModel | None) -> LevelModel:
        """Fit log variance as linear between knots, with a penalty on the steps between them."""
        quantiles = np.quantile(self._means, np.linspace(0.005, 0.995, _KNOTS))
        knots = (quantiles + np.linspace(quantiles[0], quantiles[-1], _KNOTS)) / 2
        design = np.column_stack([np.interp(self._means, knots, hat) for hat in np.eye(_KNOTS)])
        best = min(constant, line or constant, key=lambda level: level.cost)
        start = np.log(best.function.variance(knots) + 1e-30)
        differences = np.diff(np.eye(_KNOTS), axis=0)
        found = self._fit(log_linear(design), start, stiffness=differences.T @ differences)
        sigmas = np.exp(found.parameters / 2)
        sigma = math.sqrt(np.mean(np.interp(self._means, knots, sigmas) ** 2))
        return self._level(replace(best.function, sigma=sigma, curve=(knots, sigmas)), found)


def node_positions(shape: Extent) -> Array:
    """Return the (nodes, 3) centres of a sigma map's nodes, in fractions of the frame."""
    return np.asarray((np.indices(shape).reshape(3, -1).T + 0.5) / shape)


def _polynomials(positions: Array, shape: Extent, degree: int) -> Array:
    """Return (positions, terms): products of Legendre polynomials, the lower degrees first."""
    along = [np.polynomial.legendre.legvander(2 * at - 1, degree).T for at in positions.T]
    powers = itertools.product(*(range(min(degree + 1, length)) for length in shape))
    kept = sorted((triple for triple in powers if sum(triple) <= degree), key=sum)
    return np.transpose([along[0][z] * along[1][y] * along[2][x] for z, y, x in kept])


def _magnitude(zero: float, coils: float, squares: Array, means: Array) -> Array:
    """Return the variance of magnitudes with these ``means``, where ``squares`` is sigma^2."""
    in_sigmas = (means - zero) / np.sqrt(squares)
    over_air = in_sigmas / rice.background_mean(coils)
    may_be_air = over_air < 1 + AIR_TOLERANCE / math.sqrt(coils)
    # Air's values are skewed, so a block that is brighter by chance also varies more.
    of_air = rice.variance_at(np.zeros(1), coils) * np.maximum(over_air, 1 - 2 * AIR_TOLERANCE)
    return np.asarray(squares * np.where(may_be_air, of_air, rice.variance_at(in_sigmas, coils)))


def _clipped(floor: float, squares: Array, means: Array) -> Array:
    """Return the variance of Gaussian noise cut off at ``floor``, where ``squares`` is sigma^2."""
    return np.asarray(squares * np.interp((means - floor) / np.sqrt(squares), *_clipped_moments()))


@cache
def _clipped_moments() -> tuple[Array, Array]:
    """Tabulate the mean and the variance of max(s + noise, 0) over signals s, for a sigma of 1.

    With the normal distribution function P and density p, the mean is s P(s) + p(s), and the mean
    square is (s^2 + 1) P(s) + s p(s).
    """
    signal = np.linspace(-3, 4, 71)
    above = np.array([math.erfc(-value / math.sqrt(2)) / 2 for value in signal])
    density = np.exp(-(signal**2) / 2) / math.sqrt(2 * math.pi)
    mean = signal * above + density
    return mean, (signal**2 + 1) * above + signal * density - mean**2
