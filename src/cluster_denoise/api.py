"""The public functions ``denoise`` and ``estimate_noise``."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike, DTypeLike

from .arrays import checks
from .arrays.chunk import Chunk
from .engine.chunks import run_in_chunks
from .engine.prepared_run import PreparedRun
from .engine.request import Request
from .filters.base import Filter
from .noise.estimate import estimate
from .noise.model import Noise
from .result import Glimpse, Result
from .settings import Settings, settings_in
from .type_aliases import Progress


def denoise(
    image: ArrayLike,
    method: str | Filter = "auto",
    *,
    sigma: ArrayLike | None = None,
    noise: str | Noise | None = None,
    strength: float | Sequence[float | None] = 1.0,
    axes: str | None = None,
    spacing: Sequence[float | None] | None = None,
    region: ArrayLike | None = None,
    maps: str | Iterable[str] = (),
    dtype: DTypeLike | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    joint: str | None = None,
    preserve_intensity: bool = False,
    stripes: str | float | None = None,
    dark: ArrayLike | None = None,
) -> Result:
    """Remove the noise from an image, a volume, or a series of them.

    Parameters
    ----------
    image : array_like or ImageFile
        An array of any real dtype. It is never written to. A Dask or Zarr array gives lazy
        results; only the sample for the noise is read at once. What `read` returns also gives the
        defaults for ``axes`` and ``spacing``, the kind of noise of an MR image, and the value
        that stands for no data.
    method : str or Filter
        ``"auto"``, a filter's name, or a filter with its parameters, such as ``Close(size=3)``.
    sigma : float or array_like, optional
        The noise's standard deviation in the image's units: a number, one per channel (without
        channels, one per frame), or an array of the image's spatial shape. Alone, it means white
        Gaussian noise.
    noise : str or Noise, optional
        A kind of noise to fit, as in `estimate_noise`, or a `Noise`. With neither this nor
        ``sigma``, all is estimated.
    strength : float or sequence of float
        Scales the noise's level: above 1 removes more, below 1 less. A list has one for each
        channel, and there ``None`` leaves a channel as it is.
    axes : str, optional
        One letter per dimension. ``Z``, ``Y`` and ``X`` are filtered together, and ``S`` holds
        RGB(A) samples. ``C`` (channels, each with its own noise), ``T`` and any other letter
        are filtered one by one. Default: ``YX``, ``ZYX`` or ``TZYX``; with three or more
        dimensions, a last one of 3 or 4 is ``S``.
    spacing : sequence of float, optional
        One number per spatial axis, in the order of ``axes``; ``None`` for an unknown one.
    region : array_like of bool, optional
        A boolean array. Pixels outside it are copied. The noise is estimated inside it, and
        also around it if it holds no flat place.
    maps : str or iterable of str
        Names of the filter's maps to compute, or ``"all"``.
    dtype : dtype, optional
        The result's dtype; by default the input's. Values are rounded half up and clipped
        where it needs that, and never rescaled.
    threads : int, optional
        Default: all usable cores. The result does not depend on it.
    progress : callable, optional
        Called with (done, total) on the calling thread. An exception in it cancels the run.
    joint : str, optional
        The letters of the axes whose frames are denoised together, such as ``"T"`` for a movie or
        a diffusion series, or ``"C"`` for spectral bands. For the patch and density filters.
        ``"auto"`` means ``"T"`` where the image and the filter allow it, and else none.
    preserve_intensity : bool, default False
        Keep local sums, for photometry of spots and transients, at the price of a little noise.
    stripes : {"X", "Y"} or float, optional
        Take off shadows or curtains that run in this direction, as in light-sheet microscopy,
        FIB-SEM or a sinogram. An angle is in degrees, anticlockwise from X, with Y pointing down.
    dark : array_like or ImageFile, optional
        Dark frames of the same camera, along the first axis. They give each pixel's offset and
        read noise, and the hot pixels. The image keeps its mean baseline.

    Returns
    -------
    Result
        The denoised image and its maps, the noise model, and notes on the run.

    Raises
    ------
    ValueError, TypeError
        For bad input. The message names the argument and the remedy.

    Examples
    --------
    >>> import numpy as np, cluster_denoise as cd
    >>> noisy = np.random.default_rng(0).normal(100, 10, (128, 128))
    >>> result = cd.denoise(noisy)
    >>> round(result.noise.sigma), bool(result.image.std() < 4)
    (10, True)
    """
    request = Request(image, settings_in(locals()), region, threads, progress)
    return execute(request)


def execute(request: Request, client: Any = None) -> Result:
    """Filter the whole image of a request: here, on a cluster, or lazily if it is a Dask array."""
    prepared_run = PreparedRun(request)
    if checks.is_lazy(request.pixels):
        from .engine.dask import run_lazily  # Dask is slow to import

        result = run_lazily(request, prepared_run)
    elif client and all(spec.is_local for spec in prepared_run.maps.values()):
        result = run_in_chunks(request, prepared_run, client)
    else:
        chunk = Chunk.whole(request.pixels, request.region)
        result = prepared_run.run(chunk, request.threads, request.progress)
    maps, more = dict(result.maps), dict[str, Any](has_region=request.region is not None)
    if prepared_run.course_map is not None:
        maps["clusters"] = prepared_run.course_map.labels(result.image, request.region)
    if "objects" in request.maps:
        from .engine.objects import finder, table  # pandas and scikit-image are slow to import

        maps["objects"] = finder.find_objects(request, prepared_run.contexts, result.image).labels
        measured = table.channels_of(request, prepared_run.contexts)
        more["objects"] = table.object_table(request, maps["objects"], measured)
    if not checks.is_lazy(request.pixels):
        result = prepared_run.judged(result, result.image)
        more["glimpse"] = Glimpse.of(request.pixels, request.layout)
    return replace(result, maps={name: maps[name] for name in request.maps}, **more)


def estimate_noise(
    image: ArrayLike,
    kind: str = "auto",
    *,
    axes: str | None = None,
    region: ArrayLike | None = None,
) -> Noise:
    """Estimate an image's noise model, from a bounded sample of it.

    Parameters
    ----------
    image : array_like or ImageFile
        As for `denoise`.
    kind : str
        ``"auto"``, or the kind to fit: ``"gaussian"``, ``"poisson"``, ``"rician"``, ``"impulse"``
        or ``"mri"``. ``"sobel"`` is the estimator of the FUELS paper.
    axes : str, optional
        As for `denoise`.
    region : array_like of bool, optional
        The pixels whose noise is wanted.

    Returns
    -------
    Noise
        The model. Pass it to `denoise` as ``noise``, also for other images from the same camera.

    Examples
    --------
    >>> import numpy as np, cluster_denoise as cd
    >>> noise = cd.estimate_noise(np.random.default_rng(0).normal(100, 10, (128, 128)))
    >>> noise.kind, round(noise.sigma)
    ('gaussian', 10)
    """
    return noise_of(Request(image, Settings(axes=axes), region), kind)


def noise_of(request: Request, kind: str) -> Noise:
    """Estimate a kind of noise. With ``"auto"``, it is the model that a blind run uses."""
    return request.noise() if str(kind) == "auto" else estimate(request.channels(), kind)
