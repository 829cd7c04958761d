"""Small pictures that stand inside an HTML page."""

import base64
import io
from html import escape

import numpy as np
from PIL import Image

from .type_aliases import Array


def contrast_limits(values: Array, tail: float = 0.002) -> tuple[float, float]:
    """Return contrast limits that clip the share ``tail`` of the values at each end."""
    finite = values[np.isfinite(values)]
    low, high = np.quantile(finite, [tail, 1 - tail]) if finite.size else (0, 1)
    return float(low), float(high)


def figure(values: Array, limits: tuple[float, float], caption: str) -> str:
    """Return the HTML of a picture of (rows, columns, colours), with its caption."""
    scaled = np.nan_to_num((values - limits[0]) / ((limits[1] - limits[0]) or 1))
    pixels = np.rint(255 * np.clip(scaled, 0, 1)).astype(np.uint8)
    buffer = io.BytesIO()
    Image.fromarray(pixels[..., 0] if pixels.shape[-1] == 1 else pixels).save(buffer, "PNG")
    source = f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
    caption = escape(caption)
    return (
        f'<figure><img src="{source}" alt="{caption}"><figcaption>{caption}</figcaption></figure>'
    )


def before_and_after(before: Array, after: Array, prefix: str, *, is_inverted: bool = False) -> str:
    """Return the HTML of two pictures with one contrast, and of their difference."""
    with np.errstate(invalid="ignore"):
        residual = np.nan_to_num(before - after, posinf=0, neginf=0)
    limit = 3 * float(np.sqrt(np.mean(residual[residual != 0] ** 2))) if residual.any() else 1.0
    low, high = contrast_limits(before)[:: -1 if is_inverted else 1]
    caption = f"residual, ±{limit:.3g}" if residual.any() else "residual, none"
    return (
        figure(before, (low, high), f"{prefix}before")
        + figure(after, (low, high), "after")
        + figure(residual, (-limit, limit), caption)
    )
