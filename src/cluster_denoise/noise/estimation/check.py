"""Every run's check of itself: does what it removes from its sample look like its model?

A small stand-in for the filters, hard thresholding of cosine blocks, runs on a few cells. So the
check is quick, and gives one answer whichever filter follows.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays.channel import Channel
from ...arrays.colour import ColourBasis
from ...arrays.dct import dct_basis
from ..field import NoiseField
from .measure import Plane
from .refute import FEW_PHOTONS
from .sample import Sample
from .score import noise_quantile
from .usable import usable_blocks

#: In sigmas: the stand-in removes the coefficients below this, which hold 97 % of the noise.
_THRESHOLD = 3.0
#: Ratios of sigmas. A model is too strong if it exceeds what is removed by the first in a typical
#: block, or by the second in the quietest tenth. Then it costs over 1 dB.
TOO_STRONG, TOO_STRONG_IN_PARTS = 1.5, 2.2
#: It is too weak if even the quietest tenth holds this many times its level at the highest
#: frequencies. Texture alone does not reach that.
TOO_WEAK = 3.0
_TENTH = 0.1
_SIDE, _CELLS, _BLOCKS, _FEWEST_BLOCKS = 8, 8, 300, 8


@dataclass(frozen=True)
class Check:
    """The model's sigma over the image's, measured in three ways. 1 is right."""

    #: In what is removed from a typical block, and from the quietest tenth.
    typical: float = 1.0
    in_parts: float = 1.0
    #: At the highest frequencies of the quietest tenth, and of a typical block.
    at_top: float = 1.0
    typical_at_top: float = 1.0

    @property
    def excess(self) -> float:
        """The factor by which the model is too strong; 1 if it is not."""
        if self.typical > TOO_STRONG:
            return self.typical
        return self.in_parts if self.in_parts > TOO_STRONG_IN_PARTS else 1.0

    def note(self, *, is_low_on_purpose: bool) -> str | None:
        remedy = "Leave sigma and noise out, to have them estimated."
        if self.excess > 1:
            where = "the image" if self.typical > TOO_STRONG else "parts of the image"
            return (
                f"The noise model is {_times(self.excess)} stronger than the noise in {where}, "
                f"so detail is removed too. {remedy}"
            )
        if self.at_top < 1 / TOO_WEAK and not is_low_on_purpose:
            return (
                f"Even the flattest parts vary {_times(1 / self.at_top)} more than the noise model "
                f"says, so little is removed. Sigma is in the image's own units. {remedy}"
            )
        if self.typical_at_top > TOO_STRONG_IN_PARTS:
            return (
                "What is removed is coarser than the noise model: neighbouring pixels share their "
                f"noise, and blotches will remain. {remedy}"
            )
        return None


def check_model(channel: Channel, noise: NoiseField) -> Check:
    """On the first of the opponent planes, and before the strength scales the model."""
    if not any(noise.sigmas) or channel.binary_levels is not None:
        return Check()
    blocks = usable_blocks(Sample.of(channel, channel.quick_sample_tiles[:_CELLS]), _BLOCKS)
    if blocks is None or blocks.size != (_SIDE, _SIDE):
        return Check()
    means = [Plane.of(blocks, colour).means for colour in range(channel.planes)]
    variances = [
        noise.variances_in(at, each, blocks.places, blocks.frames) for at, each in enumerate(means)
    ]
    basis = ColourBasis.balancing(noise.sigmas)
    expected = basis.matrix[0] ** 2 @ np.array(variances) * noise.opponent[0] ** 2
    counted = expected > FEW_PHOTONS * noise.largest_gain**2 + 1e-30
    if counted.sum() * blocks.weight < _FEWEST_BLOCKS:
        return Check()

    pixels = blocks.subset(counted).cut(basis.split(blocks.sample.pixels)[0]).astype(np.float64)
    cosines, power = dct_basis(_SIDE), noise.spectra[0].in_plane((_SIDE, _SIDE))
    coefficients = cosines @ (pixels - pixels[:, :1]).reshape(-1, _SIDE, _SIDE) @ cosines.T
    squares = coefficients**2 / (power / power.mean()) / expected[counted, None, None]
    order = np.add.outer(np.arange(_SIDE), np.arange(_SIDE))
    is_removed = (squares < _THRESHOLD**2) & (order > 0)
    # The mean of what is removed; a block that loses nothing counts as one at the threshold.
    removed = ((squares * is_removed).sum(axis=(1, 2)) + 1) / (
        is_removed.sum(axis=(1, 2)) + _THRESHOLD**-2
    )
    top = squares[:, order > _SIDE].mean(axis=1)

    def ratio(energies: np.ndarray, share: float, freedom: int) -> float:
        return float(
            np.sqrt(noise_quantile(freedom, share) / (np.quantile(energies, share) + 1e-30))
        )

    all_, highest = int(np.sum(order > 0)), int(np.sum(order > _SIDE))
    return Check(
        ratio(removed, 0.5, all_),
        ratio(removed, _TENTH, all_),
        1.0 if any(noise.impulses) else ratio(top, _TENTH, highest),
        ratio(top, 0.5, highest),
    )


def _times(ratio: float) -> str:
    return f"about {float(f'{ratio:.2g}'):g} times" if ratio < 1000 else "far"
