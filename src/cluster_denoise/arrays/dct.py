"""The discrete cosine transform (DCT) of small blocks."""

from functools import lru_cache

import numpy as np

from ..type_aliases import Floats


@lru_cache(maxsize=32)
def dct_basis(side: int) -> Floats:
    """Return the orthonormal DCT-II as a (side, side) matrix, with a frequency in each row."""
    basis = np.cos(np.pi * np.outer(np.arange(side), np.arange(side) + 0.5) / side)
    return np.asarray(basis / np.linalg.norm(basis, axis=1, keepdims=True), np.float32)
