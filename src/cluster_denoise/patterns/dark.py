"""Dark frames: each pixel's offset and read noise, and the hot pixels."""

import hashlib
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from ..arrays.axes import Layout, guess_axes
from ..arrays.checks import image_array, short_repr
from ..arrays.smoothing import box_filter
from ..errors import InvalidTypeError, InvalidValueError, RefusalError
from ..image import ImageFile
from ..noise.field import NoiseField
from ..type_aliases import Array, Floats
from .pixels import LEAST_VARIANCE
from .planes import Planes, mean_of

#: A hot pixel stands out by this many standard deviations, of the offsets and of the read noise.
_HOT = 8.0
#: With fewer frames, a pixel's own variance is a poor guess, and so is that it is stuck.
_FEWEST_FRAMES = 8
#: The brightness at each pixel is the mean over this many planes.
_PLANES = 32


@dataclass(frozen=True)
class Dark:
    """The statistics of some dark frames. Two are equal if their sources are."""

    #: The file, if they came from one, and the SHA-256 of that, or else of the pixels.
    path: Path | None
    digest: str
    count: int
    #: The letters of the arrays' axes; None if those are the image's, in its order.
    axes: str | None
    mean: Array = field(compare=False, repr=False)
    variance: Array = field(compare=False, repr=False)
    #: Which of the source's channels they are, if they are only one of several.
    channel: int | None = None

    @classmethod
    def of(cls, frames: Any) -> Self:
        """Check the argument ``dark``, and read it frame by frame."""
        if isinstance(frames, cls):
            return frames
        if isinstance(frames, str | Path):
            raise InvalidTypeError(
                f"dark must be frames; got {short_repr(frames)}, so pass cd.read(path)"
            )
        source = frames if isinstance(frames, ImageFile) else None
        try:
            data = image_array(source.data if source else frames)
        except RefusalError as error:
            raise type(error)(f"dark must be frames of the camera: {error}") from None
        if source and len(source.axes) == data.ndim:
            along = [axis for axis, letter in enumerate(source.axes) if letter not in "CYXS"]
            axes = "".join(letter for letter in source.axes if letter in "CYXS")
        else:
            along, axes = [] if guess_axes(data.shape) in ("YX", "YXS") else [0], None
        pixels, count = hashlib.sha256(), 0
        for count, index in enumerate(np.ndindex(*(data.shape[axis] for axis in along)), 1):
            cuts = dict(zip(along, index, strict=True))
            frame = np.asarray(data[*(cuts.get(a, slice(None)) for a in range(data.ndim))], float)
            pixels.update(frame.tobytes())
            if count == 1:
                first, sums, squares = frame, np.zeros_like(frame), np.zeros_like(frame)
            sums += frame - first
            squares += (frame - first) ** 2
        if not np.isfinite(sums).any():
            raise InvalidValueError("dark has no finite pixel in some frame; leave that frame out")
        if (path := source.path if source else None) and path.is_file():
            with path.open("rb") as file:
                pixels = hashlib.file_digest(file, "sha256")
        variance = (squares - sums**2 / count) / max(count - 1, 1)
        return cls(
            path and path.absolute(),
            pixels.hexdigest(),
            count,
            axes,
            first + sums / count,
            variance,
        )

    def of_channel(self, number: int) -> Self:
        """Return one channel's, if there is a set for each."""
        axis = (self.axes or "").find("C")
        if axis < 0 or not max(number, 1) < self.mean.shape[axis]:
            return self
        mean, variance = (each.take([number], axis) for each in (self.mean, self.variance))
        return replace(self, mean=mean, variance=variance, channel=number)

    def for_channels(self, layout: Layout) -> list["Sensor"]:
        """Return the sensor of each of an image's channels, or refuse a shape that does not fit."""
        plane = "CS" + layout.filtered_axes[-2:]
        for letters in ([a for a in layout.axes if a in plane and a not in x] for x in ("", "C")):
            own = self.axes or "".join(letters)
            lengths = {a: n for a, n in zip(own, self.mean.shape, strict=False) if n > 1}
            wanted = {a: n for a in letters if (n := layout.length(a)) > 1}
            if len(own) == self.mean.ndim and lengths == wanted:
                arrange = Layout(self.mean.shape, own).arrange
                parts = (arrange(x)[:, : layout.colours, 0] for x in (self.mean, self.variance))
                sensors = [Sensor(a, b, self.count) for a, b in zip(*parts, strict=True)]
                return sensors * (layout.channels // len(sensors))
        raise InvalidValueError(
            f"dark{f' ({self.path.name})' if self.path else ''} has frames of the shape "
            f"{self.mean.shape}, but the image's are {tuple(map(layout.length, letters))}; "
            "take dark frames with the same crop and binning, and stack them along the first axis"
        )


class Sensor(NamedTuple):
    """One channel's dark frames: their mean and variance (colours, Y, X), in image units."""

    mean: Array
    variance: Array
    frames: int

    @property
    def baseline(self) -> float:
        """The usual value in the dark."""
        return float(np.nanmedian(self.mean))

    def offsets(self) -> tuple[Array, Array, Array]:
        """Return the offsets, whose mean is 0, the variance of their error, and the hot pixels."""
        offsets, errors, defects = zip(*map(self._of_colour, self.mean, self.variance), strict=True)
        return np.array(offsets), np.mean(errors, axis=0), np.array(defects)

    def _of_colour(self, mean: Array, variance: Array) -> tuple[Array, Array, Array]:
        is_known = np.isfinite(mean)
        mean = np.where(is_known, mean - np.median(mean[is_known]), 0)
        variance = np.where(is_known, variance, usual := np.median(variance[is_known]))
        if self.frames < _FEWEST_FRAMES:
            variance = np.full(mean.shape, usual := variance.mean())
        # Rows, columns and a glow are known far better than single pixels.
        shared = np.zeros_like(mean)
        for axis in (1, 0):
            own = np.median(mean - shared, axis=axis, keepdims=True)
            chance = np.pi / 2 * usual / self.frames / mean.shape[axis]
            shared += own * (1 - chance / max(own.var(), chance, 1e-300))
        spread = 1.48 * float(np.median(abs(mean - shared))) or float(np.std(mean - shared)) or 1
        shared += spread * box_filter(np.clip((mean - shared) / spread, -_HOT, _HOT), (8, 8))
        own, error = mean - shared, variance / self.frames
        is_hot = own**2 > _HOT**2 * max(spread**2, usual)
        is_hot |= (variance == 0) & (usual > 0.5) & (self.frames >= _FEWEST_FRAMES)
        # Wiener's estimate, so that a few dark frames add no noise of their own.
        prior = np.maximum(np.mean((own**2 - error)[~is_hot]), own**2 - 16 * error).clip(0)
        gain = np.divide(prior, prior + error, out=np.ones_like(prior), where=error > 0)
        offsets = shared + gain * own
        return offsets - offsets[~is_hot].mean(), gain * error, is_hot | ~is_known

    def levels(self, planes: Planes, noise: NoiseField) -> Floats | None:
        """Return each pixel's factor on sigma, or None if the read noise is the same in all.

        A pixel whose read noise has the variance r, where r₀ is usual, has the variance
        V + r - r₀. V is that of the noise model, at the pixel's mean brightness.
        """
        if self.frames < _FEWEST_FRAMES or not all(noise.true_sigmas):
            return None
        some, extras = planes.spread(_PLANES), list(map(self._extra_variance, self.variance))
        if not np.any(extras):
            return None
        levels = np.empty((planes.channel.planes, *planes.shape), np.float32)
        for box in planes.bands(len(some)):
            means = np.nan_to_num(mean_of(planes.stack(some, box), 1))
            for colour, mean in enumerate(box_filter(means, (1, 1))):
                ratios = (
                    extras[colour][box.slices] / planes.unit**2 / noise.variances_at(colour, mean)
                )
                levels[colour][box.slices] = np.sqrt(np.clip(1 + ratios, LEAST_VARIANCE, 1e4))
        return levels

    def _extra_variance(self, variance: Array) -> Array:
        """Return r - r₀, without the part that is only chance in so many frames."""
        usual = float(np.nanmedian(variance))
        if not usual > 0:
            return np.zeros_like(variance)
        logs, error = (
            np.log(np.nan_to_num(variance / usual, nan=1).clip(0.01)),
            2 / (self.frames - 1),
        )
        prior = max(float(logs.var()) - 1.5 * error, 0)
        logs = np.maximum(logs * prior / (prior + error), (logs - 4 * error**0.5) * (logs > 0))
        ratios = np.exp(logs)
        return np.asarray(usual * (ratios - np.minimum(ratios, 4).mean()) * logs.any())
