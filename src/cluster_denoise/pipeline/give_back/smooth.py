"""Give back what averaging has taken from wide areas.

Below, y is the input, x the estimate, r = y - x the residual and B a box mean.
"""

import numpy as np

from ...arrays.smoothing import box_filter
from ...filters.base import FilterContext
from ...filters.stack import Stack
from ...type_aliases import Floats


def restore_means(stack: Stack, estimate: Floats) -> Floats:
    """Keep local means under Poisson noise.

    Filters give less weight to noisier pixels, which here are the brighter ones, so the result is
    too dark. The loss goes back in proportion to each pixel's noise level s:
    x + s · B(r / B(s)).
    """
    # What goes back holds noise too, which a wide area and further frames average out.
    radii = (2, *stack.radii(12 if stack.is_white else 24, 3))
    levels, removed = np.sqrt(stack.variances[0]), stack.values - estimate
    removed /= box_filter(levels, radii)
    return np.asarray(estimate + levels * box_filter(removed, radii))


def restore_detail(stack: Stack, estimate: Floats, context: FilterContext) -> Floats:
    """Keep the contrast of coarse detail under correlated noise, which removes some of it.

    The smoothed residual goes back where the result varies by more than the noise variance v:
    x + d / (d + v) · B(B(r)), with the local detail d = 3 B((x - B(x))²) of the colours' mean.
    """
    radii, grey = stack.radii(2, 1), estimate[0]
    weight = 3 * (context.planes[1][0] / context.sigma) ** 2 / context.channel.planes
    detail = box_filter((grey - box_filter(grey, radii)) ** 2, radii) * np.float32(weight)
    share = detail / (detail + stack.variances[0])
    return np.asarray(estimate + share * box_filter(stack.values - estimate, radii, radii))
