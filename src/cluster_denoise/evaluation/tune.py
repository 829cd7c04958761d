"""Search a filter's parameters. What to try comes from each ``Parameter`` declaration."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays.channel import Channel
from ..engine.request import Request
from ..filters.base import Filter
from ..filters.parameters import Parameter, parameters_of
from ..noise.model import Noise
from ..settings import settings_in
from ..type_aliases import Progress
from .crops import sample_crops
from .metrics import checked_reference
from .risk import reference_loss, sure_loss

_ROUNDS = 3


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
    """Return the filter with the parameters that suit an image best.

    Parameters
    ----------
    image : array_like or ImageFile
        The noisy image. Only a few crops of a large one are filtered.
    method : str or Filter
        A filter's name, or a filter to start from.
    reference : array_like, optional
        The clean image, of the same shape. Without it, the error is estimated from the noise model.
    sigma, noise, axes, spacing : optional
        As for `denoise`.
    progress : callable, optional
        Called as ``progress(done, total)`` during the search.

    Returns
    -------
    Filter
        A filter of the same class, to pass to `denoise`. On the crops it is no worse than `method`.

    See Also
    --------
    compare : Score several methods.

    Notes
    -----
    The search minimises the squared error or, without a reference, Stein's unbiased estimate of
    it (SURE). It is a coordinate descent: three rounds, in which each parameter in turn tries a
    short list of values. Each size of window gets a search of its own.

    Examples
    --------
    >>> import numpy as np
    >>> import cluster_denoise as cd
    >>> clean = np.kron([[50.0, 150.0], [150.0, 50.0]], np.ones((32, 32)))
    >>> noisy = np.random.default_rng(0).normal(clean, 10)
    >>> tuned = cd.tune(noisy, cd.Mask(threshold=1), sigma=10)
    >>> tuned.threshold > 20
    True
    >>> cd.denoise(noisy, tuned).image.shape
    (64, 64)
    """
    request = Request(image, settings_in(locals()), progress=progress)
    best = request.method
    clean = None if reference is None else checked_reference(reference, request.image)
    crops = sample_crops(request, clean)
    crop_losses = [(sure_loss if clean is None else reference_loss)(crop) for crop in crops]

    @cache
    def loss(candidate: Filter) -> float:
        return sum(crop_loss(candidate) for crop_loss in crop_losses)

    starts = [
        _with_value(best, name, value)
        for name, declared in parameters_of(best).items()
        if declared.sets_window
        for value in declared.tried
    ] or [best]
    trials = list(_trials(best, crops[0].noise, request.channels()))
    total, steps = len(starts) * _ROUNDS * len(trials), itertools.count()

    def improve(current: Filter) -> Filter:
        for name, value in trials:
            request.progress(next(steps), total)
            current = min(current, _with_value(current, name, value), key=loss)
        return current

    for _ in range(_ROUNDS):
        starts = list(map(improve, starts))
    request.progress(total, total)
    return min(best, *starts, key=loss)


def _with_value(method: Filter, name: str, value: Any) -> Filter:
    return dataclasses.replace(method, **{name: value})


def _trials(method: Filter, noise: Noise, channels: list[Channel]) -> Iterator[tuple[str, Any]]:
    """Yield each parameter's name with each value to try, for one size of window."""
    for name, declared in parameters_of(method).items():
        values = declared.tried
        if declared.is_level:
            unit = _level_unit(declared, noise, channels)
            values = tuple(float(f"{value * unit:.3g}") for value in values if unit)
        if values and not declared.sets_window:
            yield from ((name, value) for value in (*values, declared.default))


def _level_unit(declared: Parameter, noise: Noise, channels: list[Channel]) -> float:
    """Return the unit of a level's ``tried`` values in image units, or 0 to leave it automatic."""
    sigma = float(np.mean(noise.sigma or 0))
    if declared.contrast_floor:
        contrast = np.mean([channel.contrast / channel.units.scale for channel in channels])
        return max(sigma, declared.contrast_floor * float(contrast))
    # A level set by hand would switch off the stages that remove impulses and Rician bias.
    needs_stages = np.any(noise.impulses) or "rician" in (noise.kind, *noise.kinds)
    return 0.0 if needs_stages else sigma
