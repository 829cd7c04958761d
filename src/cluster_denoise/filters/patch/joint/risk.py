"""Compare and blend estimates by Stein's unbiased risk estimate (SURE), with no clean image.

For an estimate x = f(y) of an image y with the noise variance v, the squared error of a pixel is
on average

    (y - x)² + 2 c - v,    where c is the covariance of x with the pixel's noise.

c is measured with a probe p that is drawn like the noise: c ≈ p · (f(y + ε p) - f(y)) / ε
(Ramani, Blu and Unser, 2008). Both terms are noisy, and mean something only in sums over many
pixels. All sums here weight a pixel by 1 / v.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....arrays.box import Box
from ....noise.sigma_map import interpolate_map
from ....noise.simulate import STEP, draw_probe
from ....type_aliases import Array, Floats
from ...stack import Stack

#: Sums are taken in bins of this side, and then smoothed.
_BIN = 8
#: The widths of that smoothing, in frames and in bins.
_FRAMES, _BINS = 3.0, 1.5


class Probed(NamedTuple):
    """The estimates f(y) and f(y + ε p). Both are (planes, T, Z, Y, X)."""

    values: Floats
    perturbed: Floats

    def frames(self, chosen: Array) -> "Probed":
        """Return the frames that a mask marks."""
        return self if chosen.all() else Probed(self.values[:, chosen], self.perturbed[:, chosen])

    def mix(self, other: "Probed", weights: Floats) -> "Probed":
        """Return a + w (b - a), with a from this estimate and b from ``other``."""
        return Probed(*(a + weights * (b - a) for a, b in zip(self, other, strict=True)))


class Probe(NamedTuple):
    """A stack y, and the stack y + ε p with its slightly higher noise."""

    stack: Stack
    perturbed: Stack

    @classmethod
    def for_each(cls, stacks: Sequence[Stack]) -> list["Probe"]:
        """Probe stacks with independent noise, which is the same in every run."""
        rng, probes = np.random.default_rng(0), []
        for stack in stacks:
            noise = draw_probe(rng, stack.shape, stack.spectra) * np.sqrt(stack.variances)
            values = stack.values + STEP * noise
            perturbed = replace(stack, values=values, variances=stack.variances * (1 + STEP**2))
            probes.append(cls(stack, perturbed))
        return probes

    def frames(self, chosen: Array) -> "Probe":
        """Return the frames that a mask marks."""
        return Probe(self.stack.frames(chosen), self.perturbed.frames(chosen))

    def run(self, method: Callable[[Stack], Floats]) -> Probed:
        """Filter both stacks."""
        return Probed(method(self.stack), method(self.perturbed))

    def covariance(self, estimate: Probed) -> Floats:
        """Return c for each pixel."""
        step = self.perturbed.values - self.stack.values
        return np.asarray(step * (estimate.perturbed - estimate.values) / STEP**2)


def risk_by_frame(probe: Probe, estimate: Probed) -> Array:
    """Return each frame's mean squared error, in units of the noise's variance."""
    terms = (probe.stack.values - estimate.values) ** 2 + 2 * probe.covariance(estimate)
    return np.asarray((terms / probe.stack.variances).mean(axis=(0, 2, 3, 4), dtype=float) - 1)


def noise_by_frame(probe: Probe, estimate: Probed) -> Array:
    """Return the share of the noise's variance that each frame's estimate still holds."""
    squares = (estimate.perturbed - estimate.values) ** 2 / probe.stack.variances
    return np.asarray(squares.mean(axis=(0, 2, 3, 4), dtype=float) / STEP**2)


def blend_weights(probe: Probe, first: Probed, second: Probed) -> Floats:
    """Return the w (T, Z, Y, X) from 0 to 1 for which a + w (b - a) has the least local risk.

    With d = b - a, that is w = Σ (d (y - a) - (c_b - c_a)) / Σ d².
    """
    from scipy.ndimage import gaussian_filter  # slow to import

    stack, difference = probe.stack, second.values - first.values
    gain = difference * (stack.values - first.values)
    gain -= probe.covariance(second) - probe.covariance(first)
    # In a volume, a bin holds many more pixels, so fewer bins are pooled.
    widths = (_FRAMES, *[_BINS / (1 + (stack.shape[1] >= _BIN))] * 3)
    above, below = (
        gaussian_filter(_binned((each / stack.variances).sum(axis=0)), widths, mode="constant")
        for each in (gain, difference**2)
    )
    weights = np.clip(above / np.maximum(below, 1e-30), 0, 1)
    frame = stack.shape[1:]
    return np.stack([interpolate_map(each, frame, Box.whole(frame)) for each in weights])


def _binned(values: Array) -> Array:
    """Sum (T, Z, Y, X) over bins of about ``_BIN`` pixels along Z, Y and X."""
    for axis in (3, 2, 1):  # along rows first, which is quickest
        length = values.shape[axis]
        count = -(-length // _BIN)
        if length > 1:
            values = np.add.reduceat(values, np.arange(count) * length // count, axis)
    return values
