"""Work out the values that a filter will use for the parameters that are left automatic."""

import math
from typing import Any

import numpy as np

from ..engine.prepared_run import PreparedRun
from ..filters.base import Filter, FilterContext
from ..filters.close import Close
from ..filters.close.breakdown import default_ratio
from ..filters.density import Density, _default_min_density
from ..filters.em_bilateral import _RANGE_IN_SIGMAS, EMBilateral
from ..filters.mask import _SIGMAS_PER_THRESHOLD, Mask


def auto_values(prepared_run: PreparedRun) -> dict[str, list[Any]]:
    """Return each automatic parameter's value, and ``sigma``, with an entry for each channel.

    Where the noise varies across the image, a level is the typical one.
    """
    by_channel = [_of_channel(prepared_run.method, context) for context in prepared_run.contexts]
    values = {name: [each[name] for each in by_channel] for name in by_channel[0]}
    return values | {"sigma": np.ravel(prepared_run.noise.sigma or 0.0).tolist()}


def _of_channel(method: Filter, context: FilterContext) -> dict[str, Any]:
    channel, radii = context.channel, method.window_radii(context.geometry)
    scale = channel.units.scale

    def level(ratio: float) -> float:
        return context.plane_levels(None, ratio)[1][0] / scale

    if isinstance(method, Close):
        pixels = math.prod(2 * radius + 1 for radius in radii)
        return {"size": 2 * max(radii) + 1, "scatter": level(default_ratio(pixels))}
    if isinstance(method, Mask):
        return {"threshold": level(_SIGMAS_PER_THRESHOLD)}
    if isinstance(method, EMBilateral):
        width = _RANGE_IN_SIGMAS[channel.planes] * context.sigma / scale
        return {"sigma_range": width, "radius": method._radius}
    if isinstance(method, Density):
        values: dict[str, Any] = {"tolerance": max(method._tolerances(context)) / scale}
        if not context.is_joint:  # there it differs between the first frame and the next
            neighbours = len(context.geometry.ball(method.radius))
            is_binary = bool(channel.binary_levels)
            values["min_density"] = _default_min_density(neighbours, is_binary=is_binary)
        return values
    return {}
