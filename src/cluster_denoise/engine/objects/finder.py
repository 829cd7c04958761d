"""Find the objects in a finished result."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from skimage.measure import label

from ...arrays.box import Box
from ...arrays.sampling import subsample
from ...arrays.smoothing import box_filter
from ...filters.base import FilterContext
from ...pipeline.classes import centres_for
from ...pipeline.classes.labels import by_thresholds
from ...type_aliases import Array, Floats, Frame
from ..courses import CourseMap
from ..request import Request
from .shapes import split_objects

#: In standard errors: an object's sum stands this far above the background, or it may be chance.
_SIGNIFICANCE = 4.0
#: An object has at least this many pixels, unless it is clearly bright.
_FEWEST_PIXELS = 6
#: In grey levels: under less noise, an integer result's dither would pass for classes.
_COARSE = 3.0


class Objects(NamedTuple):
    """The map, and for each channel, the boundaries between its classes in image units."""

    labels: Array
    #: Empty for a channel that has one class, or whose objects are the cells that fire.
    thresholds: list[tuple[float, ...]]


def find_objects(request: Request, contexts: Sequence[FilterContext], result: Array) -> Objects:
    """Label the objects of each frame and channel, from 1. Cells that fire keep their label."""
    layout, method = request.layout, request.method
    labels, found = np.zeros(layout.map_shape, np.int32), []
    images, targets = layout.arrange(result), layout.arrange(labels)
    active = None
    if request.joint.series and not request.joint.channels:
        active = layout.arrange(
            CourseMap.of(request, list(contexts)).active(result, request.region)
        )
    for number, context in enumerate(contexts):
        channel, given = context.channel, method.thresholds_of(number)
        fires = active is not None and not given and bool((active[number] >= 0).all())
        thresholds = (
            given if given or fires else _boundaries(context, images[number], method.class_count)
        )
        found.append(thresholds)
        if active is not None and fires:
            for frame in np.ndindex(active.shape[1:-4]):
                active[number][*frame, 0] = _cells(active[number][*frame, 0])
            targets[number] = active[number]
            continue
        for frame in np.ndindex(channel.series) if thresholds else ():
            request.progress(0, 1)
            grey = _grey(context, images[number], frame, channel.bounds)
            targets[number][*frame, 0] = _in_frame(context, grey, thresholds)
    return Objects(labels, found)


def sample_of(context: FilterContext, result: Array) -> Floats:
    """Return some of a channel's denoised values, in working units."""
    tiles = (_grey(context, result, *tile).ravel() for tile in context.channel.sample_tiles)
    values = np.concatenate([np.empty(0, np.float32), *tiles])
    return subsample(values[np.isfinite(values)], 1 << 17)


def _boundaries(context: FilterContext, result: Array, count: int | None) -> tuple[float, ...]:
    """Return the values halfway between the classes, with few enough digits to be typed."""
    centres = centres_for(sample_of(context, result)[None], count, context.noise)[:, 0]
    units = context.channel.units
    return tuple(
        round(
            float(units.original((a + b) / 2)), 2 - int(np.floor(np.log10((b - a) / units.scale)))
        )
        for a, b in pairwise(np.unique(centres))
    )


def _grey(context: FilterContext, result: Array, frame: Frame, box: Box) -> Floats:
    """Return the mean of a result's colours in working units, and NaN where it was not filtered."""
    channel = context.channel
    values = np.empty((channel.planes, *box.shape), np.float32)
    channel.units.load(np.asarray(result[box.index_after(*frame, slice(channel.planes))]), values)
    if result.dtype.kind in "iu" and context.noise.true_sigma < _COARSE * channel.units.scale:
        values = values if channel.binary_levels else box_filter(values, (1, 1))
    is_left = np.isnan(channel.reader.read(frame, box)[0])
    if (inside := channel.reader.in_region(frame, box)) is not None:
        is_left |= ~inside
    # Saturated areas are left as they are too, but they belong to the brightest objects.
    with np.errstate(invalid="ignore", over="ignore"):
        grey = values.mean(axis=0)
        is_saturated = is_left & (grey >= channel.extremes[1]) & (grey < 1e15)
    if (
        declared := channel.reader.padding.find_declared(channel.reader.raw(frame, box))
    ) is not None:
        is_saturated &= ~declared
    return np.where(is_left & ~(is_saturated & (True if inside is None else inside)), np.nan, grey)


def _in_frame(context: FilterContext, grey: Floats, thresholds: Sequence[float]) -> Array:
    noise, geometry = context.noise, context.geometry
    limits = list(map(context.channel.units.working, thresholds[:1]))
    classes = by_thresholds(grey, limits, noise.true_sigma, geometry.box_radii(2, 1))
    labels = split_objects(classes > 1, geometry.steps)
    if not (labels.any() and (classes == 1).any()):
        return labels
    ground, sizes = np.median(grey[classes == 1]), np.bincount(labels.ravel())
    sums = np.bincount(labels.ravel(), np.nan_to_num(grey - ground).ravel())
    grain = noise.spectra[0].power(tuple(min(n, 4) for n in grey.shape)).flat[0]
    variances = sizes * noise.variances_at(0, np.array([ground])) * max(float(grain), 1)
    # A few pixels that barely cross the boundary are the top of something dimmer.
    above = np.bincount(labels.ravel(), np.nan_to_num(grey - limits[0]).ravel())
    is_whole = (sizes >= _FEWEST_PIXELS) | (above > (limits[0] - ground) / 2)
    return _renumbered(labels, is_whole & (sums > _SIGNIFICANCE * np.sqrt(variances)))


def _cells(groups: Array) -> Array:
    """Return the connected parts of groups that fire together."""
    labels = label(groups, connectivity=1)
    return _renumbered(labels, np.bincount(labels.ravel()) >= _FEWEST_PIXELS)


def _renumbered(labels: Array, is_kept: Array) -> Array:
    is_kept[0] = False
    return np.asarray((np.cumsum(is_kept) * is_kept)[labels])
