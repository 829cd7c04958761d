"""Step 2, fit: fit one model of the noise's variance to the blocks' energies.

Let v be the model's variance for a block, e the block's energy in the noise band, and z that in the
texture band. Then e is expected to be

    mu = v + leak * (z - v).

The second term is the picture: where it raises the texture band, it raises the noise band a little
too. The share ``leak`` is fitted with the model, so that texture is no evidence for a level that
varies. The fit minimises the sum over the blocks of cost(log(e / mu)); see ``score``.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...type_aliases import Array
from .measure import Energies
from .score import score_for

#: Even the sharpest pictures leak no more than this share into the noise band. More is noise.
LARGEST_LEAK = 0.3
_ROUNDS = 20
#: The most that one step may change log v: in any block, and in nine blocks out of ten.
_LONGEST_SINGLE_STEP, _LONGEST_STEP = 20.0, 1.0
#: The fit has converged once a step changes less than this.
_SHORTEST_STEP = 0.008

#: Maps parameters to v, (blocks,), and to the derivatives of log v, (blocks, parameters).
Model = Callable[[Array], tuple[Array, Array]]


@dataclass(frozen=True)
class Fit:
    """The result of ``fit``."""

    parameters: Array
    leak: float
    #: Each block's variance, with its frame's factor.
    variances: Array
    #: The negative log-likelihood in nats; lower is better.
    cost: float
    #: By frame number: the factor on the variance. Empty if all frames share one level.
    by_frame: Array


def log_linear(design: Array) -> Model:
    """Return the model v = exp(design @ parameters); ``design`` is (blocks, parameters)."""
    return lambda parameters: (np.exp(np.clip(design @ parameters, -80, 80)), design)


def linear(design: Array, least: float) -> Model:
    """Return the model v = max(design @ parameters, least)."""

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
    """Minimise the cost from ``start``, by iteratively reweighted Gauss-Newton steps.

    ``stiffness`` is the matrix K of a penalty p^T K p / 2 on the parameters p. ``by_frame`` holds
    each frame's factor on the variance; with ``fits_frames`` these are a first guess, and are
    fitted too.
    """
    score, logs = score_for(energies.dof), np.log(energies.noise_band)
    parameters, frames = np.array(start, float), energies.blocks.frames
    leak, largest_leak = 0.0, LARGEST_LEAK * energies.shows_leak
    factors = None if by_frame is None else by_frame.copy()
    penalty = np.zeros((len(parameters) + 1,) * 2)
    if stiffness is not None:
        penalty[:-1, :-1] = stiffness / energies.blocks.weight
    moved = np.inf
    for iteration in range(_ROUNDS + 1):
        variances, slopes = model(parameters)
        if factors is not None:
            variances = variances * factors[frames]
        expected = (1 - leak) * variances + leak * energies.texture_band
        residuals = logs - np.log(expected)
        index = score.index(residuals)
        if iteration == _ROUNDS or moved < _SHORTEST_STEP:
            break
        weights, residuals = score.weight[index], residuals - score.best
        share = (1 - leak) * variances / expected
        # The derivatives of log mu by the parameters and, in the last column, by the leak.
        jacobian = np.empty((len(logs), len(parameters) + 1))
        np.multiply(slopes, share[:, None], out=jacobian[:, :-1])
        jacobian[:, -1] = (energies.texture_band - variances) / expected
        weighted = jacobian.T * weights
        normal = weighted @ jacobian + penalty
        step = _step(
            normal, weighted @ residuals - penalty[:, :-1] @ parameters, -leak, largest_leak - leak
        )

        change = np.sort(abs(slopes[:: 1 + len(logs) // 256] @ step[:-1]))
        moved = float(change[len(change) * 9 // 10])
        parameters += step[:-1] / max(1, moved / _LONGEST_STEP, change[-1] / _LONGEST_SINGLE_STEP)
        leak += step[-1]
        moved += abs(step[-1])
        if factors is not None and fits_frames:
            # Each frame's log factor takes the weighted mean of the residuals that the step leaves.
            remaining = weights * share * (residuals - jacobian @ step)
            sums, totals = (
                np.bincount(frames, w, len(factors)) for w in (remaining, weights * share**2)
            )
            change = np.clip(sums / (totals + 1e-9), -_LONGEST_STEP, _LONGEST_STEP)
            factors *= np.exp(change)
            moved += float(np.sqrt(np.mean(change[frames] ** 2)))
    cost = float(score.cost[index].sum()) * energies.blocks.weight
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
