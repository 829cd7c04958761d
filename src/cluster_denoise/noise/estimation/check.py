"""Step 5, check: test whether what a denoiser removes from the sample matches the noise model.

Every run does this, also with a model that the caller gave. Hard thresholding of 8x8 DCT blocks
stands in for the filters, so the check is quick, and gives one answer whichever filter follows.

Let z be a block's DCT coefficients, each over the standard deviation that the model gives it. Two
energies are taken from each block, and both are near 1 if the model is right:

    removed = mean of z^2 where |z| < 3, without the constant term
    top     = mean of z^2 at the highest frequencies (row + column > 8)

Each field of ``Check`` is sqrt(q0 / q), where q is a quantile of one energy over the blocks, and q0
the same quantile for noise alone.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays.channel import Channel
from ...arrays.colour import ColourBasis
from ...arrays.dct import dct_basis
from ...note import Note
from ..field import NoiseField
from .diagnostics import FEW_PHOTONS
from .measure import Plane
from .sample import Sample
from .score import noise_quantile
from .usable import usable_blocks

#: In sigmas: the stand-in removes the coefficients below this, which hold 97 % of the noise.
_THRESHOLD = 3.0
#: A model is too strong if its sigma exceeds that of what is removed by the first factor in the
#: median block, or by the second in the quietest tenth. Then it costs over 1 dB.
TOO_STRONG, TOO_STRONG_IN_PARTS = 1.5, 2.2
#: A model is too weak if even the quietest tenth has this many times its sigma at the highest
#: frequencies. Texture alone does not reach that.
TOO_WEAK = 3.0
_TENTH = 0.1
_SIDE = 8
#: The sample tiles and the blocks to use; few, since every run pays for them.
_TILES, _BLOCKS = 8, 300
#: With fewer independent blocks than this, every model passes.
_FEWEST_BLOCKS = 8


@dataclass(frozen=True)
class Check:
    """The model's sigma over the image's, measured in three ways. 1 is right."""

    #: From the removed energy: in the median block, and in the quietest tenth.
    typical: float = 1.0
    in_parts: float = 1.0
    #: From the highest frequencies: in the quietest tenth, and in the median block.
    at_top: float = 1.0
    typical_at_top: float = 1.0

    @property
    def excess(self) -> float:
        """The factor by which the model is too strong; 1 if it is not."""
        if self.typical > TOO_STRONG:
            return self.typical
        return self.in_parts if self.in_parts > TOO_STRONG_IN_PARTS else 1.0

    def note(self, *, is_low_on_purpose: bool) -> Note | None:
        """Return a note for the user if the model does not fit, and otherwise None.

        With ``is_low_on_purpose``, a model that is too weak gets no note.
        """
        if self.excess > 1:
            where = "the image" if self.typical > TOO_STRONG else "parts of the image"
            code = "model-too-strong"
            fact = (
                f"The noise model is {_times(self.excess)} stronger than the noise in {where}, "
                "so detail is removed too."
            )
        elif self.at_top < 1 / TOO_WEAK and not is_low_on_purpose:
            code = "model-too-weak"
            fact = (
                f"Even the flattest parts vary {_times(1 / self.at_top)} more than the noise model "
                "says, so little is removed. Sigma is in the image's own units."
            )
        elif self.typical_at_top > TOO_STRONG_IN_PARTS:
            code = "model-too-fine"
            fact = (
                "What is removed is coarser than the noise model: neighbouring pixels share their "
                "noise, and blotches will remain."
            )
        else:
            return None
        remedy = "Leave sigma and noise out, to have them estimated."
        return Note(code, fact, remedy, severity="warning")


def check_model(channel: Channel, noise: NoiseField) -> Check:
    """Compare ``noise`` with the channel's sample. What cannot be checked passes.

    For RGB, only the luminance is checked. The strength is not applied to the model.
    """
    if not any(noise.sigmas) or channel.binary_levels is not None:
        return Check()
    blocks = usable_blocks(Sample.of(channel, channel.quick_sample_tiles[:_TILES]), _BLOCKS)
    if blocks is None or blocks.size != (_SIDE, _SIDE):
        return Check()
    means = [Plane.of(blocks, colour).means for colour in range(channel.planes)]
    variances = [
        noise.variances_in(colour, means[colour], blocks.positions, blocks.frames)
        for colour in range(channel.planes)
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

    def ratio(energies: np.ndarray, share: float, dof: int) -> float:
        return float(np.sqrt(noise_quantile(dof, share) / (np.quantile(energies, share) + 1e-30)))

    all_dof, top_dof = int(np.sum(order > 0)), int(np.sum(order > _SIDE))
    return Check(
        ratio(removed, 0.5, all_dof),
        ratio(removed, _TENTH, all_dof),
        1.0 if any(noise.impulses) else ratio(top, _TENTH, top_dof),
        ratio(top, 0.5, top_dof),
    )


def _times(ratio: float) -> str:
    return f"about {float(f'{ratio:.2g}'):g} times" if ratio < 1000 else "far"
