"""The learned step: a small network corrects the clusters' estimate, within what noise can explain.

It has seen only generated scenes; ``training/refiner`` makes them and its weights. ``inputs`` says
what it is shown, ``network`` runs it, and ``convolution`` has the kernels. For each pixel it gives
four numbers, from which the correction is

    s · (c₀ + c₁ r + c₂ blurred r + c₃ fine detail of x),

for the estimate x, the local noise level s, and the residual r = (y - x) / s.

It takes the noise's level as an input and works at half the resolution, as FFDNet does (Zhang, Zuo
and Zhang, 2018).
"""

import math

import numpy as np

from ....arrays.box import Box
from ....cancelling import checkpoint
from ....noise.noise_psd import NoisePSD
from ....simd.jit import kernel
from ....type_aliases import Extent, Floats
from ...base import FilterContext
from . import convolution, inputs, network

#: The network has seen no narrower frames.
_LEAST_SIDE = 16
#: In pixels: the grid that is fixed to the frame.
_GRID = 2 * network.GRID
#: In sigmas: the most that the step moves a pixel, and how far from the input it may take it.
_MOST_CHANGE, _FURTHEST = 3.0, 4.5
#: Where the clusters removed less than the model's noise, that counts as the sigma of a move. It is
#: the root mean square under a blur of this width.
_REMOVED_WIDTH = 2.0
#: Where the clusters found no detail, the network adds only faint texture, which a little coarse
#: noise would give too. So under a white model, this share of its correction is dropped there, and
#: half as much at this root mean square of the detail, under a blur of this width.
_DOUBT, _FAINT, _DETAIL_WIDTH = 0.6, 0.25, 3.0
#: The network takes about so many pixels at a time.
_PIXELS = 1 << 19


def suits(context: FilterContext) -> bool:
    """Return whether the step can run. It wipes out fine texture that passed for white noise."""
    is_in_doubt = context.noise.is_uncertain and context.noise.is_white
    return min(context.channel.shape[1:]) >= _LEAST_SIDE and not is_in_doubt


class Refiner:
    """The learned step for one plane's noise, in which a photon has the value ``photon``."""

    def __init__(self, spectrum: NoisePSD, photon: float, is_volume: bool) -> None:
        self._photon, self._is_volume, self._is_white = photon, is_volume, spectrum.is_white
        #: How far a pixel's result depends on others, along Z, Y and X.
        self.halo = (inputs.SLICES * is_volume, *[2 * network.REACH + 1 + inputs.HALO] * 2)
        self._network = network.Network(
            "volumes" if is_volume else "planes", inputs.bands(spectrum)
        )

    def __call__(
        self,
        noisy: Floats,
        estimate: Floats,
        variances: Floats,
        luminance: Floats | None,
        origin: Extent,
        wanted: Box,
    ) -> Floats:
        """Return the corrected estimate in the box ``wanted``, of arrays that end with (Z, Y, X).

        They begin at the row and the column ``origin`` of their frame.
        """
        seen = inputs.describe(noisy, estimate, variances, self._photon, luminance, self._is_volume)
        height, width = noisy.shape[-2:]

        def planes(values: Floats) -> Floats:
            return np.ascontiguousarray(values[..., wanted.slices[-3], :, :]).reshape(
                -1, height, width
            )

        # The first 16 channels are the same for planes and for volumes.
        parts = [(planes(x), 4 * at + 4 * (at > 2), True) for at, x in enumerate(seen.fine)]
        parts += [(planes(x), 12 + at, False) for at, x in enumerate(seen.coarse)]
        removed = inputs.blurred(np.square(noisy - estimate), _REMOVED_WIDTH)
        terms = list(
            map(
                planes,
                (*seen.terms, self._units(seen, variances, removed), variances, removed, noisy),
            )
        )
        out, (top, left) = planes(estimate).copy(), (at % _GRID for at in origin)
        sides = [-(-length // _GRID) * network.GRID + 2 for length in (top + height, left + width)]
        (y0, x0), (y1, x1) = wanted.start[-2:], wanted.stop[-2:]
        window = ((y0 + top) // 2, (y1 + top + 1) // 2, (x0 + left) // 2, (x1 + left + 1) // 2)
        count = max(_PIXELS // (4 * math.prod(sides)), 1)
        for first in range(0, len(out), count):
            checkpoint()
            some = slice(first, first + count)
            packed = convolution.zeros((len(out[some]), *sides, 4 * len(seen.fine) + 4))
            for values, channel, is_fine in parts:
                _pack(values[some], top, left, channel, is_fine, packed)
            factors, own = self._network(packed, window), tuple(each[some] for each in terms)
            _correct(factors, top, left, own, self._photon, (y0, y1, x0, x1), out[some])
        return out[:, y0:y1, x0:x1].reshape(*noisy.shape[:-3], *wanted.shape[-3:])

    def _units(self, seen: inputs.Description, variances: Floats, removed: Floats) -> Floats:
        """Return what each pixel's correction is multiplied by."""
        # The network cannot see a pixel that is far quieter than its neighbours.
        units = np.minimum(seen.scale, 4 * variances / seen.scale)
        units = np.minimum(units, np.float32(_MOST_CHANGE) * np.sqrt(removed))
        if self._is_white:
            details = inputs.blurred(seen.fine[1] ** 2 + seen.coarse[0] ** 2, _DETAIL_WIDTH)
            units *= 1 - np.float32(_DOUBT * _FAINT**2) / (details + np.float32(_FAINT**2))
        return np.asarray(units)


@kernel
def _pack(values: Floats, top: int, left: int, channel: int, is_fine: bool, out: Floats) -> None:
    """Give each of 2x2 pixels a channel from ``channel`` on, or else give one to their mean."""
    for image in range(len(values)):
        for y in range(top, top + values.shape[1]):
            source, row = values[image, y - top], out[image, y // 2 + 1]
            for x in range(left, left + values.shape[2]):
                at, value = np.uint64(x // 2 + 1), source[np.uint64(x - left)]
                if is_fine:
                    row[at, np.uint64(channel + 2 * (y & 1) + (x & 1))] = value
                else:
                    row[at, np.uint64(channel)] += np.float32(0.25) * value


@kernel
def _correct(
    factors: Floats,
    top: int,
    left: int,
    terms: tuple[Floats, ...],
    photon: float,
    window: convolution.Window,
    out: Floats,
) -> None:
    """Add the correction to the estimate in ``out``, as far as the noise could explain it."""
    residual, blurred, detail, units, variances, removed, noisy = terms
    for image in range(len(out)):
        for y in range(window[0], window[1]):
            row = factors[image, (y + top) // 2 + 1]
            for x in range(window[2], window[3]):
                at, part = np.uint64((x + left) // 2 + 1), 2 * ((y + top) & 1) + ((x + left) & 1)
                place = (np.uint64(image), np.uint64(y), np.uint64(x))
                change = row[at, np.uint64(part)] + row[at, np.uint64(4 + part)] * residual[place]
                change += row[at, np.uint64(8 + part)] * blurred[place]
                change += row[at, np.uint64(12 + part)] * detail[place]
                sigma, before, given = np.sqrt(variances[place]), out[place], noisy[place]
                most = np.float32(_MOST_CHANGE) * min(sigma, np.sqrt(removed[place]))
                after = before + min(max(change * units[place], -most), most)
                # A few photons lie further above their mean than Gaussian noise would.
                far = np.float32(_FURTHEST) * sigma
                lowest = min(before, given - far - np.float32(2 * photon))
                out[place] = min(max(after, lowest), max(before, given + far))
