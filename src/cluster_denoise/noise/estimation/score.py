"""The one score by which all models of the noise's level are fitted and compared.

A block with energy e, for which a model expects mu, costs -log p(log(e / mu)). The density p is a
mixture of three cases:

- Noise alone: e / mu follows the gamma distribution of a mean of squares.
- The picture adds to it: the same, times a factor above 1 whose logarithm is exponential.
- Rarely, the block lacks the noise: it is clipped, or part of a caption.

A block far above a model is thus cheap, and one far below it is dear. Noise is a floor.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...type_aliases import Array, Indices

#: The share of blocks that are expected to hold noise alone in their purest band.
PURE_SHARE = 0.7
#: The mean logarithm of the factor that the picture adds to the others.
_PICTURE_TAIL = 1.5
#: The share that may lack the noise.
NOISELESS_SHARE = 1e-3
#: No model is exact: the true variance of a block may be off by this share.
_MODEL_ERROR = 0.14

_STEP, _END = 0.025, 12.0
_LOGS = np.arange(-_END, _END + _STEP / 2, _STEP)


@dataclass(frozen=True)
class Score:
    """Tables over log(e / mu)."""

    cost: Array
    #: For reweighted least squares: the cost's slope over the distance from its minimum.
    weight: Array
    #: Where that minimum lies.
    best: float

    @staticmethod
    def index(logs: Array) -> Indices:
        return np.asarray(np.clip((logs + _END) / _STEP + 0.5, 0, len(_LOGS) - 1).astype(np.int64))


@lru_cache(maxsize=32)
def score_for(freedom: float) -> Score:
    """For energies that are means of ``freedom`` squares."""
    noise = _log_gamma_density(2 / freedom + _MODEL_ERROR**2)
    added = np.exp(-(_LOGS + _END) / _PICTURE_TAIL) / _PICTURE_TAIL * _STEP
    picture = np.convolve(noise, added)[: len(_LOGS)]
    anything = np.exp(-abs(_LOGS) / 2) / 4
    cost = -np.log(PURE_SHARE * noise + (1 - PURE_SHARE) * picture + NOISELESS_SHARE * anything)

    # The lopsided cost would read pure noise a little too low; a shift undoes that.
    pure, shifts = _log_gamma_density(2 / freedom), np.arange(-0.5, 1.5, 0.005)
    shift = min(shifts, key=lambda each: pure @ np.interp(_LOGS + each, _LOGS, cost))
    cost = np.interp(_LOGS + shift, _LOGS, cost)

    slope, lowest = np.gradient(cost, _STEP), int(cost.argmin())
    near = slice(lowest - 1, lowest + 2)
    best = float(np.interp(0, slope[near], _LOGS[near]))
    weight = np.maximum(slope / (_LOGS - best + 1e-12), 0)
    weight[near] = (weight[lowest - 2] + weight[lowest + 2]) / 2
    return Score(cost, weight, best)


def _log_gamma_density(variance: float) -> Array:
    """The density of log x, for a gamma-distributed x with a mean of 1."""
    shape = 1 / variance
    logs = shape * (math.log(shape) + _LOGS - np.exp(_LOGS)) - math.lgamma(shape)
    return np.asarray(np.exp(logs))


@lru_cache(maxsize=256)
def noise_quantile(freedom: float, share: float) -> float:
    """The energy, over its expectation, that noise alone stays below in this share of blocks."""
    cumulative = np.cumsum(_log_gamma_density(2 / freedom)) * _STEP
    return float(np.exp(np.interp(share, cumulative, _LOGS + _STEP / 2)))
