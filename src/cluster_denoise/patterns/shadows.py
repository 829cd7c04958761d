"""Shadows and curtains: stripes along one direction that fade, and multiply the light.

In the logarithm of the light they are offsets, which neighbouring ``profiles`` share. Each plane is
worked in cells that are fixed to the image, so every chunk finds the same.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..arrays.box import Box, split
from ..arrays.channel import Channel
from ..arrays.reader import ChannelReader
from ..arrays.smoothing import gaussian, separable
from ..type_aliases import Array, Extent, Floats, Frame
from . import profiles
from .planes import mean_of
from .profiles import locally, power

_CELL, _MARGIN, _CELLS_KEPT = 256, 96, 96
#: The pixels in a segment, and in segments, the sigma of the stretch over which a shadow lasts.
_SEGMENT, _LASTS = 8, 2.5
#: The picture's own structures are about this many periods long, at each frequency.
_ELONGATION = 1.3
#: No pixel is changed by a greater factor than e to this power.
_DEEPEST = 1.5


@dataclass(frozen=True)
class Shadows:
    """Takes them off along a direction, in degrees anticlockwise from X, with Y pointing down."""

    degrees: float
    #: In image units: the value without light, and the least light that shows a shadow.
    baseline: float
    dim: float

    halo: Extent = (0, _CELL + _MARGIN, _CELL + _MARGIN)

    @classmethod
    def of(cls, channel: Channel, degrees: float, baseline: float | None) -> Self:
        """Return a channel's. Without a ``baseline``, the image's zero serves if it can."""
        low, high = map(channel.units.original, channel.signal_range)
        contrast = high - low or 1.0
        if baseline is None:
            baseline = 0.0 if low - 10 * contrast < 0 <= low else low - 0.3 * contrast
        return cls(degrees, baseline, 0.02 * contrast)

    def take_off(self, pixels: Floats, reader: ChannelReader, frame: Frame, box: Box) -> None:
        """Divide the light in ``pixels`` by the shadows of the cells that ``box`` touches."""
        baseline = np.float32(reader.units.working(self.baseline))
        start = (box.start[0], *(at // _CELL * _CELL for at in box.start[1:]))
        stop = (box.stop[0], *(-(-at // _CELL) * _CELL for at in box.stop[1:]))
        for cell in split(Box(start, stop).within(reader.bounds), (1, _CELL, _CELL)):
            key = (int(reader.plane_numbers(frame, cell)[0]), cell.start[1:])
            if (gains := reader.shades.get(key)) is None:
                if len(reader.shades) > _CELLS_KEPT:
                    reader.shades.clear()
                gains = reader.shades[key] = self._of_cell(reader, frame, cell)
            part = cell.within(box)
            own = pixels[:, *part.relative_to(box).slices]
            own += (own - baseline) * (gains[part.relative_to(cell).slices] - 1)

    def _of_cell(self, reader: ChannelReader, frame: Frame, cell: Box) -> Floats:
        wider = cell.grown((0, _MARGIN, _MARGIN)).within(reader.bounds)
        plain = replace(reader, pattern=replace(reader.pattern, shading=None))
        light = plain.read(frame, wider).mean(axis=0)[0] - np.float32(
            reader.units.working(self.baseline)
        )
        gains = _gains(light, reader.units.length(self.dim), self.degrees)
        return gains[None][cell.relative_to(wider).slices].copy()


def _gains(light: Floats, dim: float, degrees: float) -> Floats:
    """Return the factors that take the shadows off a plane."""
    is_steep, slope = _slope(degrees)
    light = light.T if is_steep else light
    aligned = _sheared(light, slope)
    means = _segment_means(aligned)
    spectra, trust = profiles.spectra_of(np.log(np.maximum(means, 0) + np.float32(dim)))
    weights = profiles.weights_for(spectra, trust, _nearby)
    common, variance = profiles.weighted_mean(spectra, weights, _nearby)
    # The pool's weights add up to 1, and long waves of the picture fill several segments.
    periods = profiles.WINDOW / np.maximum(np.arange(common.shape[-1]), 0.5)
    pooled = 2 * math.sqrt(math.pi) * _LASTS / np.maximum(_ELONGATION * periods / _SEGMENT, 1)
    shown = _nearby(locally(power(common) / variance)) * pooled
    logs = profiles.profiles_of(common * np.clip(1 - 1 / (shown + 1e-9), 0, 1), len(aligned))
    places = np.clip((np.arange(light.shape[1]) + 0.5) / _SEGMENT - 0.5, 0, len(logs) - 1)
    before = places.astype(int)
    share = (places - before).astype(np.float32)
    logs = logs[before].T * (1 - share) + logs.take(before + 1, 0, mode="clip").T * share
    gains = np.exp(-_unsheared(logs, slope, len(light)).clip(-_DEEPEST, _DEEPEST))
    # The logarithm is least where the mean is not, so the local light is put right.
    known = np.nan_to_num(np.maximum(light, 0)) + np.float32(dim)
    wide = [gaussian(16.0)] * 2
    gains *= separable(known, wide) / separable(known * gains, wide)
    return np.asarray(gains.T if is_steep else gains, np.float32)


def _slope(degrees: float) -> tuple[bool, float]:
    """Return whether to transpose the plane, and then by how many rows a line falls in a column."""
    turned = (degrees + 45) % 180 - 45
    is_steep = turned > 45
    return is_steep, math.tan(math.radians(turned - 90 if is_steep else -turned))


def _shifts(slope: float, columns: int) -> Array:
    shifts = -slope * np.arange(columns)
    return np.asarray(shifts - shifts.min())


def _sheared(plane: Floats, slope: float) -> Floats:
    """Move each column up or down, so that lines of this slope become rows."""
    shifts = _shifts(slope, plane.shape[1])
    return (
        _resampled(plane, -shifts, len(plane) + math.ceil(shifts.max()), np.nan) if slope else plane
    )


def _unsheared(plane: Floats, slope: float, rows: int) -> Floats:
    return _resampled(plane, _shifts(slope, plane.shape[1]), rows, 0) if slope else plane


def _resampled(plane: Floats, shifts: Array, rows: int, outside: float) -> Floats:
    """Return plane[y + shifts[x], x], by cubic convolution (Keys, 1981)."""
    whole = np.floor(shifts).astype(int)
    padded = np.pad(
        np.pad(plane, [(2, 2), (0, 0)], "edge"), [(1, 1), (0, 0)], constant_values=outside
    )
    out, columns = np.zeros((rows, plane.shape[1]), np.float32), np.arange(plane.shape[1])
    for tap in range(-1, 3):
        t = abs(shifts - whole - tap)
        weights = np.where(t < 1, (1.5 * t - 2.5) * t * t + 1, ((2.5 - 0.5 * t) * t - 4) * t + 2)
        places = np.clip(np.arange(rows)[:, None] + whole + tap + 3, 0, len(padded) - 1)
        out += weights.astype(np.float32) * padded[places, columns]
    return out


def _segment_means(plane: Floats) -> Array:
    """Return the profiles (segments, rows)."""
    padded = np.pad(plane, [(0, 0), (0, -plane.shape[1] % _SEGMENT)], "edge")
    return mean_of(padded.reshape(len(plane), -1, _SEGMENT), 2).T


def _nearby(values: Array) -> Array:
    """Return a mean over the neighbouring segments of (segments, windows, frequencies)."""
    if np.iscomplexobj(values):
        return np.asarray(_nearby(values.real) + np.complex64(1j) * _nearby(values.imag))
    return separable(values, [gaussian(_LASTS), gaussian(0), gaussian(0)], is_mirrored=False)
