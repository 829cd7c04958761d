"""Ripple: a plane wave that interference adds to each plane of a series, with a new phase.

It is a narrow peak in the spectrum of the changes from plane to plane. So are a moving grating and
the fringes of structured illumination. But a grating's phase creeps, fringes follow the specimen's
brightness, and a lattice has several waves of one length.

A wave is (cycles a pixel along Y, the same along X, amplitude).
"""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays.box import Box
from ..arrays.smoothing import box_filter
from ..noise.sigma_map import interpolate_map
from ..type_aliases import Array, Extent, Floats, Indices
from .planes import SIDE, Planes, mean_of
from .profiles import power

_FEWEST_FRAMES, _LEAST_SIDE, _MOST_WAVES = 5, 32, 4
#: The spectrum is that of this many changes.
_CHANGES = 4
#: A peak has this many times the power of the ring around it.
_PEAK = 12.0
#: A wave has at least this many cycles in a cell.
_FEWEST_CYCLES = 3
#: In radians: the phase typically jumps by more than this. Random phases give π / 2.
_LEAST_JUMP = 0.7
#: A wave's amplitudes in the darkest and the brightest parts differ by less than this factor.
_EVEN = 1.3


@dataclass(frozen=True, eq=False)
class Ripple:
    """One wave. Its complex amplitudes (colours, planes, Y, X) lie on a grid of cells."""

    frequencies: tuple[float, float]
    amplitudes: Array
    shape: tuple[int, int]

    def at(self, planes: Indices, rows: Indices, columns: Indices) -> Array:
        """Return the wave, whose amplitude is interpolated between the cells."""
        box = Box((0, rows[0], columns[0]), (len(planes), rows[-1] + 1, columns[-1] + 1))
        down, across = (
            np.exp(2j * np.pi * f * at)
            for f, at in zip(self.frequencies, (rows, columns), strict=True)
        )
        # In real arithmetic, which rounds alike wherever a pixel lies in an array.
        cosine = np.outer(down.real, across.real) - np.outer(down.imag, across.imag)
        sine = np.outer(down.real, across.imag) + np.outer(down.imag, across.real)
        scale, waves = abs(self.amplitudes).max() or 1, []
        for own in self.amplitudes[:, planes] / scale:
            real, imaginary = (
                interpolate_map(part, (len(planes), *self.shape), box)[:, rows - rows[0]][
                    ..., columns - columns[0]
                ]
                for part in (own.real, own.imag)
            )
            waves.append(real * cosine - imaginary * sine)
        return np.asarray(scale * np.array(waves))


def find(planes: Planes) -> list[tuple[float, float, float]]:
    """Return the waves of ripple in a channel, with their amplitudes in image units."""
    if min(planes.shape) < _LEAST_SIDE or planes.count < _FEWEST_FRAMES:
        return []
    is_movie = len(planes.in_time(_FEWEST_FRAMES)) == _FEWEST_FRAMES
    clip = (
        planes.clip if is_movie else planes.stack(range(min(planes.count, 16)), planes.middle(SIDE))
    )
    frames = clip.mean(axis=0) if len(clip) > 1 else clip[0]
    if not (peaks := _peaks(_centred(np.diff(frames[: _CHANGES + 1], axis=0)))):
        return []
    still = mean_of(frames, 0)
    changes = _centred(frames - still)
    peaks = [_refined(changes, *peak) for peak in peaks]
    lengths = sorted(np.hypot(*peak) for peak in peaks)
    if any(longer < 1.05 * shorter for shorter, longer in itertools.pairwise(lengths)):
        return []
    sizes = (_size_if_ripple(changes, still, peak) for peak in peaks)
    return [(*peak, size * planes.unit) for peak, size in zip(peaks, sizes, strict=True) if size]


def measure(planes: Planes, frequencies: tuple[float, float]) -> Ripple:
    """Fit a wave to each cell of each plane."""
    cuts = [np.linspace(0, n, max(n // SIDE, 1) + 1).astype(int).tolist() for n in planes.shape]
    found = np.zeros((planes.channel.planes, planes.count, *(len(x) - 1 for x in cuts)), complex)
    beside = np.zeros((len(found), *found.shape[2:], 2, 2), complex)
    for plane, row in np.ndindex(found.shape[1:3]):
        planes.check()
        top, bottom = cuts[0][row : row + 2]
        band = planes.read(plane, Box((top, 0), (bottom, planes.shape[1])))
        for column, (left, right) in enumerate(itertools.pairwise(cuts[1])):
            cell = _centred(band[..., left:right])
            own = _amplitudes(cell, *_around(frequencies, cell.shape[1:], (-3, 0, 3)))
            phase = np.exp(-2j * np.pi * np.dot(frequencies, (top, left)))
            found[:, plane, row, column] = own[:, 1, 1] * phase
            beside[:, row, column] += own[:, ::2, ::2] / planes.count
    # The mean over the planes holds the picture, and what is left of the random phases.
    mean, picture = found.mean(axis=1), power(beside).mean(axis=(3, 4))
    left_over = found.var(axis=1) / planes.count
    expected = np.maximum(picture + left_over, power(mean) / 4) + 1e-300
    found -= (mean * (1 - left_over / expected))[:, None]
    return Ripple(frequencies, found * planes.unit, planes.shape)


def _centred(frames: Array) -> Floats:
    return np.asarray(np.nan_to_num(frames - mean_of(frames, (1, 2))[:, None, None]))


def _peaks(changes: Floats) -> list[tuple[float, float]]:
    """Return the frequencies of the narrow peaks in the spectrum, highest first."""
    shape = changes.shape[1:]
    taper = np.outer(*map(np.hanning, shape)).astype(np.float32)
    half = np.log(power(np.fft.rfft2(changes * taper)).mean(axis=0) + 1e-30)
    # Three more columns, from the spectrum's other half, give the first ones their ring.
    mirrored = np.roll(half[::-1, 3:0:-1], 1, axis=0)
    logs = np.pad(np.hstack([mirrored, half]), [(3, 3), (0, 0)], "wrap")
    logs = np.pad(logs, [(0, 0), (0, 3)], "reflect")
    # Each side of the ring counts by itself: a line in the spectrum is no peak.
    near = box_filter(logs, (1, 1))
    sides = [
        near[3 + y :][: shape[0], 3 + x :][:, : half.shape[1]]
        for y, x in ((-3, 0), (3, 0), (0, -3), (0, 3))
    ]
    heights = half - np.maximum(
        np.maximum(sides[0] + sides[1], sides[2] + sides[3]) / 2, np.median(half)
    )
    cycles = np.fft.fftfreq(shape[0], 1 / shape[0])[:, None], np.arange(half.shape[1])
    heights[np.hypot(*cycles) < _FEWEST_CYCLES] = 0
    peaks: list[tuple[float, float]] = []
    while len(peaks) < _MOST_WAVES and heights.max() > np.log(_PEAK):
        y, x = np.unravel_index(heights.argmax(), heights.shape)
        peaks.append((float(cycles[0][y, 0] / shape[0]), float(x / shape[1])))
        for sign in (1, -1):
            down = (cycles[0] - sign * cycles[0][y, 0] + shape[0] / 2) % shape[0] - shape[0] / 2
            heights[np.hypot(down, cycles[1] - sign * x) < 4] = 0
    return peaks


def _amplitudes(frames: Floats, down: Array | list[float], across: Array | list[float]) -> Array:
    """Return c of the wave Re(c exp(2πi f·x)) in each frame, for a grid of frequencies f."""
    tapers = [np.hanning(length + 2)[1:-1] for length in frames.shape[1:]]
    rows, columns = (
        np.exp(-2j * np.pi * np.outer(frequencies, np.arange(len(taper)))) * taper / taper.sum()
        for frequencies, taper in zip((down, across), tapers, strict=True)
    )
    return np.asarray(2 * np.einsum("ay,tyb->tab", rows, np.einsum("tyx,bx->tyb", frames, columns)))


def _around(peak: tuple[float, float], shape: Extent, cycles: ArrayLike) -> list[Array]:
    """Return frequencies along Y and X that are so many cycles in a cell away from a peak."""
    return [f + np.divide(cycles, n) for f, n in zip(peak, shape, strict=True)]


def _refined(changes: Floats, down: float, across: float) -> tuple[float, float]:
    """Return the frequency nearby that has most power."""
    for step in (0.3, 0.06, 0.012):
        grids = _around((down, across), changes.shape[1:], step * np.arange(-3, 4))
        y, x = divmod(int(power(_amplitudes(changes, *grids)).sum(axis=0).argmax()), 7)
        down, across = grids[0][y], grids[1][x]
    return round(float(down), 5), round(float(across), 5)


def _size_if_ripple(changes: Floats, still: Array, peak: tuple[float, float]) -> float:
    """Return a wave's amplitude, or 0 if it behaves like part of the picture."""
    found, fixed = (
        _amplitudes(each, [peak[0]], [peak[1]])[:, 0, 0]
        for each in (changes, _centred(still[None]))
    )
    size, jumps = float(np.sqrt(power(found).mean())), np.angle(found[1:] * found[:-1].conj())
    is_steady = np.quantile(abs(found), 0.25) > size / 3
    # A grating that shakes a little shows in the mean of the frames.
    around = _around(peak, still.shape, (-3, 3))
    picture = np.sqrt(power(_amplitudes(_centred(still[None]), *around)).mean())
    is_shaking = abs(fixed[0]) > size * 2.5 / np.sqrt(len(found)) + 3 * picture
    if np.median(abs(jumps)) < _LEAST_JUMP or is_shaking or not is_steady:
        return 0.0
    y, x = np.ogrid[: still.shape[0], : still.shape[1]]
    waves = (found[:, None, None] * np.exp(2j * np.pi * (peak[0] * y + peak[1] * x))).real
    products, squares = (changes * waves).sum(axis=0), (waves**2).sum(axis=0)
    is_known = np.isfinite(still)
    brightness = box_filter(np.where(is_known, still, np.median(still[is_known])), (2, 2))
    dark, bright = np.quantile(brightness[is_known], [0.2, 0.9])
    parts = [brightness <= dark, brightness >= bright]
    parts += [(y < len(y) // 2) == a for a in (0, 1)] + [(x < x.size // 2) == a for a in (0, 1)]
    masks = [part & is_known for part in parts]
    shares = [products[mask].sum() / squares[mask].sum() for mask in masks if mask.any()]
    chance = 3 * changes.std() / np.sqrt(squares[masks[1]].sum())
    is_even = max(shares) - chance < _EVEN * min(shares)
    # Even steps are also those of fringes on an even specimen, so they need a dark part as proof.
    is_regular = abs(np.exp(1j * jumps).mean()) > 0.8
    return size * bool(is_even and (bright - dark > 2 * size or not is_regular))
