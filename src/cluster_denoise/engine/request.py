"""One image with the settings for it, checked against each other before any pixel is sampled."""

from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ..arrays import checks
from ..arrays.axes import Layout
from ..arrays.channel import Channel
from ..arrays.chunk import Chunk
from ..errors import InvalidTypeError, InvalidValueError
from ..filters.base import MapSpec
from ..filters.patch import PatchCluster
from ..image import ImageFile, as_image
from ..noise.estimate import complete, requested_noise
from ..noise.estimation.slices import are_channels
from ..noise.model import Noise, join, split
from ..patterns.search import Search
from ..settings import AUTO, Settings
from ..type_aliases import Array, Floats, Progress
from .workers import usable_cores


@dataclass
class _Sampled:
    """What has been found in an image's sample. Requests for the same pixels share it."""

    channels: list[Channel] | None = None
    #: By all the settings that they depend on: the noise, and the channels without their patterns.
    models: dict[tuple[Any, ...], tuple[Noise, list[Channel]]] = field(default_factory=dict)


class Request:
    """The arguments of ``denoise``, and all that follows from them."""

    def __init__(
        self,
        image: Any,
        settings: Settings,
        region: Any = None,
        threads: Any = None,
        progress: Any = None,
    ) -> None:
        if progress is not None and not callable(progress):
            raise InvalidTypeError(
                f"progress must be a function of (done, total); got {progress!r}"
            )
        self.progress: Progress = progress or (lambda done, total: None)
        threads = usable_cores() if threads is None else threads
        self.threads = checks.whole_number("threads", threads, low=1)
        self.image: ImageFile = as_image(image, settings.axes, settings.spacing)
        is_open = all(each is None for each in (settings.axes, settings.spacing, settings.sigma))
        is_guess = is_open and self.image.axes == "ZYX" and not isinstance(image, ImageFile)
        if is_guess and are_channels(self.image.data):
            self.image = as_image(image, "CYX")
        #: A NumPy array, or a Dask array.
        self.pixels: Array = self.image.data
        self.layout = Layout(self.pixels.shape, self.image.axes)
        self.geometry = self.layout.geometry(self.image.spacing)
        #: With the image's axes.
        self.region = self.layout.region(region)
        self._sampled = _Sampled()
        self._take(settings)

    def _take(self, settings: Settings) -> None:
        layout, method = self.layout, settings.filter
        method.window_radii(self.geometry)
        self.settings, self.method = settings, method
        letters = settings.joint or ""
        if letters == AUTO:
            letters = "T" * (method.takes_joint and layout.length("T") > 1)
        self.joint = layout.joint(letters)
        self.maps: dict[str, MapSpec] = settings.map_specs(checks.is_lazy(self.pixels))
        self.dtype: np.dtype[Any] = self.pixels.dtype if settings.dtype is None else settings.dtype
        strength = settings.strength
        #: For each channel; None leaves it as it is.
        self.strengths = strength if isinstance(strength, tuple) else (strength,) * layout.channels
        if len(self.strengths) != layout.channels:
            raise InvalidValueError(
                f"strength must be one number, or one for each of the image's {layout.channels} "
                f"channel(s); got {checks.short_repr(strength)}. Name a channel axis C in axes"
            )
        rows = getattr(method, "thresholds", None) or [0]
        if isinstance(rows[0], tuple) and len(rows) != layout.channels:
            raise InvalidValueError(
                f"thresholds must be one list, or one for each of the image's {layout.channels} "
                f"channel(s); got {checks.short_repr(rows)}"
            )
        self._sensors = settings.dark.for_channels(layout) if settings.dark else []
        #: What is known of the noise, or None if all is left to the estimate.
        self.given_noise = requested_noise(settings.sigma, settings.noise, layout)
        # Who sets a level by hand expects that filter alone, with no further steps of our choosing.
        if self.given_noise is None and method.has_given_level:
            self.given_noise = Noise("gaussian")
        #: Whether the file has chosen the kind of noise.
        self.follows_modality = self.given_noise is None and self.image.is_mri
        if self.follows_modality:
            self.given_noise = Noise("mri")

    def changed(self, **settings: Any) -> Self:
        """Return the request with other settings, but the same axes. Nothing is sampled again."""
        other = copy(self)
        other._take(replace(self.settings, **settings))
        return other

    @property
    def is_blind(self) -> bool:
        """Whether the noise's level is left to the estimate."""
        given = self.given_noise
        return given is None or (given.sigma is None and given.gain is None)

    @property
    def has_course_map(self) -> bool:
        """Whether the map ``clusters`` is to group time courses, and so lacks the joint axes."""
        return bool(self.joint) and "clusters" in self.maps and self.method.has_classes

    def map_axes(self, name: str) -> str:
        """Return the letters of a map's axes."""
        lacks = "" if self.maps[name].has_samples else "S"
        lacks += self.joint.letters if name == "clusters" and self.has_course_map else ""
        return "".join(letter for letter in self.layout.axes if letter not in lacks)

    def channels(self) -> list[Channel]:
        """Sample each of the image's channels."""
        if self._sampled.channels is None:
            how = (self.layout, self.region, self.image.no_data)
            self._sampled.channels = Channel.all_of(self.pixels, *how)
        return self._sampled.channels

    def noise(self) -> Noise:
        """Return the noise model, with whatever was left open estimated from the sample."""
        return self._examined()[0]

    def corrected_channels(self) -> list[Channel]:
        """Return the channels without their patterns."""
        return self._examined()[1]

    def _examined(self) -> tuple[Noise, list[Channel]]:
        key = (self.given_noise, bool(self.joint), self.settings.stripes, self.settings.dark)
        if key not in self._sampled.models:
            self._sampled.models[key] = self._examine()
        return self._sampled.models[key]

    def _examine(self) -> tuple[Noise, list[Channel]]:
        """Take the patterns off, and then estimate the random noise."""
        given, count, colours = self.given_noise, self.layout.channels, self.layout.colours

        def by_channel(noise: Noise) -> list[list[Noise]]:
            models = split(noise, count * colours)
            return [models[at : at + colours] for at in range(0, len(models), colours)]

        known = by_channel(given) if given else [None] * count
        searches = [
            Search(*each, self._denoise_plane, self.progress)
            for each in zip(self.channels(), known, strict=True)
        ]
        for search, sensor in zip(searches, self._sensors, strict=False):
            search.take_off_dark(sensor)
        for search in searches:
            search.take_off_lines(self.settings.stripes)
            search.take_off_pixel_offsets(bool(self.joint.series))
        noise = complete(given, [each.channel for each in searches], is_joint=bool(self.joint))
        models = by_channel(noise)
        found = [each.completed(own) for each, own in zip(searches, models, strict=True)]
        noise = noise if found == models else join([model for own in found for model in own])
        return noise, [each.channel for each in searches]

    def _denoise_plane(self, plane: Floats, sigmas: Floats, with_error: bool) -> tuple[Floats, Any]:
        from .prepared_run import PreparedRun  # which needs this class

        method = PatchCluster(quality="balanced" if with_error else "fast")
        settings = Settings(method, sigma=sigmas, maps=("uncertainty",) * with_error)
        request = Request(plane, settings, None, self.threads)
        result = PreparedRun(request).run(Chunk.whole(plane, None), self.threads)
        return result.image, result.maps.get("uncertainty")
