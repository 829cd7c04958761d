"""The noise that a first pass of a filter leaves."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...arrays.block import Block
from ...arrays.channel import Channel
from ...arrays.colour import ColourBasis
from ...type_aliases import Extent, Floats
from .levels import Candidates, ranked_levels
from .measure import Plane, white_energies
from .sample import Sample
from .usable import usable_blocks


def remaining_sigmas(
    channel: Channel,
    halo: Extent,
    filtered: Callable[[Block], tuple[Floats, object]],
    basis: ColourBasis,
) -> list[float]:
    """The level of white noise in each plane of the filtered sample."""
    pieces = [
        np.where(counted, basis.split(block.crop(filtered(block)[0])), np.nan)
        for block, counted in channel.sampled_blocks(halo)
    ]
    blocks = usable_blocks(Sample.from_pieces(channel, channel.sample_tiles, pieces, channel.shape))
    if blocks is None:
        return [0.0] * channel.planes
    constant = Candidates(channel.shape, line=False, curve=False, place=False)
    energies = (white_energies(Plane.of(blocks, plane)) for plane in range(channel.planes))
    return [
        ranked_levels(replace(each, shows_leak=False), constant)[0].law.sigma for each in energies
    ]
