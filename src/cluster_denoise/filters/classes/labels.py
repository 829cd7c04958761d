"""Give each denoised pixel its class, without speckle and without rims.

A pixel starts in the class whose centre is nearest. Then its neighbours vote, twice. Let a and b be
the two other classes with the most votes.

- A blurred edge from a to b passes through the values of a class between them. If the pixel's class
  lies between a and b, and has fewer votes than both, it joins the nearer of the two.
- Otherwise it joins a if a's lead in votes outweighs how much nearer its own centre is:

      (votes for a - own votes) / all votes > (distance to a - own distance) / distance of centres

So a pixel that could be either goes with its neighbours, and a thin line of clear contrast stays.
"""

from dataclasses import replace

import numpy as np

from ...arrays.block import Block
from ...arrays.channel import Channel
from ...arrays.geometry import added, scaled, window
from ...arrays.reader import union
from ...arrays.units import LARGEST
from ...simd.jit import inlined, kernel
from ...type_aliases import Array, Extent, Floats, Indices
from ..base import BlockResult, FilterContext, Plan
from ..stages.noise_model import with_noise_model
from .centres import class_centres, tissue_centres

_ROUNDS = 2
#: A centre lies between two others if the way through it is at most this much longer.
_DETOUR = 1.15


def sample_centres(context: FilterContext, first: Plan, count: int | None) -> Floats:
    """Return the class centres of a channel's sample, denoised by the quick plan ``first``."""
    noise = context.noise
    plan = with_noise_model(first, replace(context, maps=frozenset()), is_last=False)
    values = [np.empty((context.channel.planes, 0), np.float32)]
    for block, usable in context.channel.sampled_blocks(plan.halo):
        pixels = plan.run(block).pixels
        pixels = noise.without_bias(block, pixels) if noise.is_biased else pixels
        values.append(block.crop(pixels)[:, usable])
    sample = np.concatenate(values, axis=1)
    sample = np.concatenate([sample, _dark_padding(context.channel, sample)], axis=1)
    sigma = float(np.sqrt(np.mean(np.square(noise.true_sigmas))))
    if count is None and noise.is_magnitude:
        return tissue_centres(sample, sigma).astype(np.float32)
    return class_centres(sample, count, sigma).astype(np.float32)


def _dark_padding(channel: Channel, sample: Floats) -> Floats:
    """Return some pixels of a dark constant area, such as the zeros around a masked brain.

    The sample leaves them out, but they are a class. A saturated area is not: it belongs to the
    brightest one.
    """
    known = channel.reader.padding.known
    areas = _in_working_units(channel, np.reshape(known, (-1, channel.colours)).T)
    middle = np.median(sample.sum(axis=0)) if sample.size else np.inf
    dark = areas[:, areas.sum(axis=0) < middle]
    return np.repeat(dark, sample.shape[1] // 4 + 1, axis=1)


def _in_working_units(channel: Channel, raw: Array) -> Floats:
    """Convert pixels (colours, n) to planes, with NaN where they hold no data."""
    raw = np.asarray(raw, channel.dtype)
    planes = np.empty((channel.planes, raw.shape[1]), np.float32)
    channel.units.load(raw[: channel.planes], planes)
    declared = channel.reader.padding.find_declared(raw)
    is_unusable = np.asarray(~(np.abs(planes) < LARGEST).all(axis=0))
    planes[:, union(declared, is_unusable)] = np.nan
    return planes


def with_classes(plan: Plan, context: FilterContext, centres: Floats) -> Plan:
    """Return ``plan`` with the map ``clusters``, for ``centres`` (classes, planes)."""
    radii = context.geometry.box_radii(2, 1)
    margin = scaled(radii, _ROUNDS)

    def run(block: Block) -> BlockResult:
        wider = replace(block, core=block.core.grown(margin).within(block.in_bounds))
        pixels, maps = plan.run(wider)
        labels = block.blank(dtype=np.uint16)
        wider.crop(labels)[...] = classify(wider.crop(pixels), centres, radii)
        return BlockResult(pixels, {**maps, "clusters": labels})

    def of_padding(raw: Array) -> Array:
        return _nearest(_rows(_in_working_units(context.channel, raw)), centres)

    halo, unfiltered = added(plan.halo, margin), {"clusters": of_padding}
    return replace(plan, run=run, halo=halo, finishers={}, of_missing=unfiltered)


def classify(pixels: Floats, centres: Floats, radii: Extent) -> Array:
    """Return the labels (Z, Y, X), from 1, of ``pixels`` (planes, Z, Y, X); 0 for NaN."""
    labels = _nearest(_rows(pixels), centres).reshape(pixels.shape[1:])
    return without_speckle(labels, pixels, centres, radii)


def without_speckle(labels: Array, pixels: Floats, centres: Floats, radii: Extent) -> Array:
    """Return ``labels`` after the votes of the pixels within ``radii``."""
    pad = [(radius, radius) for radius in radii]
    points, padded = _rows(np.pad(pixels, [(0, 0), *pad])), np.pad(labels, pad)
    offsets = window(radii) @ np.array([padded[0].size, padded.shape[2], 1])
    flat = padded.ravel()
    for _ in range(_ROUNDS):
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
