"""The correlation of one plane's noise, in the forms that the patch filter needs."""

from collections.abc import Sequence

import numpy as np

from ..arrays.dct import dct_basis
from ..arrays.sampling import plane_axes
from ..type_aliases import Array, Extent, Floats
from .model import Noise


class NoisePSD:
    def __init__(self, noise: Noise, frame: Extent) -> None:
        self._in_plane = np.array(noise.spectrum[0] if noise.spectrum else [[1.0]])
        self._across = np.array([1.0, *(noise.across_slices or [()])[0]])
        rows, columns = plane_axes(frame)
        self._order = np.argsort([3 - rows - columns, rows, columns])
        self.is_white = self._in_plane.size == 1 and len(self._across) == 1

    def power(self, block: Extent) -> Floats:
        """The relative variance of each coefficient of the cosine transform of a block."""
        depth, *sides = (block[axis] for axis in np.argsort(self._order))
        power = self._along_z(depth)[:, None, None] * self.in_plane(sides)
        return np.ascontiguousarray((power / power.mean()).transpose(self._order), np.float32)

    def in_plane(self, sides: Sequence[int]) -> Array:
        logs = np.log(self._in_plane / self._in_plane.mean() + 1e-6)
        for axis, side in enumerate(sides):
            known = np.arange(logs.shape[axis]) / logs.shape[axis]
            logs = np.apply_along_axis(_resampled, axis, logs, known, side)
        return np.asarray(np.exp(logs))

    def _along_z(self, depth: int) -> Array:
        lags = abs(np.subtract.outer(np.arange(depth), np.arange(depth)))
        covariance = np.append(self._across, 0)[np.minimum(lags, len(self._across))]
        basis = dct_basis(depth)
        return np.asarray(np.maximum(np.diag(basis @ covariance @ basis.T), 0.02))

    def correlation(self, radii: Extent) -> Floats:
        """By distance along Z, Y and X, up to ``radii``. A taper keeps its matrices positive."""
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


def _resampled(logs: Array, known: Array, side: int) -> Array:
    return np.asarray(np.interp(np.arange(side) / side, known, logs))
