"""The power spectral density (PSD) of correlated noise, in the forms that filters need."""

from collections.abc import Sequence

import numpy as np

from ..arrays.dct import dct_basis
from ..arrays.sampling import plane_axes
from ..type_aliases import Array, Extent, Floats
from .model import Noise

#: Cutting the correlation off after two slices can make a power negative. None falls below this.
_LEAST_POWER = 0.02


class NoisePSD:
    """The relative PSD of one plane's noise, for a frame of the shape ``frame``.

    It is separable: ``Noise.spectrum`` in the plane in which it was measured (``plane_axes``),
    times the PSD that ``Noise.across_slices`` gives along the third axis.
    """

    def __init__(self, noise: Noise, frame: Extent) -> None:
        self._in_plane = np.array(noise.spectrum[0] if noise.spectrum else [[1.0]])
        self._across = np.array([1.0, *(noise.across_slices or [()])[0]])
        rows, columns = plane_axes(frame)
        self._order = np.argsort([3 - rows - columns, rows, columns])
        self.is_white = self._in_plane.size == 1 and len(self._across) == 1

    def power(self, block: Extent) -> Floats:
        """Return the variance of each DCT coefficient of a (Z, Y, X) block, with a mean of 1."""
        if self.is_white:
            return np.ones(block, np.float32)
        depth, *sides = (block[axis] for axis in np.argsort(self._order))
        power = self._along_z(depth)[:, None, None] * self.in_plane(sides)
        return np.ascontiguousarray((power / power.mean()).transpose(self._order), np.float32)

    def in_plane(self, sides: Sequence[int]) -> Array:
        """Return the in-plane PSD for a DCT of the shape ``sides``, interpolated in logarithms."""
        if self._in_plane.size == 1:
            return np.ones(tuple(sides))
        logs = np.log(self._in_plane / self._in_plane.mean() + 1e-6)
        for axis, side in enumerate(sides):
            known = np.arange(logs.shape[axis]) / logs.shape[axis]
            logs = np.apply_along_axis(_resample, axis, logs, known, side)
        return np.asarray(np.exp(logs))

    def _along_z(self, depth: int) -> Array:
        """Return diag(B C B^T), for the DCT basis B and the correlation C between slices."""
        lags = abs(np.subtract.outer(np.arange(depth), np.arange(depth)))
        covariance = np.append(self._across, 0)[np.minimum(lags, len(self._across))]
        basis = dct_basis(depth)
        return np.asarray(np.maximum(np.diag(basis @ covariance @ basis.T), _LEAST_POWER))

    def correlation(self, radii: Extent) -> Floats:
        """Return the noise's autocorrelation at the lags from 0 up to ``radii``, as (Z, Y, X).

        Along each in-plane axis it is the inverse transform of the PSD P, which has n frequencies:

            r(d) = taper(d) * sum over k of P(k) cos(pi d k / n),  scaled so that r(0) = 1.

        The taper keeps covariance matrices that are built from r positive definite. The result is
        shorter along an axis on which the model knows fewer lags.
        """
        depth, *sides = (radii[axis] + 1 for axis in np.argsort(self._order))
        correlation = self._in_plane
        for axis, (side, most) in enumerate(zip(correlation.shape, sides, strict=True)):
            lags = np.arange(min(side, most))
            waves = np.cos(np.pi * np.outer(lags, np.arange(side)) / side)
            waves[:, 0] /= 2  # the trapezoid rule, with the last frequency standing for Nyquist
            waves[:, -1] += np.cos(np.pi * lags) / 2
            taper = np.cos(np.pi / 2 * lags / len(lags)) ** 2
            correlation = np.moveaxis(
                np.tensordot(waves * taper[:, None], correlation, (1, axis)), 0, axis
            )
        across = self._across[:depth] * (1 - np.arange(len(self._across[:depth])) / 4)
        whole = across[:, None, None] * correlation / correlation[0, 0]
        return np.ascontiguousarray(whole.transpose(self._order), np.float32)


def _resample(logs: Array, known: Array, side: int) -> Array:
    return np.asarray(np.interp(np.arange(side) / side, known, logs))
