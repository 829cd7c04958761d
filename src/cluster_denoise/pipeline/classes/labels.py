"""Give each denoised pixel its class, without speckle and without rims.

A pixel starts in the class whose centre is nearest. Then its neighbours vote, twice. Let a and b be
the two other classes with the most votes.

- A blurred edge from a to b passes through the values of a class between them. If the pixel's class
  lies between a and b, and has fewer votes than both, it joins the nearer of the two.
- Otherwise it joins a if a's lead in votes outweighs how much nearer its own centre is:

      (votes for a - own votes) / all votes > (distance to a - own distance) / distance of centres

So a pixel that could be either goes with its neighbours, and a thin line of clear contrast stays.
"""

from collections.abc import Sequence

import numpy as np

from ...arrays.geometry import window
from ...simd.jit import inlined, kernel
from ...type_aliases import Array, Extent, Floats, Indices

ROUNDS = 2
#: A centre lies between two others if the way through it is at most this much longer.
_DETOUR = 1.15


def classify(pixels: Floats, centres: Floats, radii: Extent) -> Array:
    """Return the labels (Z, Y, X), from 1, of ``pixels`` (planes, Z, Y, X); 0 for NaN."""
    return without_speckle(nearest(pixels, centres), pixels, centres, radii)


def by_thresholds(grey: Array, thresholds: Sequence[float], sigma: float, radii: Extent) -> Array:
    """Return the labels of ``grey`` (Z, Y, X) for fixed boundaries between the classes.

    The neighbours' votes decide within ``sigma`` of a boundary. Nothing here depends on the image's
    range, so images with the same boundaries and noise are treated alike.
    """
    if not len(thresholds):
        return np.isfinite(grey).astype(np.uint16)
    reach = max(sigma, 1e-6 * max(map(abs, thresholds)), 1e-300)
    reaches = np.minimum(np.diff([-np.inf, *thresholds, np.inf]) / 2, reach)
    knots = np.column_stack([thresholds - reaches[:-1], thresholds, thresholds + reaches[1:]])
    levels = np.add.outer(np.arange(len(thresholds)), [0, 0.5, 1])
    classes = np.interp(grey, knots.ravel(), levels.ravel()).astype(np.float32)
    return classify(classes[None], np.arange(len(thresholds) + 1, dtype=np.float32)[:, None], radii)


def nearest(pixels: Floats, centres: Floats) -> Array:
    """Return the label of the nearest of ``centres`` (classes, planes) for each pixel."""
    return _nearest(_rows(pixels), centres).reshape(pixels.shape[1:])


def without_speckle(labels: Array, pixels: Floats, centres: Floats, radii: Extent) -> Array:
    """Return ``labels`` after the votes of the pixels within ``radii``."""
    pad = [(radius, radius) for radius in radii]
    points, padded = _rows(np.pad(pixels, [(0, 0), *pad])), np.pad(labels, pad)
    offsets = window(radii) @ np.array([padded[0].size, padded.shape[2], 1])
    flat = padded.ravel()
    for _ in range(ROUNDS):
        flat = _vote(points, centres, offsets, flat)
    inside = tuple(slice(r, r + n) for r, n in zip(radii, labels.shape, strict=True))
    return np.asarray(flat.reshape(padded.shape)[inside])


def _rows(pixels: Floats) -> Floats:
    return np.ascontiguousarray(pixels.reshape(len(pixels), -1).T, np.float32)


@inlined
def _distance(first: Floats, row: int, second: Floats, other_row: int) -> float:
    total = 0.0
    for plane in range(first.shape[1]):
        total += (np.float64(first[row, plane]) - second[other_row, plane]) ** 2
    return float(np.sqrt(total))


@kernel
def _nearest(points: Floats, centres: Floats) -> Array:
    labels = np.zeros(len(points), np.uint16)
    for at in range(len(points)):
        least = np.inf
        for number in range(len(centres)):
            distance = _distance(points, at, centres, number)
            if distance < least:
                least, labels[at] = distance, number + 1
    return labels


@kernel
def _vote(points: Floats, centres: Floats, offsets: Indices, labels: Array) -> Array:
    """Return the labels after one round. A label of 0 casts no vote, and stays."""
    out, votes = labels.copy(), np.zeros(len(centres) + 1, np.int64)
    for at in range(len(labels)):
        own = int(labels[at])
        if own == 0:
            continue
        votes[:] = 0
        for offset in offsets:
            votes[labels[at + offset]] += 1
        cast, own_votes = len(offsets) - votes[0], votes[own]
        if own_votes == cast:
            continue
        votes[0] = votes[own] = 0
        a = int(votes.argmax())
        a_votes, votes[a] = votes[a], 0
        b = int(votes.argmax())
        to_a, own_to_a = (
            _distance(points, at, centres, a - 1),
            _distance(centres, own - 1, centres, a - 1),
        )
        if votes[b] > own_votes:
            way = own_to_a + _distance(centres, own - 1, centres, b - 1)
            if way <= _DETOUR * _distance(centres, a - 1, centres, b - 1):
                out[at] = a if to_a <= _distance(points, at, centres, b - 1) else b
                continue
        if (a_votes - own_votes) * own_to_a > (
            to_a - _distance(points, at, centres, own - 1)
        ) * cast:
            out[at] = a
    return out
