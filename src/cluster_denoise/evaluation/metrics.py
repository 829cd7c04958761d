"""Quality metrics: how far a result lies from a clean reference."""

import math
from typing import Any

import numpy as np

from ..arrays.axes import Layout
from ..arrays.checks import is_lazy
from ..errors import InvalidValueError
from ..image import ImageFile
from ..io.image_file import with_axis_order
from ..type_aliases import Array


def psnr(image: Array, reference: Array, peak: float) -> float:
    """Return the peak signal-to-noise ratio in dB: 10 log10(peak² / mean squared error)."""
    error = float(np.mean(np.subtract(image, reference, dtype=np.float64) ** 2))
    return 10 * math.log10(peak**2 / error) if error else math.inf


def checked_reference(reference: Any, noisy: ImageFile) -> Array:
    """Return ``reference`` as an array, or refuse it if it does not match the noisy image."""
    image = noisy.data
    if isinstance(reference, ImageFile):  # another format may store the axes in another order
        is_reordered = sorted(reference.axes) == sorted(set(noisy.axes))
        reference = (with_axis_order(reference, noisy.axes) if is_reordered else reference).data
    array: Array = reference if is_lazy(reference) else np.asarray(reference)
    if array.shape != image.shape or array.dtype.kind not in "biuf":
        raise InvalidValueError(
            f"reference must be the clean image, real numbers of shape {image.shape}; "
            f"got {array.dtype} of shape {array.shape}"
        )
    return array


def scores(
    image: Array, reference: Array, layout: Layout, peak: float | None = None
) -> dict[str, float]:
    """Return every metric by name, over the finite pixels and without alpha.

    ``peak`` defaults to 255 for a uint8 reference, and otherwise to its maximum minus its minimum.
    """
    result, truth = (
        layout.arrange(array)[..., : layout.colours, :, :, :].astype(np.float64)
        for array in (image, reference)
    )
    finite = np.isfinite(result) & np.isfinite(truth)
    if not finite.any():
        raise InvalidValueError("reference has no finite pixel where the image has one")
    peak = peak or (255.0 if reference.dtype == np.uint8 else float(np.ptp(truth[finite])) or 1.0)
    errors = abs(result[finite] - truth[finite])
    mse = float(np.mean(errors**2))
    frames = (
        np.where(finite, array, 0).reshape(-1, *array.shape[-3:]) for array in (result, truth)
    )
    return {
        "mse": mse,
        "rmse": math.sqrt(mse),
        "psnr": psnr(result[finite], truth[finite], peak),
        "mae": float(errors.mean()),
        "max_error": float(errors.max()),
        "ssim": float(np.mean([_ssim(a, b, peak) for a, b in zip(*frames, strict=True)])),
    }


def _ssim(image: Array, reference: Array, peak: float) -> float:
    """Return scikit-image's SSIM with a window of 7; slice by slice for a thinner stack."""
    from skimage.metrics import structural_similarity  # slow to import

    if len(image) < 7 and image.ndim == 3:
        return float(np.mean([_ssim(*pair, peak) for pair in zip(image, reference, strict=True)]))
    side = min(7, (min(image.shape) - 1) // 2 * 2 + 1)
    if side < 3:
        return math.nan
    return float(structural_similarity(image, reference, win_size=side, data_range=peak))
