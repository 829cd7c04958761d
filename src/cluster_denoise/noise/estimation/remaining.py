"""Measure the noise that one pass of a filter leaves, for filters that iterate.

This uses steps 1 and 2 only, with a constant level of white noise.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...arrays.block import Block
from ...arrays.channel import Channel
from ...arrays.colour import ColourBasis
from ...type_aliases import Extent, Floats
from .levels import ONLY_CONSTANT, rank_levels
from .measure import Plane, white_energies
from .sample import Sample
from .usable import usable_blocks


def remaining_sigmas(
    channel: Channel,
    halo: Extent,
    filtered: Callable[[Block], tuple[Floats, object]],
    basis: ColourBasis,
) -> list[float]:
    """Run ``filtered`` on the sample, and return the sigma left in each plane of ``basis``."""
    tiles = [
        np.where(counted, basis.split(block.crop(filtered(block)[0])), np.nan)
        for block, counted in channel.sampled_blocks(halo)
    ]
    blocks = usable_blocks(Sample.from_tiles(channel, channel.sample_tiles, tiles, channel.shape))
    if blocks is None:
        return [0.0] * channel.planes
    energies = (white_energies(Plane.of(blocks, plane)) for plane in range(channel.planes))
    return [
        rank_levels(replace(measured, shows_leak=False), ONLY_CONSTANT)[0].function.sigma
        for measured in energies
    ]
