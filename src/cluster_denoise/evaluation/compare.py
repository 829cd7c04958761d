"""Run several methods on one image, and time and score them."""

import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..api import execute
from ..arrays.checks import short_repr
from ..arrays.chunk import Chunk
from ..engine.prepared_run import PreparedRun
from ..engine.request import Request
from ..errors import InvalidValueError
from ..filters import FILTERS, resolve_filter
from ..filters.base import Filter
from ..filters.em_bilateral import EMBilateral
from ..noise.model import Noise, split
from ..settings import settings_in
from ..type_aliases import Array
from .baselines import BASELINES, BaselineSettings
from .metrics import checked_reference, scores

#: Baselines that are a special case of one of our filters.
_PRESETS = {"bilateral": EMBilateral(adapt_range=0)}
#: What ``compare`` runs by default.
METHODS = (*(kind.name for kind in FILTERS), *_PRESETS, *BASELINES)


class Entry(NamedTuple):
    """One method's outcome in a comparison."""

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
    joint: str | None = None,
) -> list[dict[str, Any]]:
    """Run several methods with one noise model, and time and score each.

    Parameters
    ----------
    image : array_like or ImageFile
        The noisy image. A lazy image is loaded.
    methods : iterable of str or Filter, optional
        Filters, their names, or the names of baselines: ``"bilateral"``, ``"mean"``,
        ``"gaussian"``, ``"median"``, ``"weighted-median"``, ``"knn"``, ``"sigma"``,
        ``"nonlinear-gaussian"``, ``"linear"`` and ``"tpwm"``. Default: all filters and baselines.
    reference : array_like, optional
        The clean image, of the same shape. Without it, methods are only timed.
    sigma, noise, axes, spacing : optional
        As for `denoise`.
    joint : str, optional
        The axes whose frames are denoised together, as for `denoise`. Methods that cannot do that
        run frame by frame, and each row's key ``joint`` says whether its method did.

    Returns
    -------
    list of dict
        One for each method, in order, with the keys ``method`` and ``seconds``. With a reference
        it also has ``mse``, ``rmse``, ``psnr``, ``mae``, ``max_error`` and ``ssim``.

    See Also
    --------
    tune : Search one filter's parameters.

    Notes
    -----
    As in `denoise`, a filter whose range parameter is set runs alone unless you name the noise.

    Results are scored before any rounding to the image's dtype. The peak for PSNR and SSIM is 255
    for a uint8 reference, and otherwise its maximum minus its minimum. The times leave out
    compiling and the noise estimate.

    Examples
    --------
    >>> import numpy as np
    >>> import cluster_denoise as cd
    >>> clean = np.kron([[50.0, 150.0], [150.0, 50.0]], np.ones((32, 32)))
    >>> noisy = np.random.default_rng(0).normal(clean, 10)
    >>> rows = cd.compare(noisy, ["mean", "fuels"], reference=clean, sigma=10)
    >>> max(rows, key=lambda row: row["psnr"])["method"]
    'fuels'
    """
    request = Request(image, settings_in(locals()))
    return [entry.row for entry in entries(request, methods, reference)]


def entries(
    request: Request,
    methods: Iterable[str | Filter] | None,
    reference: Any,
    *,
    with_maps: bool = False,
) -> Iterator[Entry]:
    """Run each method on the request's image, and yield its scores and its result.

    Results are floats, so that no rounding enters the scores.
    """
    chosen = _resolve_methods(methods)
    clean = None if reference is None else np.asarray(checked_reference(reference, request.image))
    settings = replace(request.settings, dtype=np.result_type(request.pixels.dtype, np.float32))
    image = replace(request.image, data=np.asarray(request.pixels))
    request = Request(image, settings, None, request.threads, request.progress)
    one_model = {"noise": request.noise(), "sigma": None}
    for name, method in chosen:
        maps: dict[str, Array] = {}
        is_joint = isinstance(method, Filter) and method.takes_joint and bool(request.joint)
        if isinstance(method, str):
            started = time.perf_counter()
            out = _run_baseline(request, method)
        else:
            own = request.changed(
                method="auto" if name == "auto" else method,
                maps="all" if with_maps else (),
                joint=settings.joint if is_joint else None,
                **({} if method.has_given_level else one_model),
            )
            _warm_up(own)
            started = time.perf_counter()
            result = execute(own)
            out, maps = result.image, result.maps
        row: dict[str, Any] = {"method": name, "seconds": time.perf_counter() - started}
        if request.joint.letters:
            row["joint"] = is_joint
        yield Entry(row if clean is None else row | scores(out, clean, request.layout), out, maps)


def _resolve_methods(methods: Any) -> list[tuple[str, Filter | str]]:
    """Return each method's label, with its filter or its key in ``BASELINES``."""
    methods = METHODS if methods is None else methods
    chosen: list[tuple[str, Filter | str]] = []
    for method in [methods] if isinstance(methods, str | Filter) else methods:
        if isinstance(method, Filter):
            chosen.append((method.name if method == type(method)() else repr(method), method))
        elif not isinstance(method, str) or method not in ("auto", *METHODS):
            raise InvalidValueError(
                f"methods must be filters, or names from {METHODS}; got {short_repr(method)}"
            )
        elif method in _PRESETS:
            chosen.append((method, _PRESETS[method]))
        else:
            chosen.append((method, method if method in BASELINES else resolve_filter(method)))
    return chosen


def _warm_up(request: Request) -> None:
    """Filter one pixel, so that the time leaves out compiling and importing."""
    prepared_run = PreparedRun(request.changed(maps=()))
    corner = request.layout.pixel((0,) * request.pixels.ndim)
    prepared_run.run(Chunk.around(corner, prepared_run.halo, request.pixels, None))


def _run_baseline(request: Request, name: str) -> Array:
    """Apply a baseline to each frame and colour. Pixels without data stay as they are."""
    layout, channels, out = request.layout, request.channels(), request.pixels.astype(request.dtype)
    models = iter(split(request.noise(), len(channels) * layout.colours))
    for channel, strength, frames in zip(
        channels, request.strengths, layout.arrange(out), strict=True
    ):
        for colour in range(layout.colours):
            sigma = (strength or 0) * float(np.max(next(models).sigma or 0))
            full_range = channel.full_range / channel.units.scale
            settings = BaselineSettings(request.geometry.radii(1), sigma, full_range)
            for index in np.ndindex(channel.series):
                request.progress(0, 0)
                frame = frames[*index, colour]
                if (finite := np.isfinite(frame) & (frame != request.image.no_data)).any():
                    filled = np.where(finite, frame, np.median(frame[finite])).astype(np.float64)
                    np.copyto(frame, BASELINES[name](filled, settings), where=finite)
    return out
