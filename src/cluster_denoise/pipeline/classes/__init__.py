"""The patch filter's map ``clusters``: a few classes of the denoised image.

``centres`` finds the classes once, from the sample, so that all tiles, chunks and frames share
them. ``labels`` then gives each pixel its class, with clean outlines. For a joint run, ``courses``
groups the pixels by their time courses instead.
"""

from dataclasses import replace

import numpy as np

from ...arrays.channel import Channel
from ...arrays.geometry import scaled
from ...arrays.reader import union
from ...arrays.units import LARGEST
from ...filters.track import Track
from ...noise.field import NoiseField
from ...type_aliases import Array, Extent, Floats
from ..bias import Bias
from ..impulses import Impulses
from ..known_defects import KnownDefects
from ..runner import FramePass
from ..specks import Specks
from ..stage import FILTER, Setup, Stage
from ..variance import Variance
from .centres import class_centres, tissue_centres
from .labels import ROUNDS, by_thresholds, classify


class Classes(Stage):
    """Makes the map for single frames."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        given = setup.settings.filter.thresholds_of(self.context.number)
        self._thresholds = list(map(self.context.channel.units.working, given))
        self._centres = np.empty(0, np.float32) if given else _centres(setup).astype(np.float32)
        self._radii = self.context.geometry.box_radii(2, 1)
        self.halo, self.of_missing = scaled(self._radii, ROUNDS), {"clusters": self._of_padding}

    @staticmethod
    def is_needed(setup: Setup) -> bool:
        return "clusters" in setup.context.maps and setup.settings.filter.has_classes

    def run(self, track: Track) -> None:
        track.maps["clusters"] = self._labels(track.estimate[:, 0], self._radii)[None]

    def _of_padding(self, raw: Array) -> Array:
        planes = _in_working_units(self.context.channel, raw)
        return self._labels(planes[:, None, None], (0, 0, 0)).ravel()

    def _labels(self, planes: Floats, radii: Extent) -> Array:
        if self._thresholds:
            return by_thresholds(
                planes.mean(axis=0), self._thresholds, self.noise.true_sigma, radii
            )
        return classify(planes, self._centres, radii)


def _centres(setup: Setup) -> Array:
    """Return the class centres of a channel's sample, after a quick denoising."""
    context = replace(setup.context, maps=frozenset())
    channel, noise = context.channel, context.noise
    method = setup.settings.filter
    plan, count = method.quick_plan(context), method.class_count
    if channel.binary_levels:
        return class_centres(channel.binary_levels[1], count or 2, 0)
    quick = FramePass(
        (KnownDefects, Specks, Impulses, Variance, FILTER, Bias), context, setup.settings, plan
    )
    values = [np.empty((channel.planes, 0), np.float32)]
    for block, usable in channel.sampled_blocks(quick.halo):
        track = quick.run(block)
        values.append(track.in_tile(track.estimate)[:, 0, usable])
    sample = np.concatenate(values, axis=1)
    sample = np.concatenate([sample, _dark_padding(channel, sample)], axis=1)
    return centres_for(sample, count, noise)


def centres_for(sample: Floats, count: int | None, noise: NoiseField) -> Array:
    """Return the class centres of denoised values (planes, pixels)."""
    if count is None and noise.is_magnitude:
        return tissue_centres(sample, noise.true_sigma)
    return class_centres(sample, count, noise.true_sigma)


def _dark_padding(channel: Channel, sample: Floats) -> Floats:
    """Return some pixels of a dark constant area, such as the zeros around a masked brain.

    The sample leaves them out, but they are a class. A saturated area is not: it belongs to the
    brightest one.
    """
    known = channel.reader.padding.known
    areas = _in_working_units(channel, np.reshape(known, (-1, channel.colours)).T)
    middle = np.median(sample.sum(axis=0)) if sample.size else np.inf
    dark = areas[:, areas.sum(axis=0) < middle]
    return np.repeat(dark, sample.shape[1] // 4 + 1, axis=1)


def _in_working_units(channel: Channel, raw: Array) -> Floats:
    """Convert pixels (colours, n) to planes, with NaN where they hold no data."""
    raw = np.asarray(raw, channel.dtype)
    planes = np.empty((channel.planes, raw.shape[1]), np.float32)
    channel.units.load(raw[: channel.planes], planes)
    declared = channel.reader.padding.find_declared(raw)
    is_unusable = np.asarray(~(np.abs(planes) < LARGEST).all(axis=0))
    planes[:, union(declared, is_unusable)] = np.nan
    return planes
