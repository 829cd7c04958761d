"""Step 2: fitting one model of the noise's variance to the blocks' energies.

With v the model's variance for a block, and z the block's energy in the next purest band, the
purest band is expected to hold

    mu = v + leak * (z - v).

The second term is the picture: where it raises one band, it raises the other a little too. The
share ``leak`` is fitted with the model, so that texture is no evidence for a level that varies.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...type_aliases import Array
from .measure import Energies
from .score import score_for

#: Even the sharpest pictures leave no more than this share in the purest band. More is noise.
LARGEST_LEAK = 0.3
_ROUNDS = 20
#: In log v: the most that a step may move any block, and nine in ten; and where the fit ends.
_WILDEST_STEP, _LONGEST_STEP, _SHORTEST_STEP = 20.0, 1.0, 0.008

#: From parameters to v, and to the derivatives of log v as (blocks, parameters).
Model = Callable[[Array], tuple[Array, Array]]


@dataclass(frozen=True)
class Fit:
    parameters: Array
    leak: float
    #: Each block's variance, with its frame's factor.
    variances: Array
    #: In nats; lower is better.
    cost: float
    #: By frame number: the factor on the variance. Empty if all frames share one level.
    by_frame: Array


def log_linear(design: Array) -> Model:
    """v = exp(design @ parameters)."""
    return lambda parameters: (np.exp(np.clip(design @ parameters, -80, 80)), design)


def linear(design: Array, least: float) -> Model:
    """v = design @ parameters, but at least ``least``."""

    def model(parameters: Array) -> tuple[Array, Array]:
        variances = np.maximum(design @ parameters, least)
        return variances, design * ((variances > least) / variances)[:, None]

    return model


def fit(
    energies: Energies,
    model: Model,
    start: Array,
    *,
    stiffness: Array | None = None,
    by_frame: Array | None = None,
    fits_frames: bool = False,
) -> Fit:
    """Minimise the score by Gauss-Newton steps on reweighted squares.

    ``stiffness`` is the matrix of a quadratic penalty on the parameters. ``by_frame`` holds
    each frame's factor on the variance; with ``fits_frames`` they are a first guess.
    """
    score, logs = score_for(energies.freedom), np.log(energies.purest)
    parameters, frames = np.array(start, float), energies.frames
    leak, largest_leak = 0.0, LARGEST_LEAK * energies.shows_leak
    factors = None if by_frame is None else by_frame.copy()
    penalty = np.zeros((len(parameters) + 1,) * 2)
    if stiffness is not None:
        penalty[:-1, :-1] = stiffness / energies.weight
    moved = np.inf
    for turn in range(_ROUNDS + 1):
        variances, slopes = model(parameters)
        if factors is not None:
            variances = variances * factors[frames]
        expected = (1 - leak) * variances + leak * energies.next_purest
        excess = logs - np.log(expected)
        index = score.index(excess)
        if turn == _ROUNDS or moved < _SHORTEST_STEP:
            break
        weights, excess = score.weight[index], excess - score.best
        share = (1 - leak) * variances / expected
        jacobian = np.empty((len(logs), len(parameters) + 1))
        np.multiply(slopes, share[:, None], out=jacobian[:, :-1])
        jacobian[:, -1] = (energies.next_purest - variances) / expected
        weighted = jacobian.T * weights
        normal = weighted @ jacobian + penalty
        step = _step(
            normal, weighted @ excess - penalty[:, :-1] @ parameters, -leak, largest_leak - leak
        )

        change = np.sort(abs(slopes[:: 1 + len(logs) // 256] @ step[:-1]))
        moved = float(change[len(change) * 9 // 10])
        parameters += step[:-1] / max(1, moved / _LONGEST_STEP, change[-1] / _WILDEST_STEP)
        leak += step[-1]
        moved += abs(step[-1])
        if factors is not None and fits_frames:
            left = weights * share * (excess - jacobian @ step)
            pull, hold = (np.bincount(frames, w, len(factors)) for w in (left, weights * share**2))
            change = np.clip(pull / (hold + 1e-9), -_LONGEST_STEP, _LONGEST_STEP)
            factors *= np.exp(change)
            moved += float(np.sqrt(np.mean(change[frames] ** 2)))
    cost = float(score.cost[index].sum()) * energies.weight
    return Fit(parameters, leak, variances, cost, np.empty(0) if factors is None else factors)


def _step(normal: Array, gradient: Array, least: float, most: float) -> Array:
    """Solve the normal equations, keeping the last unknown, the leak's step, within bounds."""
    normal = normal + np.diag(1e-6 * np.diag(normal) + 1e-100)
    step = np.linalg.solve(normal, gradient)
    allowed = min(max(step[-1], least), most)
    if allowed != step[-1]:
        step[:-1] = np.linalg.solve(normal[:-1, :-1], gradient[:-1] - normal[:-1, -1] * allowed)
        step[-1] = allowed
    return np.asarray(step)
