"""Turn the arguments ``sigma`` and ``noise`` into a complete noise model."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from ..arrays.axes import Layout
from ..arrays.channel import Channel
from ..arrays.checks import non_default_fields, short_repr
from ..errors import InvalidValueError
from .estimation import estimate_channel
from .estimation.sobel import sobel_sigmas
from .estimation.tail import has_rician_tail
from .model import KINDS_TO_FIT, Noise, join, scale_level, split

_ESTIMATORS = ("auto", *KINDS_TO_FIT, "sobel")
#: The impulse share assumed if the caller names impulse noise and the sample shows none. It is
#: above 0, so that the whole image is still searched.
_FEWEST_IMPULSES = 1e-5


def requested_noise(sigma: Any, noise: Noise | str | None, layout: Layout) -> Noise | None:
    """Return the settings ``sigma`` and ``noise`` as one model, or None if both are open.

    The model may have gaps, which ``complete`` fills. A list of sigmas is read as one for each
    channel if the image has several, and otherwise as one for each frame.
    """
    if isinstance(noise, Noise):
        return noise
    if sigma is None:
        return Noise(noise) if noise else None
    kind = noise or "gaussian"
    if isinstance(sigma, np.ndarray):
        return _from_sigma_array(kind, sigma, layout)
    means_channels = layout.channels > 1 or np.size(sigma) in (1, layout.colours)
    if means_channels or layout.frames == 1:
        return Noise(kind, sigma=sigma)
    if np.size(sigma) != layout.frames:
        raise InvalidValueError(
            f"sigma must be one number, or one for each of the image's {layout.frames} frames; "
            f"got {np.size(sigma)}. For a level in each channel, name that axis C in axes"
        )
    typical = float(np.median([level for level in np.ravel(sigma) if level] or 0))
    return Noise(kind, sigma=typical, by_frame=(np.divide(sigma, typical or 1),))


def _from_sigma_array(kind: str, sigma: Any, layout: Layout) -> Noise:
    """Return the model for an array of sigmas: their mean, times a sigma map."""
    frame = layout.frame_of("sigma", sigma)
    level = float(frame.mean(dtype=np.float64))
    sigma_map = np.empty(frame.shape, np.float32)
    np.divide(frame, level or 1, out=sigma_map, casting="unsafe")
    sigma_map.flags.writeable = False
    return Noise(kind, sigma=level, profile=(sigma_map,))


def complete(noise: Noise | None, channels: Sequence[Channel], *, is_joint: bool = False) -> Noise:
    """Return ``noise`` with whatever it leaves open estimated from ``channels``."""
    if noise is None and is_joint:
        return join([model for channel in channels for model in _for_joint_run(channel)])
    if noise is None:
        return estimate(channels, "auto")
    colours = channels[0].colours
    given = split(noise, len(channels) * colours)
    if not any(map(_has_gaps, given)):
        return noise
    models = []
    for index, channel in enumerate(channels):
        estimate_kind = cache(partial(estimate_channel, channel))
        for colour, model in enumerate(given[index * colours : (index + 1) * colours]):
            models.append(_fill_gaps(model, channel, colour % channel.planes, estimate_kind))
    return join(models)


def _for_joint_run(channel: Channel) -> list[Noise]:
    """Estimate a channel blind, and look harder for a magnitude that shows no air.

    Joint filtering removes so much noise that the Rician bias would be most of the error left.
    """
    models = estimate_channel(channel, "auto")
    if len(models) == 1 and has_rician_tail(channel, models[0]):
        models = estimate_channel(channel, "rician")
    return models * (channel.colours // channel.planes)


def _has_gaps(noise: Noise) -> bool:
    lacks_gain = noise.kind == "poisson" and noise.gain is None
    lacks_impulses = noise.kind == "impulse" and not noise.impulses
    return noise.sigma is None or lacks_gain or lacks_impulses or noise.kind == "mri"


def _fill_gaps(
    given: Noise, channel: Channel, plane: int, estimate_kind: Callable[[str], list[Noise]]
) -> Noise:
    """Return one plane's model with its gaps estimated. Given fields stay as they are."""
    if not _has_gaps(given):
        return given
    if given.gain is not None:
        mean = channel.units.original(float(np.mean(channel.values[plane], dtype=np.float64)))
        variance = given.gain * np.maximum(np.subtract(np.nan_to_num(mean), given.offset), 0)
        return replace(given, sigma=float(np.sqrt(variance)))
    found = estimate_kind(given.kind)[plane]
    if given.kind == "impulse":
        # A clean scan's own model says 0, and giving it back must repeat the run.
        fewest = 0 if channel.binary_levels else _FEWEST_IMPULSES
        found = replace(found, impulses=given.impulses or found.impulses or fewest)
    if given.kind == "poisson":
        found = replace(found, gain=found.gain or 0.0)
    if given.sigma is None:
        return replace(found, **{k: v for k, v in non_default_fields(given).items() if k != "kind"})
    if given.kind == "mri":
        return replace(given, kind=found.kind, coils=found.coils)
    if given.kind == "impulse":
        names = ("impulses", "stuck_at", "hot_pixels", "specks")
        return replace(given, **{name: getattr(found, name) for name in names})
    gain = scale_level(found, float(np.divide(given.sigma, found.sigma or np.inf))).gain
    return replace(given, gain=gain, offset=found.offset)


def estimate(channels: Sequence[Channel], kind: str) -> Noise:
    """Estimate the noise of all channels. ``kind`` is a noise kind, "auto" or "sobel"."""
    if not isinstance(kind, str) or kind not in _ESTIMATORS:
        raise InvalidValueError(f"kind must be one of {_ESTIMATORS}; got {short_repr(kind)}")
    all_models = []
    for channel in channels:
        if kind == "sobel":
            sigmas = sobel_sigmas(channel)
            models = [Noise("gaussian", sigma=sigma / channel.units.scale) for sigma in sigmas]
        else:
            models = estimate_channel(channel, kind)
        all_models += models * (channel.colours // channel.planes)
    return join(all_models)
