"""Opponent colour planes: (R + G + B) / √3, (R - B) / √2 and (R - 2G + B) / √6."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..type_aliases import Array, Floats

_OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])


@dataclass(frozen=True)
class ColourBasis:
    """A linear change from colours to planes that can be filtered one by one."""

    matrix: Array
    #: The noise level in each plane, if the colours' noises are independent.
    sigmas: tuple[float, ...]

    @classmethod
    def balancing(cls, sigmas: Sequence[float]) -> "ColourBasis":
        """Return opponent planes of the colours, each first scaled to the same noise level."""
        levels = np.array(sigmas, np.float64)
        if len(levels) == 1 or levels.min() < 1e-3 * levels.max():
            # A colour without noise (an empty one, mostly) must not be mixed with the others.
            order = np.argsort(-levels, kind="stable")
            return cls(np.eye(len(levels))[order], tuple(levels[order].tolist()))
        if levels.min() == levels.max():
            return cls(_OPPONENT, tuple(levels.tolist()))
        common = float(np.sqrt(np.mean(levels**2)))
        return cls(_OPPONENT * (common / levels), (common,) * 3)

    def split(self, colours: Floats) -> Floats:
        """Convert colours (3, ...) to planes. A grey image passes as it is."""
        return colours if len(colours) == 1 else _mix(self.matrix, colours)

    def merge(self, filtered: Floats, planes: Floats, colours: Floats) -> Floats:
        """Convert ``filtered`` planes back to colours, given the unfiltered ones in both forms.

        It computes colours + M⁻¹ (filtered - planes), so that an unchanged pixel
        keeps its exact value.
        """
        if len(colours) == 1:
            return filtered
        return colours + self.colours_of(filtered - planes)

    def colours_of(self, planes: Floats) -> Floats:
        """Convert planes to colours; the inverse of ``split``."""
        return planes if len(planes) == 1 else _mix(np.linalg.inv(self.matrix), planes)


def _mix(matrix: Array, planes: Floats) -> Floats:
    # Not a matrix product: BLAS rounds differently near the end of an array.
    mixed = np.empty(planes.shape, np.float32)
    for out, (first, second, third) in zip(mixed, matrix.astype(np.float32), strict=True):
        np.multiply(planes[0], first, out=out)
        out += planes[1] * second
        out += planes[2] * third
    return mixed
