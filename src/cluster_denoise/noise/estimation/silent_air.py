"""Keep air that holds no noise, as around a PET scan's body, from setting the object's level."""

from dataclasses import replace

import numpy as np

from ...arrays.smoothing import box_filter
from ..level_function import NoiseLevelFunction
from .learned import Level
from .measure import Plane
from .sample import Sample

#: Air has under this share of the object's height, and each makes up this share of the blocks.
_DARK, _LEAST_SHARE = 0.05, 0.1
#: The object's quietest tenth must vary this many times as much as the air, and as the level says.
_OVER_AIR, _OVER_LEVEL = 15.0, 8.0


def object_alone(plane: Plane, level: Level) -> tuple[Sample, float, float] | None:
    """Return the sample without its air, if ``level`` is only the air's.

    With it come the air's value, and the value from which the object begins.
    """
    low, sample = float(plane.means.min()), plane.blocks.sample
    heights = plane.means - low
    is_object = heights > heights.mean() / 2
    if not _LEAST_SHARE < is_object.mean() < 1 - _LEAST_SHARE:
        return None
    is_air = heights < _DARK * np.median(heights[is_object])
    amplitudes = np.sqrt(plane.band(plane.basis.middle | plane.basis.top))
    least = np.quantile(amplitudes[is_object], 0.1)
    expected = np.exp(np.median(level.at(plane.means, plane.blocks)[is_object]))
    if is_air.mean() < _LEAST_SHARE or least < _OVER_LEVEL * expected:
        return None
    if least < _OVER_AIR * np.median(amplitudes[is_air]):
        return None
    edge = low + float(heights.mean()) / 2
    smooth = box_filter(np.nan_to_num(plane.brightness, nan=low), (2, 2), (2, 2))
    pixels = np.where(smooth > edge, sample.pixels, np.float32(np.nan))
    return replace(sample, pixels=pixels, brightness=pixels), low, edge


def fading(level: Level, air: float, edge: float) -> Level:
    """Return the object's level, which falls to a hundredth between its edge and the air."""
    function = level.function
    if not function.is_constant:
        return level
    curve = (np.array([air, edge]), function.sigma * np.array([0.01, 1]))
    return level._replace(function=NoiseLevelFunction(function.kind, function.sigma, curve=curve))
