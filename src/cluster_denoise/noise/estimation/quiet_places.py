"""Lower the level where a part of the image refutes it, such as one tile of a mosaic.

White noise is in every block's highest frequencies. Where those hold far less than the model says,
the noise is weaker. Whatever else is there may be texture, so the quietest blocks set the level.
"""

import numpy as np

from ...arrays.box import Box
from ...type_aliases import Array
from ..sigma_map import interpolate_map
from .diagnostics import FEW_PHOTONS
from .learned import Level, nearest_blocks
from .measure import Plane
from .score import noise_quantile

#: A block refutes the level if it shows under the first share of it, and holds any noise: over the
#: second. A place needs this many such blocks.
_REFUTES, _NOISE_FREE, _FEWEST = 0.35, 0.02, 8
#: The place reaches as far as the median of this many blocks is under this share, and a node more.
_NEAREST, _BELOW = 24, 0.92
#: The quantile of its blocks that sets its level.
_QUIETEST = 0.05


def lowered_map(plane: Plane, level: Level, expected: Array) -> Array | None:
    """Return the level's sigma map, lower in quiet places. ``expected`` is each block's sigma."""
    top, blocks = plane.basis.top, plane.blocks
    shares = np.sqrt(plane.band(top)) / expected
    has_photons = expected**2 > FEW_PHOTONS * level.function.gain**2
    shares = np.where(has_photons & (shares > _NOISE_FREE), shares, 1)
    if blocks.size != (8, 8) or np.sum(shares < _REFUTES) * blocks.weight < _FEWEST:
        return level.sigma_map
    from scipy import ndimage  # slow to import

    nodes, nearest = nearest_blocks(blocks, round(_NEAREST / blocks.weight))
    labels, count = ndimage.label(np.median(shares[nearest], axis=1).reshape(nodes) < _BELOW)
    of_blocks, factors = labels[*(blocks.positions * nodes).astype(int).T], np.ones(nodes)
    for label in range(1, count + 1):
        own = shares[of_blocks == label]
        if np.sum(own < _REFUTES) * blocks.weight >= _FEWEST:
            place = ndimage.binary_dilation(labels == label, np.ones((1, 3, 3), bool))
            factor = np.quantile(own, _QUIETEST) / noise_quantile(top.sum(), _QUIETEST) ** 0.5
            factors[place] = np.minimum(factors[place], factor)
    if factors.min() == 1:
        return level.sigma_map
    known = (
        1 if level.sigma_map is None else interpolate_map(level.sigma_map, nodes, Box.whole(nodes))
    )
    return np.asarray(factors * known)
