"""A blank control: the same run on noise alone, which shows what chance can look like."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..api import execute
from ..arrays.axes import Layout, Role
from ..arrays.box import Box
from ..arrays.units import cast
from ..engine.prepared_run import PreparedRun
from ..engine.request import Request
from ..noise.sigma_map import cropped
from ..noise.simulate import PROBE_SEED
from ..pipeline.give_back.blur import Blur
from ..type_aliases import Array, Progress

#: A blank has at most this many pixels.
_PIXELS = 1 << 20
#: In pixels: the sigma of the spots that it speaks of.
_SPOT = 1.2


class Blank(NamedTuple):
    """The denoised blank, with the image's axes, and what it shows in each channel."""

    image: Array
    #: The level of the background.
    grounds: list[float]
    #: How far the result rises above that, and the highest clump of noise that looks like a spot.
    left: list[float]
    clumps: list[float]
    is_series: bool

    def sentence(self, channel: int = 0) -> str:
        """Say how high something must be before it can be believed."""
        thing = "spot or event" if self.is_series else "spot"
        ground, left, clump = (_short(x[channel]) for x in (self.grounds, self.left, self.clumps))
        most = _short(max(self.left[channel], self.clumps[channel]))
        return (
            f"On a background of {ground}, noise alone has clumps up to {clump} high, and "
            f"leaves up to {left} in the result. Believe a single small {thing} only if it is over "
            f"{most} high."
        )


def blank_control(request: Request, run: PreparedRun, progress: Progress) -> Blank:
    """Draw the run's noise on each channel's median, and denoise it with the run's settings."""
    layout = Layout(_shape_for(run), run.layout.axes)
    clean = np.zeros(layout.shape)
    channels = [context.channel for context in run.contexts]
    for target, channel in zip(run.layout.arrange(clean), channels, strict=True):
        values = channel.thinned_values if channel.values.size else np.zeros((channel.planes, 1))
        medians = channel.units.original(np.median(values, axis=1).astype(float))
        target[...] = np.resize(medians, target.shape[-4]).reshape(-1, 1, 1, 1)
    box = Box.whole(layout.shape)
    noise = cropped(run.noise, channels[0].shape, channels[0].bounds, run.layout.frame_numbers(box))
    noisy = cast(noise.sample(clean, PROBE_SEED, axes=layout.axes), request.pixels.dtype)
    settings = replace(run.settings, noise=noise, maps=(), dark=None, stripes=None)
    result = execute(Request(noisy, settings, None, request.threads, progress)).image

    blur, figures = Blur.of(request.geometry.steps, _SPOT), []
    for raw, denoised in zip(
        *(run.layout.arrange(x)[..., : layout.colours, :, :, :] for x in (noisy, result)),
        strict=True,
    ):
        raw, denoised = (x.mean(axis=-4, dtype=float) for x in (raw, denoised))
        ground = float(denoised.mean())
        # The least-squares height of a Gaussian spot: G(y) · its peak weight / Σ weights².
        heights = blur(raw - raw.mean()) * blur.peak / blur.power(2)
        figures.append((ground, float(denoised.max() - ground), float(heights.max())))
    grounds, left, clumps = map(list, zip(*figures, strict=True))
    return Blank(result, grounds, left, clumps, bool(run.joint.series))


def _shape_for(run: PreparedRun) -> tuple[int, ...]:
    """Return the image's shape, with one frame unless they are joint, and cut down to size."""
    layout = run.layout
    shape = [
        1 if role is Role.SERIES and letter not in run.joint.letters else length
        for length, letter, role in zip(layout.shape, layout.axes, layout.roles, strict=True)
    ]
    free = layout.axes_with(Role.SPATIAL, Role.SERIES)
    while math.prod(shape[axis] for axis in free) > _PIXELS:
        longest = max(free, key=shape.__getitem__)
        shape[longest] = shape[longest] * 7 // 8
    return tuple(shape)


def _short(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"
