"""What the network sees: the clusters' estimate x and the residual y - x, in units of the noise.

Only differences enter, so neither the image's scale nor its offset matters. Arrays end with the
axes (Z, Y, X).
"""

from typing import NamedTuple

import numpy as np

from ....arrays.smoothing import gaussian, separable
from ....noise.noise_psd import NoisePSD
from ....type_aliases import Array, Floats

#: The sigmas, in pixels, of the blurs that split x into fine and coarse detail.
_NEAR, _FAR = 1.5, 4.0
#: Each blur ends after this many of its sigmas.
_REACH = 2.5
#: How far from a pixel its description reads: in its plane, and in a volume's other slices.
HALO, SLICES = round(_REACH * _FAR), 2
#: In sigmas: a larger residual counts as this.
_LARGEST_RESIDUAL = 12.0
#: The edges of the spectrum's octaves along each axis, in a 16x16 DCT.
_OCTAVES = (0, 2, 4, 8)
BANDS = len(_OCTAVES) ** 2


class Description(NamedTuple):
    """One plane as the network reads it."""

    #: The local noise level s, which is the unit of all the rest.
    scale: Floats
    #: Read at every pixel: the residual, x's fine detail, and that of the luminance. In a
    #: volume, the residuals of the slices around, and how x bends and slopes along Z.
    fine: list[Floats]
    #: Read as means over 2x2 pixels: x's coarse detail, that of the luminance, the noise's
    #: skewness, and how its level differs from that further around.
    coarse: list[Floats]

    @property
    def terms(self) -> list[Floats]:
        """The network gives each pixel a constant, and a factor on each of these."""
        residual, detail, _, *across = self.fine
        return [residual, blurred(residual + across[0] if across else residual, 1.0), detail]


def describe(
    noisy: Floats,
    estimate: Floats,
    variances: Floats,
    photon: float,
    luminance: Floats | None,
    is_volume: bool,
) -> Description:
    """Describe a plane, given the value of a ``photon``, and for chroma, the ``luminance``."""
    near = blurred(variances, _NEAR)
    scale = np.sqrt(near)
    # A pixel that is noisier than its neighbours must not seem to say more than they do.
    residual = (noisy - estimate) / np.sqrt(np.maximum(variances, near))
    residual.clip(-_LARGEST_RESIDUAL, _LARGEST_RESIDUAL, out=residual)
    fine, coarse = _details(estimate, scale)
    nothing = np.zeros_like(scale)
    grey = (nothing, nothing) if luminance is None else _details(luminance, scale)
    skewness = _compressed(np.float32(photon) / scale) if photon else nothing
    unevenness = 4 * near / (near + blurred(variances, _FAR)) - 2
    across = _across_slices(residual, estimate, scale) if is_volume else []
    at_pixels = [residual, fine, grey[0], *across]
    return Description(scale, at_pixels, [coarse, grey[1], skewness, unevenness])


def bands(spectrum: NoisePSD) -> Floats:
    """Return the logarithm of the noise's amplitude in each pair of octaves; 0 for white noise."""
    power = spectrum.power((1, 16, 16))[0]
    widths = np.diff([*_OCTAVES, 16])
    means = np.add.reduceat(np.add.reduceat(power, _OCTAVES), _OCTAVES, 1) / np.outer(
        widths, widths
    )
    return np.asarray(np.log(0.99 * means + 0.01).ravel() / 2, np.float32)


def _across_slices(residual: Floats, estimate: Floats, scale: Floats) -> list[Floats]:
    """Nothing here depends on which way Z points."""
    order = np.pad(np.arange(residual.shape[-3]), SLICES, "reflect")

    def beside(values: Floats, far: int) -> list[Floats]:
        return [
            values.take(order[SLICES + step :][: residual.shape[-3]], -3) for step in (-far, far)
        ]

    before, after = beside(estimate, 1)
    steps = (before + after - 2 * estimate, abs(after - before))
    residuals = (np.add(*beside(residual, far)) * np.float32(0.7) for far in (1, 2))
    return [*residuals, *(_compressed(each / scale) for each in steps)]


def _details(image: Floats, scale: Floats) -> tuple[Floats, Floats]:
    near = blurred(image, _NEAR)
    return _compressed(2 * (image - near) / scale), _compressed(
        2 * (near - blurred(image, _FAR)) / scale
    )


def _compressed(values: Array) -> Floats:
    """Return u / (1 + u²)^(3/8). Roots, unlike logarithms, round alike on every processor."""
    values = values.clip(-1e4, 1e4)
    root = np.sqrt(np.sqrt(1 + values * values))
    return np.asarray(values / (root * np.sqrt(root)))


def blurred(values: Array, width: float) -> Floats:
    """Blur each plane with a Gaussian of this sigma."""
    return separable(values, [gaussian(width, _REACH)] * 2)
