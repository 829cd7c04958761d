"""Several methods on one image."""

import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..api import execute
from ..arrays.channel import Channel
from ..arrays.checks import short_repr
from ..arrays.chunk import Chunk
from ..engine.prepared_run import PreparedRun
from ..engine.request import Request
from ..errors import InvalidValueError
from ..filters import FILTERS, resolve_filter
from ..filters.base import Filter, available_maps
from ..filters.em_bilateral import EMBilateral
from ..noise.estimate import complete
from ..noise.model import Noise, split
from ..type_aliases import Array
from .baselines import BASELINES, Setting
from .metrics import checked_reference, scores

METHODS = (*(kind.name for kind in FILTERS), "bilateral", *BASELINES)


class Entry(NamedTuple):
    #: What ``compare`` returns for the method.
    row: dict[str, Any]
    image: Array
    maps: dict[str, Array]


def compare(
    image: ArrayLike,
    methods: Iterable[str | Filter] | None = None,
    *,
    reference: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    noise: str | Noise | None = None,
    axes: str | None = None,
    spacing: Sequence[float | None] | None = None,
) -> list[dict[str, Any]]:
    """Run several methods with one noise model, and return a dict for each.

    It holds ``method`` and ``seconds`` and, with a reference, ``mse``, ``rmse``, ``psnr``,
    ``mae``, ``max_error`` and ``ssim``. Results are scored before any rounding.

    Parameters
    ----------
    methods
        Filters, their names, or the names of baselines, such as ``"median"``. Default: all.
    reference
        The clean image. PSNR's peak is 255 for uint8, and otherwise its maximum minus minimum.
    image, sigma, noise, axes, spacing
        As for `denoise`. A lazy image is loaded.
    """
    options: dict[str, Any] = {"sigma": sigma, "noise": noise, "axes": axes, "spacing": spacing}
    return [entry.row for entry in entries(Request.of(image, **options), methods, reference)]


def entries(
    request: Request,
    methods: Iterable[str | Filter] | None,
    reference: Any,
    *,
    with_maps: bool = False,
    peak: float | None = None,
) -> Iterator[Entry]:
    chosen = _checked(methods)
    clean = None if reference is None else np.asarray(checked_reference(reference, request.image))
    image = np.asarray(request.image)
    channels = Channel.all_of(image, request.layout, None, request.no_data)
    noise = complete(request.noise, channels)
    exact = np.result_type(image.dtype, np.float32)
    request = replace(request, image=image, noise=noise, dtype=exact)
    for name, method in chosen:
        maps: dict[str, Array] = {}
        if isinstance(method, str):
            started = time.perf_counter()
            out = _baseline(request, channels, method)
        else:
            wanted = available_maps(method) if with_maps else {}
            own = replace(request, method=method, is_auto=name == "auto", maps=wanted)
            _compile(own, channels)
            started = time.perf_counter()
            result = execute(own, PreparedRun.of(own, channels))
            out, maps = result.image, result.maps
        row = {"method": name, "seconds": time.perf_counter() - started}
        yield Entry(
            row if clean is None else row | scores(out, clean, request.layout, peak), out, maps
        )


def _checked(methods: Any) -> list[tuple[str, Filter | str]]:
    methods = METHODS if methods is None else methods
    chosen: list[tuple[str, Filter | str]] = []
    for method in [methods] if isinstance(methods, str | Filter) else methods:
        if isinstance(method, Filter):
            chosen.append((method.name if method == type(method)() else repr(method), method))
        elif not isinstance(method, str) or method not in ("auto", *METHODS):
            raise InvalidValueError(
                f"methods must be filters, or names from {METHODS}; got {short_repr(method)}"
            )
        elif method == "bilateral":
            chosen.append((method, EMBilateral(adapt_range=0)))
        else:
            chosen.append((method, method if method in BASELINES else resolve_filter(method)))
    return chosen


def _compile(request: Request, channels: list[Channel]) -> None:
    """Filter one pixel, so that the time leaves out compiling and importing."""
    prepared_run = PreparedRun.of(replace(request, maps={}), channels)
    corner = request.layout.pixel((0,) * request.image.ndim)
    prepared_run.run(Chunk.around(corner, prepared_run.halo, request.image, None))


def _baseline(request: Request, channels: list[Channel], name: str) -> Array:
    layout = request.layout
    out = request.image.astype(request.dtype)
    assert request.noise is not None
    models = iter(split(request.noise, len(channels) * layout.colours))
    for channel, frames in zip(channels, layout.arrange(out), strict=True):
        for colour in range(layout.colours):
            sigma = request.strength * float(np.max(next(models).sigma or 0))
            full_range = channel.full_range / channel.units.scale
            setting = Setting(request.geometry.radii(1), sigma, full_range)
            for index in np.ndindex(channel.series):
                request.progress(0, 0)
                frame = frames[*index, colour]
                if (finite := np.isfinite(frame)).any():
                    filled = np.where(finite, frame, np.median(frame[finite])).astype(np.float64)
                    np.copyto(frame, BASELINES[name](filled, setting), where=finite)
    return out
