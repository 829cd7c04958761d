"""How far a result lies from a reference."""

import math
from typing import Any

import numpy as np

from ..arrays.axes import Layout
from ..arrays.checks import is_lazy
from ..errors import InvalidValueError
from ..type_aliases import Array


def psnr(image: Array, reference: Array, peak: float) -> float:
    """The peak signal-to-noise ratio in dB."""
    error = float(np.mean(np.subtract(image, reference, dtype=np.float64) ** 2))
    return 10 * math.log10(peak**2 / error) if error else math.inf


def checked_reference(reference: Any, image: Array) -> Array:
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
    """Over the finite pixels, without alpha. The peak defaults to the reference's full range."""
    ours, true = (
        layout.arrange(each)[..., : layout.colours, :, :, :].astype(np.float64)
        for each in (image, reference)
    )
    counted = np.isfinite(ours) & np.isfinite(true)
    if not counted.any():
        raise InvalidValueError("reference has no finite pixel where the image has one")
    peak = peak or (255.0 if reference.dtype == np.uint8 else float(np.ptp(true[counted])) or 1.0)
    errors = abs(ours[counted] - true[counted])
    mse = float(np.mean(errors**2))
    frames = (np.where(counted, each, 0).reshape(-1, *each.shape[-3:]) for each in (ours, true))
    return {
        "mse": mse,
        "rmse": math.sqrt(mse),
        "psnr": psnr(ours[counted], true[counted], peak),
        "mae": float(errors.mean()),
        "max_error": float(errors.max()),
        "ssim": float(np.mean([_ssim(a, b, peak) for a, b in zip(*frames, strict=True)])),
    }


def _ssim(image: Array, reference: Array, peak: float) -> float:
    """scikit-image's, with its window of 7; slice by slice where a stack is thinner than that."""
    from skimage.metrics import structural_similarity  # slow to import

    if len(image) < 7 and image.ndim == 3:
        return float(np.mean([_ssim(*pair, peak) for pair in zip(image, reference, strict=True)]))
    side = min(7, (min(image.shape) - 1) // 2 * 2 + 1)
    if side < 3:
        return math.nan
    return float(structural_similarity(image, reference, win_size=side, data_range=peak))
