"""The spectra that correlated noise may have: white noise, filtered along each axis.

Noise and picture cannot be told apart at low frequencies. The family settles them from the high
ones, because all its members level off where a picture's spectrum keeps rising.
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
#: Sharp cuts in shares of Nyquist, as by zero filling and the filters of MRI scanners.
_CUTS = (0.5, 0.65, 0.8, 0.95)
#: Shares of white noise on top, as by rounding or a read-out after the blur.
_WHITE_SHARES = (0.0, 0.003, 0.01, 0.03, 0.1)
#: In the logarithm of an energy: how closely a spectrum can be measured.
_TOLERANCE = 0.2
#: What each complication must gain in misfit: a white share, unlike axes, a sharp cut.
_COMPLICATION = 0.05
_LAGS = 16


@dataclass(frozen=True)
class Shape:
    """One member, with a variance of 1: its correlation by distance down and across."""

    down: Array
    across: Array
    white: float

    def covariance(self) -> Array:
        """Between the Slepian coefficients of a block."""
        functions = basis_for((SIDE, SIDE)).functions.astype(np.float64)
        pixels = np.kron(_toeplitz(self.down, SIDE), _toeplitz(self.across, SIDE))
        return np.asarray(
            (1 - self.white) * functions @ pixels @ functions.T + self.white * np.eye(SIDE**2)
        )

    def cosine_power(self, side: int) -> Array:
        """The variance of each coefficient in the cosine transform of a square."""
        basis = dct_basis(side)
        along = (
            np.diag(basis @ _toeplitz(each, side) @ basis.T) for each in (self.down, self.across)
        )
        return np.asarray((1 - self.white) * np.outer(*along) + self.white)


@dataclass(frozen=True)
class Match:
    shape: Shape
    #: The member's energy in each Slepian function, at the level that fits.
    energies: Array
    level: float
    misfit: float


def best_match(energies: Array, chosen: Array, most_white: float) -> Match:
    """The member that best fits the ``chosen`` of a block's mean energies, from below.

    The picture can only add energy. So with r = log(energy / member) / tolerance, the misfit is
    r^2 where the member lies above the data, and only log(1 + r^2) where it lies below.
    """
    shapes, expected, charges = _members()
    allowed = np.flatnonzero([shape.white <= most_white for shape in shapes])
    logs = np.log(energies[chosen] / expected[allowed][:, chosen]) / _TOLERANCE
    levels = np.sort(logs, axis=1)[:, [logs.shape[1] // 3]]
    for _ in range(6):
        weights = 1 / (1 + np.maximum(logs - levels, 0) ** 2)
        levels = (weights * logs).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
    left = logs - levels
    misfits = np.where(left > 0, np.log1p(left**2), left**2).mean(axis=1) + charges[allowed]
    best = int(misfits.argmin())
    level = float(np.exp(levels[best, 0] * _TOLERANCE))
    return Match(shapes[allowed[best]], level * expected[allowed[best]], level, misfits[best])


@cache
def _members() -> tuple[list[Shape], Array, Array]:
    """Each member, its energy in each Slepian function, and the charge for its complications."""
    frequencies, taps = (np.arange(64) + 0.5) / 64, np.arange(-8, 9)
    waves = np.cos(np.pi * np.outer(taps, frequencies))
    powers = [np.ones(64)]
    powers += [(np.exp(-((taps / blur) ** 2) / 2) @ waves) ** 2 for blur in _BLURS + _LINE_BLURS]
    powers += [np.exp(-((frequencies / cut) ** 8)) + 1e-4 for cut in _CUTS]
    lags = np.array(powers) @ np.cos(np.pi * np.outer(frequencies, np.arange(_LAGS)))
    lags /= lags[:, :1]

    blurs, cuts = range(1, 1 + len(_BLURS)), range(len(powers) - len(_CUTS), len(powers))
    pairs = [(a, b) for a, b in itertools.product(range(len(powers)), repeat=2) if not (a and b)]
    pairs += [
        (a, b)
        for a, b in itertools.product(blurs, repeat=2)
        if a == b or (a % 2 and abs(a - b) == 4)
    ]
    pairs += itertools.product(cuts, cuts)

    functions = basis_for((SIDE, SIDE)).functions.reshape(-1, SIDE, SIDE)
    matrices = [_toeplitz(each, SIDE) for each in lags]
    plain = np.array(
        [(matrices[a] @ functions @ matrices[b] * functions).sum((1, 2)) for a, b in pairs]
    )
    oddities = np.array([(0 < min(a, b) < max(a, b)) + (max(a, b) in cuts) for a, b in pairs])
    return (
        [Shape(lags[a], lags[b], white) for white in _WHITE_SHARES for a, b in pairs],
        np.concatenate([(1 - white) * plain + white for white in _WHITE_SHARES]),
        np.concatenate([_COMPLICATION * (oddities + (white > 0)) for white in _WHITE_SHARES]),
    )


def _toeplitz(by_distance: Array, side: int) -> Array:
    rows, columns = np.indices((side, side))
    return np.asarray(by_distance[abs(rows - columns)])
