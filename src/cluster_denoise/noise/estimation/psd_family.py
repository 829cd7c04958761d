"""Step 3, choose: the family of spectra that correlated noise may have.

A member is white noise that was filtered along each axis, by a Gaussian blur or a sharp low-pass,
plus a share w of unfiltered white noise. Its correlation at the lag (y, x) is

    r(y, x) = (1 - w) * down(|y|) * across(|x|) + w * [y = x = 0].

Noise and picture cannot be told apart at low frequencies. The family extrapolates to them from the
high ones: all its members level off, where a picture's spectrum keeps rising.
"""

import itertools
from dataclasses import dataclass
from functools import cache

import numpy as np

from ...arrays.dct import dct_basis
from ...type_aliases import Array
from .measure import basis_for

SIDE = 8
#: Gaussian blurs in pixels, as by demosaicing or resampling. The widest occur only along a line,
#: as by a scanner's amplifier: along both axes they would pass for a picture.
_BLURS = tuple(np.arange(0.35, 1.01, 0.025))
_LINE_BLURS = tuple(np.arange(1.05, 1.61, 0.05))
#: Cut-offs as fractions of Nyquist, as from zero filling and the filters of MRI scanners.
_CUTS = (0.5, 0.65, 0.8, 0.95)
#: Shares of white noise on top, as by rounding or a read-out after the blur.
_WHITE_SHARES = (0.0, 0.003, 0.01, 0.03, 0.1)
#: How closely a spectrum can be measured, as an error in the logarithm of an energy.
_TOLERANCE = 0.2
#: The penalty on the misfit for each of: a white share, different axes, a sharp cut-off.
_COMPLEXITY_PENALTY = 0.05
_LAGS = 16
#: Rounds of reweighting in the fit of a member's level.
_ROUNDS = 6


@dataclass(frozen=True)
class Member:
    """One member, with a variance of 1. ``down`` and ``across`` are correlations by lag."""

    down: Array
    across: Array
    white: float

    def covariance(self) -> Array:
        """Return the (64, 64) covariance of an 8x8 block's Slepian coefficients."""
        functions = basis_for((SIDE, SIDE)).functions.astype(np.float64)
        pixels = np.kron(_toeplitz(self.down, SIDE), _toeplitz(self.across, SIDE))
        return np.asarray(
            (1 - self.white) * functions @ pixels @ functions.T + self.white * np.eye(SIDE**2)
        )

    def cosine_power(self, side: int) -> Array:
        """Return the (side, side) variances of a square's DCT coefficients."""
        basis = dct_basis(side)
        along = (
            np.diag(basis @ _toeplitz(lags, side) @ basis.T) for lags in (self.down, self.across)
        )
        return np.asarray((1 - self.white) * np.outer(*along) + self.white)


def best_match(energies: Array, chosen: Array, most_white: float) -> tuple[Member, float]:
    """Return the member that best fits ``energies``, and its variance per pixel.

    ``energies`` has the mean square of each Slepian coefficient.
    Only the ``chosen`` coefficients count, and only members with a white share up to
    ``most_white``. The picture can only add energy. So with r = log(energy / member) / tolerance,
    the misfit is the mean of r^2 where the member lies above the data, and of only log(1 + r^2)
    where it lies below.
    """
    members, expected, penalties = _members()
    allowed = np.flatnonzero([member.white <= most_white for member in members])
    logs = np.log(energies[chosen] / expected[allowed][:, chosen]) / _TOLERANCE
    levels = np.sort(logs, axis=1)[:, [logs.shape[1] // 3]]
    for _ in range(_ROUNDS):
        weights = 1 / (1 + np.maximum(logs - levels, 0) ** 2)
        levels = (weights * logs).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
    residuals = logs - levels
    misfits = np.where(residuals > 0, np.log1p(residuals**2), residuals**2).mean(axis=1)
    best = int((misfits + penalties[allowed]).argmin())
    return members[allowed[best]], float(np.exp(levels[best, 0] * _TOLERANCE))


@cache
def _members() -> tuple[list[Member], Array, Array]:
    """Return all members, their (members, 64) Slepian energies, and their penalties."""
    frequencies, taps = (np.arange(64) + 0.5) / 64, np.arange(-8, 9)
    waves = np.cos(np.pi * np.outer(taps, frequencies))
    powers = [np.ones(64)]
    powers += [(np.exp(-((taps / blur) ** 2) / 2) @ waves) ** 2 for blur in _BLURS + _LINE_BLURS]
    powers += [np.exp(-((frequencies / cut) ** 8)) + 1e-4 for cut in _CUTS]
    lags = np.array(powers) @ np.cos(np.pi * np.outer(frequencies, np.arange(_LAGS)))
    lags /= lags[:, :1]

    # Members, as indices of their filters down and across: any filter along one axis alone, equal
    # or slightly different blurs along both, and any two cuts.
    blurs, cuts = range(1, 1 + len(_BLURS)), range(len(powers) - len(_CUTS), len(powers))
    pairs = [(a, b) for a, b in itertools.product(range(len(powers)), repeat=2) if not (a and b)]
    pairs += [
        (a, b)
        for a, b in itertools.product(blurs, repeat=2)
        if a == b or (a % 2 and abs(a - b) == 4)
    ]
    pairs += itertools.product(cuts, cuts)

    functions = basis_for((SIDE, SIDE)).functions.reshape(-1, SIDE, SIDE)
    matrices = [_toeplitz(by_lag, SIDE) for by_lag in lags]
    plain = np.array(
        [(matrices[a] @ functions @ matrices[b] * functions).sum((1, 2)) for a, b in pairs]
    )
    complications = np.array([(0 < min(a, b) < max(a, b)) + (max(a, b) in cuts) for a, b in pairs])
    return (
        [Member(lags[a], lags[b], white) for white in _WHITE_SHARES for a, b in pairs],
        np.concatenate([(1 - white) * plain + white for white in _WHITE_SHARES]),
        np.concatenate(
            [_COMPLEXITY_PENALTY * (complications + (white > 0)) for white in _WHITE_SHARES]
        ),
    )


def _toeplitz(by_distance: Array, side: int) -> Array:
    rows, columns = np.indices((side, side))
    return np.asarray(by_distance[abs(rows - columns)])
