"""Step 2, fit: the cost by which all models of the noise's level are fitted and compared.

A block with energy e, for which a model expects mu, costs -log p(log(e / mu)). The density p is a
mixture of three cases:

- Noise alone: e / mu follows the gamma distribution of a mean of squares.
- The picture adds to it: the same, times a factor above 1 whose logarithm is exponential.
- Rarely, the block lacks the noise: it is clipped, or part of a caption.

A block far above a model thus costs little, and one far below it costs much. So a fit follows the
lower envelope of the energies, which is where the noise is.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...type_aliases import Array, Indices

#: The share of blocks that are expected to hold noise alone in their noise band.
PURE_SHARE = 0.7
#: The mean logarithm of the factor that the picture adds to the others.
_PICTURE_TAIL = 1.5
#: The share that may lack the noise.
NOISELESS_SHARE = 1e-3
#: No model is exact: the true variance of a block may be off by this share.
_MODEL_ERROR = 0.14

#: The tables' spacing and range, in log(e / mu).
_STEP, _END = 0.025, 12.0
_LOGS = np.arange(-_END, _END + _STEP / 2, _STEP)


@dataclass(frozen=True)
class Score:
    """The cost, tabulated over the residual log(e / mu)."""

    cost: Array
    #: For reweighted least squares: the cost's slope over the distance from its minimum.
    weight: Array
    #: The residual at that minimum.
    best: float

    @staticmethod
    def index(logs: Array) -> Indices:
        """Return the table entry nearest to each residual."""
        return np.asarray(np.clip((logs + _END) / _STEP + 0.5, 0, len(_LOGS) - 1).astype(np.int64))


@lru_cache(maxsize=32)
def score_for(dof: float) -> Score:
    """Return the tables for energies that are means of ``dof`` independent squares."""
    noise = _log_gamma_density(2 / dof + _MODEL_ERROR**2)
    added = np.exp(-(_LOGS + _END) / _PICTURE_TAIL) / _PICTURE_TAIL * _STEP
    picture = np.convolve(noise, added)[: len(_LOGS)]
    anything = np.exp(-abs(_LOGS) / 2) / 4
    cost = -np.log(PURE_SHARE * noise + (1 - PURE_SHARE) * picture + NOISELESS_SHARE * anything)

    # The lopsided cost would read pure noise a little too low; a shift undoes that.
    pure, shifts = _log_gamma_density(2 / dof), np.arange(-0.5, 1.5, 0.005)
    shift = min(shifts, key=lambda offset: pure @ np.interp(_LOGS + offset, _LOGS, cost))
    cost = np.interp(_LOGS + shift, _LOGS, cost)

    slope, lowest = np.gradient(cost, _STEP), int(cost.argmin())
    near = slice(lowest - 1, lowest + 2)
    best = float(np.interp(0, slope[near], _LOGS[near]))
    weight = np.maximum(slope / (_LOGS - best + 1e-12), 0)
    weight[near] = (weight[lowest - 2] + weight[lowest + 2]) / 2
    return Score(cost, weight, best)


def _log_gamma_density(variance: float) -> Array:
    """Return the density of log x, for a gamma-distributed x with mean 1 and this variance.

    With the shape k = 1 / variance and t = log x, it is k^k exp(k (t - e^t)) / Gamma(k).
    """
    shape = 1 / variance
    logs = shape * (math.log(shape) + _LOGS - np.exp(_LOGS)) - math.lgamma(shape)
    return np.asarray(np.exp(logs))


@lru_cache(maxsize=256)
def noise_quantile(dof: float, share: float) -> float:
    """Return the quantile ``share`` of e / mu for noise alone: that of chi^2(dof) / dof."""
    cumulative = np.cumsum(_log_gamma_density(2 / dof)) * _STEP
    return float(np.exp(np.interp(share, cumulative, _LOGS + _STEP / 2)))
