"""A track's frames, each moved by whole pixels so that the scene stands still.

They lie on a canvas that holds them all. Nothing is interpolated, so the noise stays as it is.
Where a frame does not reach, it shows what the others saw there, with noise that is drawn anew.
So the filter meets a movie like any other. None of those pixels is part of the result.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ....arrays.smoothing import box_filter
from ....noise.simulate import draw_probe
from ....type_aliases import Array, Floats, Indices
from ...stack import Stack
from ...track import Track, with_variances
from ..chain import Frames, filter_stack
from .schedules import Schedules

#: Not that of the probe for the risk, which must be independent.
_SEED = 1


class LinedUp:
    """The ``stack`` of the ``number``-th track of a cell, in which the scene lies at ``shifts``."""

    def __init__(self, track: Track, number: int, shifts: Indices, schedules: Schedules) -> None:
        self.track, self.stack, frame = track, track.stack, track.stack.shape[1:]
        self.schedules = schedules
        corners = shifts.max(axis=0) - shifts
        #: Where each frame lies on the canvas; nothing if they all lie alike.
        self._places: list[Any] = [
            (..., time, *map(slice, corner, corner + frame))
            for time, corner in enumerate(corners if corners.any() else ())
        ]
        #: No method, since the track keeps it, and a cycle would keep both in memory for long.
        self.put_back = partial(_put_back, self._places)
        if self._places:
            self.stack = self._on_canvas((len(corners), *(corners.max(axis=0) + frame)), number)

    def refine_variances(self, pilot: Floats) -> None:
        """Take each pixel's variance from an estimate, which is less noisy than local means."""
        track, noise = self.track, self.track.context.noise
        if noise.is_uniform:
            return
        pilot = box_filter(pilot, (2, 0, 1, 1)) if noise.is_photon_limited else pilot
        variances = noise.relative_variance(track.factors, track.in_colours(self.put_back(pilot)))
        track.stack = with_variances(track.stack, variances)
        variances = track.stack.variances[0]
        if self._places:
            variances = self._pasted(variances, self.stack.variances[0].copy())
        self.stack = with_variances(self.stack, variances)

    def _pasted(self, frames: Array, canvas: Floats) -> Floats:
        for time, place in enumerate(self._places):
            canvas[place] = frames[..., time, :, :, :]
        return canvas

    def _on_canvas(self, shape: tuple[int, ...], number: int) -> Stack:
        from scipy.ndimage import distance_transform_edt  # slow to import

        raw, planes = self.track.stack, len(self.stack.values)
        values = self._pasted(raw.values, np.zeros((planes, *shape), np.float32))
        variances = self._pasted(raw.variances[0], np.zeros(shape, np.float32))
        is_unseen = variances == 0
        counts = (len(is_unseen) - is_unseen.sum(axis=0)).astype(np.float32)
        # No frame may reach into the canvas's corners.
        nearest = distance_transform_edt(counts == 0, return_distances=False, return_indices=True)
        counts = counts[*nearest]
        means, usual = (each.sum(axis=-4)[..., *nearest] / counts for each in (values, variances))
        scene = with_variances(replace(raw, values=means[:, None]), usual / counts)
        scene_values, _ = filter_stack(scene, self.schedules.components, Frames.SEPARATE)
        filling = draw_probe((_SEED, number), shape, raw.spectra) * np.sqrt(usual) + scene_values
        np.copyto(values, filling, where=is_unseen)
        np.copyto(variances, usual, where=is_unseen)
        return with_variances(replace(raw, values=values), variances)


def seen_by_all(stack: Stack, shifts: Indices) -> Stack:
    """Return the part of the scene that every frame shows, lined up."""
    corners = shifts - shifts.min(axis=0)
    size = stack.shape[1:] - corners.max(axis=0)
    places = [(..., time, *map(slice, at, at + size)) for time, at in enumerate(corners)]
    part = replace(stack, values=_put_back(places, stack.values))
    return with_variances(part, _put_back(places, stack.variances[0]))


def _put_back(places: list[Any], canvas: Array) -> Array:
    """Return an array that ends with (T, Z, Y, X) of the canvas in the raw geometry."""
    return np.stack([canvas[at] for at in places], -4) if places else canvas
