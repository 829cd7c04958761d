"""Describe a noise model in words."""

from typing import Any

import numpy as np

from .specks import EVIDENT_HEIGHTS

_NAMES = {
    "gaussian": "Gaussian noise",
    "impulse": "Gaussian noise",
    "poisson": "Photon (Poisson) noise",
    "rician": "MRI magnitude (Rician) noise",
    "mri": "MRI noise",
}
_OFFSETS = {
    "rows": "offsets of the rows",
    "columns": "offsets of the columns",
    "changing_rows": "offsets of the rows that change from frame to frame",
    "changing_columns": "offsets of the columns that change from frame to frame",
    "pixel_offsets": "each pixel's own offset",
}


def describe(noise: Any, *, advises: bool = True) -> list[str]:
    """Return the sentences of ``str(noise)``, one for each thing that the model holds."""
    names = dict.fromkeys(_NAMES[kind] for kind in noise.kinds or [noise.kind])
    subject = " and ".join(names) + ", by channel," * (len(names) > 1)
    if noise.sigma is None:
        if noise.gain is not None:
            return [f"{subject} with a gain of {_format_values(noise.gain)}."]
        return [f"{'Impulse noise' if noise.kind == 'impulse' else subject} of unknown level."]

    sentences = []
    if np.any(noise.sigma):
        varies = noise.gain is not None or noise.curve or noise.profile or noise.by_frame
        level = f"a {'typical ' * bool(varies)}standard deviation of {_format_values(noise.sigma)}"
        sentences.append(f"{subject} with {level}.")
    if noise.curve:
        sentences.append("Its level depends on the brightness.")
    elif np.any(noise.gain):
        sentences.append(
            f"Brighter areas are noisier, with a gain of {_format_values(noise.gain)}."
        )
    for where, table in (
        ("Across the image", noise.profile),
        ("From frame to frame", noise.by_frame),
    ):
        if factors := [np.asarray(factor) for factor in table if len(factor)]:
            low, high = (
                min(factor.min() for factor in factors),
                max(factor.max() for factor in factors),
            )
            sentences.append(f"{where} it varies from {low:.2g} to {high:.2g} times that.")
    if np.max(noise.coils) > 1:
        sentences.append("Several receiver coils were combined, so dark areas are corrected more.")
    if noise.spectrum or noise.across_slices:
        sentences.append("It is grainy: neighbouring pixels share it.")
    if share := np.mean(noise.impulses):
        sentences.append(
            f"About {100 * share:.2g} % of the pixels are impulses (specks, or hot or dead pixels)."
        )
    if np.any(noise.pixel_levels):
        sentences.append("Each pixel of the sensor has a level of its own.")
    if patterns := _patterns(noise):
        sentences.append(f"A pattern is taken off: {'; '.join(patterns)}.")
    if not sentences:
        sentences.append("No noise was found.")
    # From the evident heights on, specks are only watched for, and none has been seen.
    heights = map(np.asarray, (noise.hot_pixels, noise.specks))
    if any(((x > 0) & (x < high)).any() for x, high in zip(heights, EVIDENT_HEIGHTS, strict=True)):
        sentences.append("Sharp specks far above the noise, such as hot pixels, are removed.")
    if noise.uncertain:
        advice = (
            " If grain is left, raise the strength or give sigma. If the residual shows detail, "
            "lower the strength."
        )
        fact = "Noise is hard to tell from detail here, so its level is a guess."
        sentences.append(fact + advice * advises)
    return sentences


def _patterns(noise: Any) -> list[str]:
    found = [
        f"{words} ({_format_values(getattr(noise, name))})"
        for name, words in _OFFSETS.items()
        if np.any(getattr(noise, name))
    ]
    waves = dict.fromkeys(wave for table in noise.ripple for wave in table)
    periods = dict.fromkeys(_format_values(1 / (np.hypot(*wave[:2]) or np.inf)) for wave in waves)
    return found + [f"ripple with a period of {', '.join(periods)} pixels"] * bool(periods)


def _format_values(values: Any) -> str:
    """Return the values to three significant digits, separated by commas."""
    return ", ".join(f"{float(f'{value:.3g}'):g}" for value in np.atleast_1d(values))
