"""Cheap trials that show which method suits a cell. DCT thresholding stands in for patches."""

from collections.abc import Sequence

import numpy as np

from ....type_aliases import Array, Extent, Floats
from ...stack import Stack
from ..chain import Frames, filter_stack
from ..schedules import Schedule
from ..shapes import patch_shape
from .blocks import blocks_over
from .components import probe_components
from .risk import Probe, Probed, noise_by_frame, risk_by_frame
from .schedules import Schedules

#: Components win if their risk is below these shares of that of DCT thresholding, within frames
#: and across them. The patch filter itself lowers the first by about a quarter, and by about half
#: where neighbouring frames are more alike than others, so that it can use them.
_COMPONENTS_WIN, _COMPONENTS_WIN_IN_MOTION = (0.75, 0.9), (0.5, 0.9)
#: They are so if they differ by under this share of the energy by which any two frames do.
_ORDERED = 0.5
#: Patches span frames if that lowers the risk of DCT thresholding to this share.
_SPANNING_WINS = 0.95
#: They do so too if the estimates of two frames differ by under this many times their own noise.
_SAME_SCENE = 1.2
#: One frame's figures are noisy, so the median over this many decides.
_VOTING_FRAMES = 9
#: In a flat scene risks are near 0, and may fall below it. Ratios are taken to at least this.
_LEAST_RISK = 0.02
#: A difference between risks from n pixels stays within this over √n by chance.
_CHANCE = 4.0
#: A cut is a step whose energy exceeds the noise's plus this many times the median of so many.
_CUT, _USUAL_STEPS = 3.0, 9
#: The trial's crop has at least this many pixels in each frame, and this many in all.
_CROP_PIXELS, _CROP_VALUES = 1 << 12, 1 << 16


def threshold_both_ways(probe: Probe, schedules: Schedules) -> tuple[Probed, Probed]:
    """Return the DCT estimates within each frame and across frames."""
    passes = [Schedule(each, ()) for each in (schedules.trial, schedules.spanning.dct_passes)]
    within = probe.run(lambda stack: filter_stack(stack, passes[0], Frames.SEPARATE)[0])
    if probe.stack.shape[0] == 1:
        return within, within
    return within, probe.run(lambda stack: filter_stack(stack, passes[1], Frames.SPANNING)[0])


def spanning_frames(probe: Probe, within: Probed, across: Probed) -> Array:
    """Return a mask of the frames that gain from patches that span frames."""
    from scipy.ndimage import median_filter  # slow to import

    stack = probe.stack
    if stack.shape[0] == 1:
        return np.zeros(1, bool)
    steps = (np.diff(within.values, axis=1) ** 2 / stack.variances[:, 1:]).mean(axis=(0, 2, 3, 4))
    risks, changes = (
        median_filter(each, _VOTING_FRAMES, mode="mirror")
        for each in (
            _ratio(risk_by_frame(probe, across), risk_by_frame(probe, within)),
            np.r_[steps[0], steps] / 2 - _SAME_SCENE * noise_by_frame(probe, within),
        )
    )
    cuts = find_cuts(stack, within.values)
    is_odd = np.r_[True, cuts] & np.r_[cuts, True]  # unlike both of its neighbours
    return np.asarray(((risks < _SPANNING_WINS) | (changes < 0)) & ~is_odd)


def find_cuts(stack: Stack, estimate: Floats) -> Array:
    """Return, for each pair of neighbouring frames, whether they differ far more than others."""
    from scipy.ndimage import median_filter  # slow to import

    steps = np.diff(estimate[0], axis=0) / np.sqrt(stack.variances[0, 1:] + stack.variances[0, :-1])
    changes = steps.var(axis=(1, 2, 3))
    return np.asarray(changes > _CUT * median_filter(changes, _USUAL_STEPS, mode="mirror") + 0.5)


def components_win(stacks: Sequence[Stack], schedules: Schedules) -> bool:
    """Return whether components beat patches even in the crop where the scene changes most."""
    frames = sum(stack.shape[0] for stack in stacks)
    if frames < 2:
        return False
    pixels = max(_CROP_PIXELS, _CROP_VALUES // frames)
    size = patch_shape(pixels, stacks[0].shape[1:], stacks[0].steps, longest=256)
    place = _most_changing(stacks, size)
    probes = Probe.for_each([stack.crop(place) for stack in stacks])

    def risks(estimates: Sequence[Probed]) -> Array:
        return np.array([each.mean() for each in map(risk_by_frame, probes, estimates)])

    within, across = zip(*(threshold_both_ways(probe, schedules) for probe in probes), strict=True)
    others = np.array([risks(within), risks(across)])
    own = risks(probe_components(probes, blocks_over(size, size), schedules.components)[0])
    moves = any(_is_ordered(probe.stack.values[0]) for probe in probes)
    limits = np.array(_COMPONENTS_WIN_IN_MOTION if moves else _COMPONENTS_WIN)
    # They must win in all, and lose in no track by more than chance: one may move, others not.
    chance = _CHANCE / np.sqrt(probes[0].stack.values.size)
    in_all = _ratio(own.mean(), others.mean(axis=1)) < limits
    return bool(in_all.all() and (_ratio(own - chance, others) < limits[:, None]).all())


def _ratio(risk: Array | float, other: Array | float) -> Array:
    """Return ``risk / other``, in a form that is safe for risks near 0."""
    return np.asarray(1 + np.subtract(risk, other) / np.maximum(other, _LEAST_RISK))


def _is_ordered(frames: Floats) -> bool:
    """Return whether neighbouring frames are more alike than distant ones, as under motion."""
    if len(frames) < 4:
        return False
    near, far = (
        np.median((frames[lag:] - frames[:-lag]).var(axis=(1, 2, 3)))
        for lag in (1, len(frames) // 2)
    )
    return bool(near < _ORDERED * far)


def _most_changing(stacks: Sequence[Stack], size: Extent) -> tuple[slice, ...]:
    """Return the box of this size in which the luminance varies most over frames and tracks."""
    from scipy.ndimage import uniform_filter

    values = np.concatenate([stack.values[0] for stack in stacks])
    noise = sum(stack.variances[0].mean(axis=0) for stack in stacks)
    values -= values.mean(axis=(1, 2, 3), keepdims=True)
    change = uniform_filter(values.var(axis=0) / noise, size, origin=[-(n // 2) for n in size])
    fitting = change[*(slice(n - side + 1) for n, side in zip(change.shape, size, strict=True))]
    corner = np.unravel_index(fitting.argmax(), fitting.shape)
    return tuple(slice(at, at + side) for at, side in zip(corner, size, strict=True))
