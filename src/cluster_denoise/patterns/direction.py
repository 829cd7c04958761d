"""Tell whether a channel seems to have shadows or curtains, and in which direction they run."""

import numpy as np

from ..arrays.channel import Channel
from ..arrays.smoothing import box_filter
from .planes import Planes
from .profiles import power

_SIDE, _LEAST_SIDE = 384, 64
#: In cycles a pixel: where stripes are looked for.
_RADII = np.linspace(0.04, 0.25, 40)
_DEGREES = np.arange(0, 180, 0.5)
#: Stripes have this many times the power of the directions that are so many steps away.
_EXCESS, _AWAY = 3.5, (16, 24, 32)
#: A small plane has few frequencies, so the logarithm of that factor rises by this over its side.
_CHANCE = 64


def stripes_in(channel: Channel) -> str | float | None:
    """Return the value of ``stripes`` that the middle plane suggests, if any. Photos get none.

    Stripes fill a line through the spectrum's centre. A grating fills a few points of it, and steep
    slopes are flattened first, so that a few straight edges fill none.
    """
    planes = Planes(channel, lambda done, total: None)
    if min(planes.shape) < _LEAST_SIDE or channel.planes > 1 or channel.binary_levels:
        return None
    plane = planes.read(planes.count // 2, planes.middle(_SIDE))[0]
    detail = np.nan_to_num(plane - box_filter(plane, (4, 4)))
    detail = detail / (box_filter(abs(detail), (4, 4)) + 1e-3 * abs(detail).mean() + 1e-30)
    taper = np.outer(*map(np.hanning, detail.shape))
    spectrum = power(np.fft.fft2(detail * taper))
    # Stripes along (cos a, -sin a) have their waves along (sin a, cos a), as (X, Y).
    turns = np.radians(_DEGREES)[:, None]
    places = (
        np.rint(_RADII * f(turns) * n).astype(int)
        for f, n in zip((np.cos, np.sin), detail.shape, strict=True)
    )
    rays = np.log(spectrum[*places] + 1e-30)
    heights = np.median(rays, axis=1)
    beside = [np.mean([np.roll(heights, side * far) for far in _AWAY], axis=0) for side in (-1, 1)]
    excess = heights - np.maximum(*beside)
    excess = np.mean([np.roll(excess, step) for step in (-1, 0, 1)], axis=0)
    if excess.max() < np.log(_EXCESS) + _CHANCE / min(detail.shape):
        return None
    # The middle of the peak, which is flat where the stripes are short.
    steps = np.arange(-8, 9)
    shares = np.exp(rays).mean(axis=1).take(excess.argmax() + steps, mode="wrap") ** 2
    degrees = (_DEGREES[excess.argmax()] + np.average(steps, weights=shares) / 2 + 45) % 180 - 45
    return "X" if abs(degrees) < 1 else "Y" if abs(degrees - 90) < 1 else round(float(degrees), 1)
