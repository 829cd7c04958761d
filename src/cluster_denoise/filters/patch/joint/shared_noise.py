"""Find frames that share their noise: copies, and frames that a scanner has averaged or resampled.

To a joint filter, noise that repeats is signal, and it would stay.
"""

from collections.abc import Sequence

import numpy as np

from ....simd.linalg import gram
from ....type_aliases import Array, Floats
from ...stack import Stack

#: Two frames share their noise if their difference has under this share of the energy expected.
_LEAST_SHARE = 0.5
#: With fewer samples of the detail, some pair would fall below that by chance.
_FEWEST_SAMPLES = 100


def shares_noise(stacks: Sequence[Stack], strength: float) -> Array:
    """Return a mask of the times at which a frame's noise is also in any other frame of any stack.

    With h the finest diagonal Haar detail of two frames, (h₁ - h₂)² / 2 has at least the noise's
    variance if their noise is independent. It must fall short of both the noise model, which may
    be too high, and of (h₁ + h₂)² / 2, which holds the scene's own fine detail.
    """
    details = np.concatenate([_haar_detail(stack.values[0]) for stack in stacks])
    if details.shape[1] < _FEWEST_SAMPLES:
        return np.zeros(stacks[0].shape[0], bool)
    products = gram(details) / details.shape[1]
    energies = np.add.outer(np.diag(products), np.diag(products)) / 2
    model = np.concatenate(
        [
            stack.variances[0].mean(axis=(1, 2, 3)) * stack.spectra[0].power((1, 2, 2))[0, 1, 1]
            for stack in stacks
        ]
    )
    expected = np.minimum(np.minimum.outer(model, model) / strength**2, energies + products)
    pairs = energies - products < _LEAST_SHARE * expected
    np.fill_diagonal(pairs, False)
    return np.asarray(pairs.any(axis=1).reshape(len(stacks), -1).any(axis=0))


def _haar_detail(frames: Floats) -> Array:
    """Return (a - b - c + d) / 2 for each 2x2 square of (T, Z, Y, X), as (T, squares)."""
    height, width = (length // 2 * 2 for length in frames.shape[2:])
    a, b, c, d = (frames[..., y:height:2, x:width:2] for y in (0, 1) for x in (0, 1))
    return np.asarray((a - b - c + d) / 2).reshape(len(frames), a[0].size)
