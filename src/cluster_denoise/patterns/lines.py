"""Offsets of single rows or columns: fixed ones, and ones that are new in each plane.

They differ from straight things in the picture in that they

- run the whole length, in the dark as in the specimen,
- are independent of their neighbours, where optics would blur them,
- are found in every line, unlike walls, tracks and bars,
- and do not repeat, unlike gratings, lattices and lines of text.

Axis 0 stands for the rows, and 1 for the columns.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays.box import Box
from ..arrays.smoothing import box_filter
from ..type_aliases import Array, Floats, Indices
from . import profiles
from .planes import Denoiser, Planes, mean_of
from .profiles import locally, power, weighted_mean

#: Shorter planes have too few lines, or too short ones, to tell.
_LEAST_SIDE = 40
#: A line has at most this many segments, of at least this many pixels.
_SEGMENTS, _LEAST_LENGTH = 48, 4
#: In standard errors: how clearly a line's two halves must agree for a closer look.
_SIGNIFICANCE = 2.5
#: In sigmas of the random noise. Weaker offsets do no harm, and stronger ones are a drawing.
_WEAKEST, _STRONGEST = 0.1, 6.0
#: Three bands of the 17 frequencies in a window: up to 0.2, 0.35 and 0.5 cycles a line.
_BANDS = (slice(3, 7), slice(7, 12), slice(12, 17))
#: The fixed offsets are measured in up to this many planes.
_MOST_PLANES = 128
#: Those of a plane of up to this many pixels are refined, so many times. Longer lines need less.
_MOST_FOR_FILTER, _ROUNDS = 1 << 20, 2


@dataclass(frozen=True, eq=False)
class LineOffsets:
    """An offset for each line, as (colours, planes, lines). One plane may stand for all."""

    values: Array
    axis: int

    def at(self, planes: Indices, rows: Indices, columns: Indices) -> Array:
        """Return the offsets of these rows or columns."""
        values = self.values.take(planes if self.values.shape[1] > 1 else [0], 1)
        return values[..., None, columns] if self.axis else values[..., rows, None]


def find(planes: Planes, axis: int) -> tuple[Array, Array]:
    """Return each colour's standard deviation of the fixed offsets and of the changing ones."""
    found = np.zeros((2, planes.channel.planes))
    if min(planes.shape) < _LEAST_SIDE:
        return found[0], found[1]
    lines = planes.survey.swapaxes(2, 3) if axis else planes.survey
    count, cuts = lines.shape[1], _cuts(lines.shape[3])
    means = _means(_sums(lines, cuts[:-1]), np.diff(cuts)).swapaxes(2, 3)
    means[..., planes.seams(axis)] = np.nan
    steady = mean_of(means, 1)[:, None]
    changing = (means - steady) * np.float32(math.sqrt(count / max(count - 1, 1)))
    for row, part in enumerate((steady, changing)[:count]):
        if any(map(_halves_agree, part)):
            sigmas = map(_noise_level, planes.survey[:, 0])
            variances, are_offsets = zip(*map(_judged, part, sigmas), strict=True)
            # In one colour, and so in all: otherwise grey stripes would turn coloured.
            found[row] = np.multiply(variances, any(are_offsets))
    found[0] = np.where(found[0] > 2 * found[1] / count, found[0] - found[1] / count, 0)
    fixed, new = np.sqrt(found) * planes.unit
    return fixed, new


def measure(planes: Planes, axis: int, fixed: Array, changing: Array) -> tuple[LineOffsets, float]:
    """Return the offsets that have these standard deviations, and the variance of their error."""
    some = planes.spread(_MOST_PLANES)
    steady = mean_of(np.stack([_profiles(planes, axis, plane) for plane in some]), 0)
    fixed, changing = ((each / planes.unit)[:, None, None, None] ** 2 for each in (fixed, changing))
    offsets, error = _common_part(steady, fixed + changing / len(some))
    offsets = offsets[:, None]
    if changing.any() and planes.count > 1:
        offsets, prior = np.repeat(offsets, planes.count, 1), changing * (1 - 1 / len(some))
        for plane in range(planes.count):
            own, own_error = _common_part(_profiles(planes, axis, plane) - steady, prior)
            offsets[:, plane] += own
            error += own_error / planes.count
    return LineOffsets(offsets * np.float64(planes.unit), axis), error * planes.unit**2


def refined(planes: Planes, errors: dict[int, float], denoise: Denoiser) -> list[LineOffsets]:
    """Return what is left of the fixed offsets along each axis, given the variance of that.

    In a crowded picture, profiles leave the widest stripes. Patches tell those from the picture, so
    they show in what a filter removes.
    """
    if math.prod(planes.shape) > _MOST_FOR_FILTER or not errors:
        return []
    some = planes.spread(min(_MOST_PLANES, 4 * _MOST_FOR_FILTER // math.prod(planes.shape)))
    means = mean_of(planes.stack(some, Box.whole(planes.shape)), 1)
    found = {axis: np.zeros((len(means), 1, planes.shape[axis])) for axis in errors}
    for colour, plane in enumerate(means):
        sizes = np.pad(_mixed_differences(plane), (0, 1), "edge")
        sigmas = 1.25 * box_filter(np.nan_to_num(sizes), (3, 3), (3, 3))
        sigmas = np.minimum(sigmas, 1.5 * _noise_level(plane))
        for _ in range(_ROUNDS):
            removed = plane - denoise(plane, sigmas, False)[0]
            for axis, error in errors.items():
                left, noise = error / planes.unit**2, np.mean(sigmas**2) / planes.shape[1 - axis]
                # The filter takes only a part of such a stripe, so the step is longer.
                step = 1.5 * np.nan_to_num(mean_of(removed, 1 - axis)) * left / (left + noise)
                step = (step - step.mean()).clip(-2 * left**0.5, 2 * left**0.5)
                found[axis][colour, 0] += step * planes.unit
                plane -= np.expand_dims(step, 1 - axis)
    return [LineOffsets(values, axis) for axis, values in found.items()]


def _common_part(means: Array, prior: Array) -> tuple[Floats, float]:
    """Return Wiener's estimate of white offsets with the variance ``prior``, and its error's.

    ``means`` are profiles (colours, segments, lines).
    """
    spectra, trust = profiles.spectra_of(means)
    weights = profiles.weights_for(spectra, trust, _all)
    common, error = weighted_mean(spectra, weights, _all)
    # The picture is alike in neighbouring segments, so distant parts show the error better.
    parts = [
        weighted_mean(spectra[:, at], weights[:, at], _all) for at in _parts(means.shape[1], 4)
    ]
    scatter = sum(power(part - common) / variance for part, variance in parts) / (len(parts) - 0.99)
    expected = prior + error * np.maximum(locally(np.asarray(scatter)), 0.3) + 1e-20
    # What stands out at one place or at one frequency is a wall or a grating.
    excess = power(common) / expected
    excess = np.maximum(locally(excess) / 2.5, excess[..., 3:].mean(axis=-1, keepdims=True) / 2.2)
    by_frequency = np.median(power(common) / expected, axis=-2, keepdims=True) / math.log(2)
    excess = np.maximum(excess, by_frequency / (1.2 + 6 / math.sqrt(common.shape[-2])))
    gains = prior / expected / np.maximum(excess, 1) ** 2
    offsets = profiles.profiles_of(gains * common, means.shape[-1])[:, 0]
    return offsets, float(np.mean(prior * (1 - 0.97 * gains)))


def _halves_agree(means: Array) -> bool:
    """Return whether a line mostly stands out the same way in both its halves. This is quick."""
    bends = np.sign(np.nan_to_num(np.diff(means, 2)))
    left, right = (np.sign(each.sum(axis=1)) for each in np.array_split(bends, 2, axis=1))
    # Neighbouring second differences share their lines, which halves their number.
    return bool((left * right).sum() > _SIGNIFICANCE * math.sqrt(np.abs(left * right).sum() * 1.3))


def _judged(means: Array, sigma: float) -> tuple[float, bool]:
    """Return the variance that profiles (planes, segments, lines) share, and if it is a pattern."""
    spectra, trust = profiles.spectra_of(means)
    weights = profiles.weights_for(spectra, trust, _all)
    halves = _parts(means.shape[1], 2)
    (left, _), (right, _) = (weighted_mean(spectra[:, at], weights[:, at], _all) for at in halves)
    is_known = np.all([trust[:, at].max(axis=1, keepdims=True) > 0.5 for at in halves], axis=0)
    if is_known.sum() < 4:
        return 0.0, False

    def typical(values: Array, band: slice) -> float:
        return float(np.median(power(values)[is_known[..., 0]][:, band])) / math.log(2)

    errors = [typical((left - right) / 2, band) for band in _BANDS]
    low, middle, high = (
        typical((left + right) / 2, b) - e for b, e in zip(_BANDS, errors, strict=True)
    )
    variance = max(min((middle + high) / 2, 1.5 * high), 0)
    # By this factor, the power in a band may be too low by chance.
    chance = math.exp(-4 / math.sqrt(is_known.sum()))
    is_white = high > 0.7 * chance * middle and high * chance**2 > errors[2] / 2
    # The picture may outdo weak offsets at low frequencies. Strong ones must be white there too.
    is_white &= variance < (0.7 * sigma) ** 2 or high > 0.5 * chance * low
    if not (is_white and (_WEAKEST * sigma) ** 2 < variance < (_STRONGEST * sigma) ** 2):
        return variance, False
    common = profiles.profiles_of(weighted_mean(spectra, weights, _all)[0], means.shape[-1])[:, 0]
    is_pattern = _is_random(common, np.isfinite(means).any(axis=1), variance * chance)
    return variance, is_pattern and _runs_through(spectra, weights, variance)


def _is_random(offsets: Array, is_known: Any, variance: float) -> bool:
    """Return whether nearly all lines differ from the next, up as often as down, with no period."""
    steps = np.diff(offsets)
    small, large = np.quantile(abs(steps[is_known[:, 1:] & is_known[:, :-1]]), [0.3, 0.8])
    taper = np.hanning(offsets.shape[1])
    spectrum = power(np.fft.rfft(offsets * taper)) / (
        (is_known * taper**2).sum(axis=1)[:, None] + 1
    )
    floor = np.median(spectrum[:, spectrum.shape[1] // 2 :]) / math.log(2)
    bends = np.diff(offsets, 2)[is_known[:, 1:-1]]
    bends = bends.clip(-2 * (limit := np.quantile(abs(bends), 0.85)), 2 * limit)
    skewness = np.mean(bends**3) / (np.mean(bends**2) ** 1.5 + 1e-30)
    # For Gaussian offsets, the two ratios are 0.3 and 1, and the skewness is 0 ± 1.4 / √n.
    is_even = abs(skewness) < 0.1 + 4.5 / math.sqrt(len(bends))
    return bool(small > 0.17 * large and floor > 0.6 * variance and is_even)


def _runs_through(spectra: Array, weights: Floats, variance: float) -> bool:
    """Return whether no part of the lines clearly lacks the offsets that the other parts have."""
    spectra, weights = (each[..., _BANDS[1].start :] for each in (spectra, weights))
    for at in _parts(spectra.shape[1], 8):
        rest = np.delete(np.arange(spectra.shape[1]), at)
        own, own_error = weighted_mean(spectra[:, at], weights[:, at], _all)
        others, error = weighted_mean(spectra[:, rest], weights[:, rest], _all)
        expected = others * variance / (variance + error)
        trust = 1 / (own_error + variance) / np.maximum(power(expected) / (4 * variance), 1) ** 2
        total = float((trust * power(expected)).sum()) + 1e-20
        share = (trust * (own * expected.conj()).real).sum() / total
        if share < 0.6 - 3 / math.sqrt(total):
            return False
    return True


def _profiles(planes: Planes, axis: int, plane: int) -> Floats:
    """Return a whole plane's profiles, as (colours, segments, lines)."""
    cuts = _cuts(planes.shape[1 - axis])
    sums = np.zeros((3, planes.channel.planes, planes.shape[axis], len(cuts) - 1))
    for box in planes.bands():
        pixels, start, stop = planes.read(plane, box), box.start[1 - axis], box.stop[1 - axis]
        touched = np.flatnonzero((cuts[1:] > start) & (cuts[:-1] < stop))
        own = _sums(pixels.swapaxes(1, 2) if axis else pixels, np.maximum(cuts[touched] - start, 0))
        sums[:, :, box.slices[axis], touched[0] : touched[-1] + 1] += own
    return _means(sums, np.diff(cuts)).swapaxes(1, 2)


def _cuts(length: int) -> Indices:
    """Return where a line's segments begin and end."""
    return np.linspace(0, length, max(min(length // _LEAST_LENGTH, _SEGMENTS), 1) + 1).astype(int)


def _sums(lines: Array, starts: Indices) -> Array:
    """Return each segment's sum, its known pixels, and whether those vary."""
    sums = np.add.reduceat(lines, starts, -1)
    counts = np.broadcast_to(np.diff(starts, append=lines.shape[-1]), sums.shape)
    if np.isnan(sums).any():
        sums = np.add.reduceat(np.nan_to_num(lines), starts, -1)
        counts = np.add.reduceat(~np.isnan(lines), starts, -1, np.int32)
    first = np.nan_to_num(lines[..., starts])
    return np.array([sums, counts, sums != first * counts], np.float32)


def _means(sums: Array, lengths: Indices) -> Floats:
    """Return the segments' means. One that is mostly missing, or clipped, shows no offset."""
    total, counts, varies = sums
    # Counts of a few photons are often equal by chance, but not in several lines in turn.
    varies = np.pad(varies, [(0, 0)] * (varies.ndim - 2) + [(1, 1), (0, 0)], "edge")
    is_usable = (2 * counts > lengths) & (
        varies[..., :-2, :] + varies[..., 1:-1, :] + varies[..., 2:, :] > 0
    )
    return np.where(is_usable, total / np.maximum(counts, 1), np.nan).astype(np.float32)


def _mixed_differences(plane: Floats, lag: int = 1) -> Array:
    """Return the size of differences that have the noise's variance, and no offsets."""
    down = plane[lag:] - plane[:-lag]
    return np.asarray(abs(down[:, lag:] - down[:, :-lag]) / 2)


def _noise_level(plane: Floats) -> float:
    """Return a rough sigma, also of noise that neighbours share."""
    sizes = (_mixed_differences(plane, lag) for lag in (1, 3))
    near, far = (float(np.median(x[x > 0])) if (x > 0).any() else 0.0 for x in sizes)
    return 1.48 * min(far, 3 * near)  # the further ones also hold more of the picture


def _parts(segments: int, count: int) -> list[Indices]:
    return np.array_split(np.arange(segments), min(count, segments))


def _all(values: Array) -> Array:
    return np.asarray(values.sum(axis=-3, keepdims=True))
