"""Searching a filter's parameters."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import checks
from ..arrays.axes import Layout
from ..arrays.channel import Channel
from ..filters import resolve_filter
from ..filters.base import Filter
from ..filters.density import Density
from ..filters.parameters import IMAGE_UNITS, parameters_of
from ..noise.estimate import complete, requested_noise
from ..noise.model import Noise
from ..type_aliases import Progress
from .crops import crops_of
from .metrics import checked_reference
from .risk import error_of, risk_of

_ROUNDS = 3
_WINDOWS = ("size", "radius")


def tune(
    image: ArrayLike,
    method: str | Filter,
    *,
    reference: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    noise: str | Noise | None = None,
    axes: str | None = None,
    spacing: Sequence[float | None] | None = None,
    progress: Progress | None = None,
) -> Filter:
    """The filter with the parameters that suit ``image`` best, searched on a few crops.

    Parameters
    ----------
    method
        A filter's name, or a filter to start from.
    reference
        The clean image. Without it, the error is estimated from the noise model.
    image, sigma, noise, axes, spacing, progress
        As for `denoise`.
    """
    best = resolve_filter(method)
    array = checks.image_array(image)
    layout = Layout.of(array.shape, axes)
    geometry = layout.geometry(spacing)
    best.window_radii(geometry)
    clean = None if reference is None else checked_reference(reference, array)
    channels = Channel.all_of(array, layout, None, checks.declared_no_data(image))
    model = complete(requested_noise(sigma, noise, layout), channels)
    crops = crops_of(array, clean, layout, geometry, model)
    measures = [(risk_of if clean is None else error_of)(crop) for crop in crops]
    # A level set by hand would switch off the blind steps for impulses and bias.
    needs_steps = np.any(model.impulses) or "rician" in (model.kind, *model.kinds)
    unit = 0.0 if needs_steps else float(np.mean(model.sigma or 0))
    if isinstance(best, Density):  # its tolerance also follows the contrast
        contrast = np.mean([channel.contrast / channel.units.scale for channel in channels])
        unit = float(max(np.mean(model.sigma or 0), 0.06 * contrast))

    @cache
    def loss(candidate: Filter) -> float:
        return sum(measure(candidate) for measure in measures)

    # The other parameters mean something else in a window of another size, so each size
    # gets its own search.
    fields = parameters_of(best)
    starts = [_with(best, n, value) for n in _WINDOWS if n in fields for value in fields[n].tried]
    starts = starts or [best]
    trials = list(_trials(best, unit))
    total, steps = len(starts) * _ROUNDS * len(trials), itertools.count()

    def improved(current: Filter) -> Filter:
        for name, value in trials:
            if progress:
                progress(next(steps), total)
            current = min(current, _with(current, name, value), key=loss)
        return current

    for _ in range(_ROUNDS):
        starts = list(map(improved, starts))
    if progress:
        progress(total, total)
    return min(best, *starts, key=loss)


def _with(method: Filter, name: str, value: Any) -> Filter:
    return dataclasses.replace(method, **{name: value})


def _trials(method: Filter, unit: float) -> Iterator[tuple[str, Any]]:
    for name, declared in parameters_of(method).items():
        values = declared.tried
        if declared.unit == IMAGE_UNITS:
            values = tuple(float(f"{value * unit:.3g}") for value in values if unit)
        yield from (
            (name, value)
            for value in (*values, declared.default)
            if values and name not in _WINDOWS
        )
