"""The steps that need no evidence, since they have no threshold that noise could cross.

Below, y is the input, x the estimate, s each pixel's noise level, and r = (y - x) / s the residual.
"""

import numpy as np

from ...arrays.smoothing import box_filter
from ...filters.stack import Stack
from ...simd.linalg import eigh, gram, matmul
from ...type_aliases import Extent, Floats
from .blur import Blur

#: Of the box in which ``with_detail`` looks, in a plane and in a volume.
DETAIL_RADII = (2, 1)
_DETAIL_GAIN = 3.0
#: The radius of the box that calms a frame's rim, and how far a pixel there depends on others.
_RIM, RIM_REACH = 2, (6, 6)
#: In noise levels: the mean difference from that box at which the picture is half flat.
_CALM = 0.08
#: For a fit: the sigma of the blur that a shape stands out of, the sigma of the window, and the
#: mean square, in noise variances, at which half of the fit counts. Fainter shapes may be noise.
_STRUCTURES, _CHANGES = (6.0, 5.0, 0.02), (3.0, 1.6, 0.28)
#: A time course is the result's own if it has this many times the median course's energy.
_CLEAR_COURSE = 4.0
#: There is at most one such course for this many frames, which bounds the noise that they pass.
_FRAMES_PER_COURSE = 20
#: Along them, sums hold from this sigma on.
_SUM_WIDTH = 1.3


def with_means(stack: Stack, estimate: Floats, radii: Extent) -> Floats:
    """Keep local means under Poisson noise.

    Filters give less weight to noisier pixels, which here are the brighter ones, so the result is
    too dark. The loss goes back in proportion to s. For a box mean B: x + s · B((y - x) / B(s)).
    """
    levels, removed = np.sqrt(stack.variances[0]), stack.values - estimate
    removed /= box_filter(levels, radii)
    return np.asarray(estimate + levels * box_filter(removed, radii))


def with_detail(stack: Stack, estimate: Floats, weight: float) -> Floats:
    """Keep the contrast of coarse detail under correlated noise, which takes some of it along.

    With the local detail d = 3 B((x - B(x))²) of the colours' mean, which is ``weight`` times that
    of the luminance: x + d / (d + s²) · B(B(y - x)).
    """
    radii, grey = stack.radii(*DETAIL_RADII), estimate[0]
    detail = box_filter((grey - box_filter(grey, radii)) ** 2, radii)
    detail *= np.float32(_DETAIL_GAIN * weight)
    share = detail / (detail + stack.variances[0])
    return np.asarray(estimate + share * box_filter(stack.values - estimate, radii, radii))


def with_calm_rim(stack: Stack, estimate: Floats) -> Floats:
    """Average more in a frame's outermost pixels, where the picture just inside them is flat.

    Few patches cover them, so they keep several times the noise of the others, which looks like
    spots. Their difference d from a box mean further in loses the share exp(-d² / 4 s²), so that a
    clear spot stays. In a series, all this goes for the changes over time.
    """
    out, radii = estimate.copy(), stack.radii(_RIM, _RIM)
    for axis, radius in enumerate(radii, 2):
        for side in (1, -1) if 0 < 4 * radius < estimate.shape[axis] else ():
            layers = np.arange(2 * radius + 1) * side - (side < 0)
            slab, levels = estimate.take(layers, axis), np.sqrt(stack.variances.take(layers, axis))
            lasting = slab.mean(axis=1, keepdims=True) * (stack.shape[0] > 1)
            own, means = slab - lasting, box_filter(slab - lasting, radii)
            rough = abs(own.take([radius], axis) - means.take([-1], axis)) / levels.take([0], axis)
            rough = np.minimum(rough / np.float32(_CALM), 2).mean(axis=1, keepdims=True)
            rough = box_filter(rough, radii, radii).take(0, axis)
            face = np.moveaxis(out, axis, 0)[layers[0]]
            apart = face - lasting.take(0, axis) - means.take(radius, axis)
            share = np.exp(-((apart / levels.take(0, axis)) ** 2) / 4) / (1 + (rough**2) ** 4)
            face -= share * apart
    return out


def with_brightness(stack: Stack, estimate: Floats) -> Floats:
    """Give each lasting structure, such as a cell, the brightness that it has in each frame."""
    return _refitted(stack, estimate, estimate.mean(axis=1, keepdims=True), _STRUCTURES, (0,))


def with_changes(stack: Stack, estimate: Floats) -> Floats:
    """Give what sets a place's time course apart, such as a tract's anisotropy, its full size."""
    changes = estimate - estimate.mean(axis=1, keepdims=True)
    return _refitted(stack, estimate, changes, _CHANGES, (0, 1))


def _refitted(
    stack: Stack, estimate: Floats, part: Floats, sizes: tuple[float, ...], along: Extent
) -> Floats:
    """Add the multiple of a part's shapes that best explains the residual, by least squares.

    The shapes d are what stands out of the part, over s. With W for a mean over a window and
    ``along`` some axes: x + s · d · W(r d) / (W(d²) + faint).
    """
    surround, window = (Blur.of(stack.steps, width) for width in sizes[:2])
    levels = np.sqrt(stack.variances[0])
    own = levels if part.shape == estimate.shape else levels.mean(axis=0)
    shapes = (part - surround(part, is_mirrored=True)) / own
    energies = window((shapes * shapes).mean(axis=along)) + np.float32(sizes[2])
    fit = window(((stack.values - estimate) / levels * shapes).mean(axis=along)) / energies
    return np.asarray(estimate + levels * shapes * fit)


def with_courses(stack: Stack, estimate: Floats) -> Floats:
    """Keep local sums in the mean over time, and along the estimate's own few time courses.

    Such a course is a task's or a label's. With them as the rows of U, and G a blur of a spot's
    size: x + s · Uᵀ G(U r). Over few frames, that would pass too much noise.
    """
    levels, frames = np.sqrt(stack.variances[0]), stack.shape[0]
    if frames < _FRAMES_PER_COURSE // 2:
        return estimate
    changes = (estimate[0] - estimate[0].mean(axis=0)) / levels.mean(axis=0)
    energies, courses = eigh(gram(changes.reshape(frames, -1)))
    clear = np.sum(energies > _CLEAR_COURSE * np.median(energies))
    own = courses[: min(clear, frames // _FRAMES_PER_COURSE)]
    courses = np.vstack([np.full(frames, frames**-0.5), own]).astype(np.float32)
    out, blur = estimate.copy(), Blur.of(stack.steps, _SUM_WIDTH)
    for plane, residual in zip(out, (stack.values - estimate) / levels, strict=True):
        images = matmul(courses, residual.reshape(frames, -1)).reshape(-1, *stack.shape[1:])
        sums = blur(images, is_mirrored=True).reshape(len(courses), -1)
        plane += levels * matmul(courses.T, sums).reshape(stack.shape)
    return out
