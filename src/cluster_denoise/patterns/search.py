"""Take one kind of pattern after another off a channel."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays.channel import Channel
from ..arrays.pattern import Pattern, PixelOffsets
from ..noise.field import NoiseField
from ..noise.model import Noise
from ..type_aliases import Array, Progress
from . import lines, pixels, ripple
from .dark import Sensor
from .planes import Denoiser, Planes, rounded
from .shadows import Shadows

_DEGREES = {"X": 0.0, "Y": 90.0}
_LINES = (("rows", "changing_rows"), ("columns", "changing_columns"))


class Search:
    """The patterns of one channel.

    With ``models``, one for each colour, it takes off those that they name. Without, it looks for
    evidence.
    """

    def __init__(
        self,
        channel: Channel,
        models: Sequence[Noise] | None,
        denoise: Denoiser,
        progress: Progress,
    ) -> None:
        self._models, self._planes = models, Planes(channel, progress)
        self._denoise, self._progress = denoise, progress
        self._sensor: Sensor | None = None
        self._is_open = models is None and channel.values.size > 0 and not channel.binary_levels
        #: The fields of ``Noise`` that were found, with a value for each plane.
        self._found: dict[str, Any] = {}

    @property
    def channel(self) -> Channel:
        """The channel without what has been found so far."""
        return self._planes.channel

    def take_off_dark(self, sensor: Sensor) -> None:
        """Take off the offsets that dark frames show, and mark their hot pixels."""
        own = slice(self.channel.planes)
        self._sensor = sensor._replace(mean=sensor.mean[own], variance=sensor.variance[own])
        offsets, variance, defects = self._sensor.offsets()
        pattern = self.channel.pattern.plus(PixelOffsets(offsets), variance)
        self._take(replace(pattern, defects=defects if defects.any() else None))

    def take_off_lines(self, stripes: str | float | None) -> None:
        """Take off ripple, the offsets of rows and columns, and then any shadows."""
        waves = self._models[0].ripple[0] if self._models and self._models[0].ripple else ()
        if self._is_open and (waves := ripple.find(self._planes)):
            table = [(*wave[:2], rounded(wave[2])) for wave in waves]
            self._found["ripple"] = [(table,)] * self.channel.planes
        for down, across, _ in waves if self._planes.count > 1 else ():
            self._take(self.channel.pattern.plus(ripple.measure(self._planes, (down, across))))
        degrees = _DEGREES[stripes] if isinstance(stripes, str) else stripes
        errors: dict[int, float] = {}
        for axis, names in enumerate(_LINES):
            # Stripes that were asked for multiply the picture, and must not be taken for offsets.
            is_asked = degrees is not None and degrees % 180 == 90 * axis
            sizes = self._sizes(names, partial(lines.find, axis=axis), not is_asked)
            if np.any(sizes):
                offsets, error = lines.measure(self._planes, axis, *sizes)
                self._take(self.channel.pattern.plus(offsets, error))
                errors |= {axis: error} if sizes[0].any() else {}
        for offsets in lines.refined(self._planes, errors, self._denoise):
            self._take(self.channel.pattern.plus(offsets))
        if degrees is not None:
            baseline = self._sensor.baseline if self._sensor else None
            shadows = Shadows.of(self.channel, degrees, baseline)
            self._take(replace(self.channel.pattern, shading=shadows))

    def take_off_pixel_offsets(self, is_joint: bool) -> None:
        """Take off each pixel's own offset. Frame by frame, a filter takes those for noise."""
        may_find = is_joint and not self.channel.pattern.shading and len(self.channel.lattices) == 1
        (sizes,) = self._sizes(["pixel_offsets"], lambda x: [pixels.find_offsets(x)], may_find)
        if sizes.any() and self._planes.frames > 1:
            offsets, variance = pixels.measure_offsets(self._planes, sizes, self._denoise)
            self._take(self.channel.pattern.plus(offsets, variance))

    def completed(self, models: Sequence[Noise]) -> list[Noise]:
        """Measure each pixel's own level against the colours' ``models`` of the random noise.

        Return those models with all that was found.
        """
        # A magnitude image has no sensor, and a sigma for each pixel leaves nothing to add.
        pixels_in_plane = math.prod(self._planes.shape)
        is_sensor = all(x.kind != "rician" and np.size(x.profile) < pixels_in_plane for x in models)
        is_asked = self._sensor or self._is_open or any(x.pixel_levels for x in models)
        if is_sensor and is_asked:
            noise = NoiseField(self.channel, models, 1.0)
            levels = self._sensor.levels(self._planes, noise) if self._sensor else None
            may_find = levels is None and len(self.channel.lattices) == 1
            (spreads,) = self._sizes(
                ["pixel_levels"], lambda x: [pixels.find_levels(x, noise)], may_find
            )
            if levels is None and spreads.any():
                levels = pixels.measure_levels(self._planes, noise, spreads)
            if levels is not None:
                self._take(replace(self.channel.pattern, levels=levels))
        count = self.channel.planes
        return [
            replace(model, **{name: values[at % count] for name, values in self._found.items()})
            if self._found
            else model
            for at, model in enumerate(models)
        ]

    def _sizes(
        self, names: Sequence[str], find: Callable[[Planes], Sequence[Array]], may_find: bool
    ) -> list[Array]:
        """Return these fields for each plane: as they were given, or as they are found."""
        count = self.channel.planes
        if self._is_open and may_find:
            sizes = [np.array(list(map(rounded, each))) for each in find(self._planes)]
            self._found |= {n: x.tolist() for n, x in zip(names, sizes, strict=True) if x.any()}
            return sizes
        models = self._models or [Noise("gaussian")] * count
        return [np.array([getattr(model, name) for model in models[:count]]) for name in names]

    def _take(self, pattern: Pattern) -> None:
        self._planes = Planes(self.channel.corrected(pattern), self._progress)
