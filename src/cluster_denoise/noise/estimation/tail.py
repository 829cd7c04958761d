"""Recognise a magnitude image by its lowest values, where it shows no air.

Under Gaussian noise, a place whose mean lies within a few sigma of 0 has negative values. A
magnitude has none, and its values thin out towards 0 as the Rice density does:

    P(value < t sigma) ≈ t² / 2 · exp(-s² / 2)    for a small t, and the signal s in sigmas.

So whatever the signals, a quarter of the values below t lie below t / 2. Clipped values and
photon counts pile up at 0 instead.
"""

import numpy as np

from ...arrays.channel import Channel
from ..field import NoiseField
from ..model import Noise

#: t: the tail that is counted.
_TAIL = 0.6
#: The tail must hold this many values, for its shape to be known.
_FEWEST_VALUES = 150
#: With a larger share of the pixels in the tail, there is air, and that has been judged already.
_LARGEST_SHARE = 0.02
#: The share of the tail in its lower half may differ from a quarter by this factor.
_TOLERANCE = 1.35
#: A magnitude's variance rises by at most 2 / (4 - π) with the signal; that of photons by more.
_LARGEST_RISE = 2.33


def has_rician_tail(channel: Channel, model: Noise) -> bool:
    """Return whether the values near 0 of a channel with this blind model are a magnitude's."""
    heights = channel.values[0] - channel.units.working(0)
    if model.kind not in ("gaussian", "poisson") or not model.sigma or heights.min() < 0:
        return False
    field = NoiseField(channel, [model], 1.0)
    dark, bright = field.variances_at(0, np.quantile(channel.thinned_values[0], [0.02, 0.9]))
    if bright > _LARGEST_RISE * dark:
        return False
    limit = _TAIL * channel.units.length(float(np.max(model.sigma)))
    tail, lower_half = (np.count_nonzero(heights < each) for each in (limit, limit / 2))
    if not _FEWEST_VALUES <= tail <= _LARGEST_SHARE * len(heights):
        return False
    return bool(1 / _TOLERANCE < 4 * lower_half / tail < _TOLERANCE)
