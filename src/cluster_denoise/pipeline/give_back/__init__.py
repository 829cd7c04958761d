"""Give back the signal that averaging has worn down, so that it can still be measured.

The ``linear`` steps run everywhere. Whatever could be a chance event of the noise, such as one spot
or one flash, goes back only on ``evidence``.
"""

import math
from collections import defaultdict

import numpy as np

from ...arrays.geometry import added, scaled
from ...cancelling import checkpoint
from ...filters.stack import Stack
from ...filters.track import Track, with_variances
from ...type_aliases import Floats
from ..impulses import Impulses
from ..known_defects import KnownDefects
from ..runner import Pipeline
from ..specks import Specks
from ..stage import FILTER, Setup, Stage
from ..variance import Variance
from . import linear
from .blur import Blur
from .evidence import Residual, Trial, skewness

#: The sigmas, in frames and in pixels, of the blurs through which the residual is examined. Fine
#: ones go first, or a small event would come back as a wide one. Within a single frame, the filter
#: itself keeps whatever is provable and wider than a spot.
_SPOT = (0, 1.2)
_IN_SERIES = ((0, 0), (2, 1.0), _SPOT, (2, 1.9))
#: The last blur of a series stays within a slice, since slices are taken at different times.
_IN_SLICE = 2.4
#: A blur along time needs this many of its sigmas.
_LEAST_FRAMES = 4
#: In pixels: the sigma of a blur that leaves a spot's background.
_BACKGROUND = 8.0
#: With few photons, a pixel's estimate may be near 0, and one photon there would be an event. So
#: its variance counts as at least this share of the typical one.
_LEAST_VARIANCE = np.float32(0.3)


class GiveBack(Stage):
    """Adds parts of the residual to the estimate, in units of the noise."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        context, channel = self.context, self.context.channel
        radii, steps = context.geometry.box_radii, context.geometry.steps
        self._keeps_means = self.needs.follows_noise and self.noise.is_poisson
        self._mean_radii = radii(16 if self.noise.is_white else 24, 3)
        self.halo = scaled(self._mean_radii, 2 * self._keeps_means)
        if not self.needs.gives_back:
            return
        # A strength below 1 leaves noise in, but makes no spot more certain.
        self._level = 1 / min(context.strength, 1)
        self._photon = self.noise.largest_gain / context.sigma / self._level
        pixels = math.prod((*channel.series, *channel.shape)) * channel.planes
        scales = _IN_SERIES if context.is_joint else [_SPOT]
        blurs = [Blur.of(steps, width, frames) for frames, width in scales]
        blurs += [Blur.of((math.inf, *steps[1:]), _IN_SLICE)] * context.is_joint
        self._trials = [Trial(blur, pixels, context.is_joint) for blur in blurs]
        if not context.is_joint:
            self._loses_detail = not (self.noise.is_white or self.needs.is_refined)
            detail = scaled(radii(*linear.DETAIL_RADII), 2 * self._loses_detail)
            self.halo = added(self.halo, detail, radii(*linear.RIM_REACH), self._trials[0].halo)
            self._skew, self._limits = self._from_sample(setup)

    @staticmethod
    def is_needed(setup: Setup) -> bool:
        needs, noise = setup.needs, setup.context.noise
        keeps_means = needs.averages and needs.follows_noise and noise.is_poisson
        return any(noise.sigmas) and (needs.gives_back or keeps_means)

    def run(self, track: Track) -> None:
        stack = track.stack
        if together := track.together:
            values = together.put_back(self._to_series(*together[:3]))
        else:
            values = track.normalised(track.estimate)
            values = self._to_frame(stack, values) if self.needs.gives_back else values
        if self._keeps_means:
            values = linear.with_means(stack, values, (2, *self._mean_radii))
        track.estimate = track.in_colours(values)

    def _to_frame(self, stack: Stack, values: Floats) -> Floats:
        values = linear.with_calm_rim(stack, values)
        if self._loses_detail:
            grey = self.context.planes[1][0] / self.context.sigma
            values = linear.with_detail(stack, values, grey**2 / self.context.channel.planes)
        if self.noise.is_photon_limited:
            stack = with_variances(stack, np.maximum(stack.variances[0], _LEAST_VARIANCE))
        (trial,) = self._trials
        scores = trial.scores(Residual(stack, values, self._level), self._skew)
        values = trial.given_back(scores, trial.events(scores, self._limits))
        return trial.without_clumps(scores, values, self._limits[0])

    def _to_series(self, stack: Stack, values: Floats, together: Floats) -> Floats:
        """``together`` is the share of each pixel that was filtered with other frames.

        Elsewhere, frames are unrelated or share their noise, and so are no evidence for each other.
        A cell of a series is fixed to the image, and large enough to be its own sample.
        """
        skew = max(skewness([Residual(stack, values, self._level)]), self._photon)
        frames = stack.shape[0] if together.any() else 1
        if frames > 1:
            fitted = linear.with_changes(stack, linear.with_brightness(stack, values))
            values = values + together * (linear.with_calm_rim(stack, fitted) - values)
        for trial in self._trials:
            checkpoint()
            if frames >= _LEAST_FRAMES * trial.blur.widths[0]:
                scores = trial.scores(Residual(stack, values, self._level), skew)
                marks = trial.events(scores, trial.limits([scores], [None]))
                marks = np.maximum(marks, together * trial.lasting(scores)) if frames > 1 else marks
                values = trial.given_back(scores, marks)
        return values + together * (linear.with_courses(stack, values) - values)

    def _from_sample(self, setup: Setup) -> tuple[float, tuple[float, ...]]:
        """Return the noise's skewness and the limits, which hold for every tile of the image.

        The filter loses the spots that stand alone. The sample shows those without it: a wide blur
        stands in for the estimate, and only quiet places count.
        """
        before = Pipeline((KnownDefects, Specks, Impulses, Variance, FILTER), setup, (0, 0, 0))
        by_shape = defaultdict(list)
        for block, usable in self.context.channel.sampled_blocks(before.halo):
            before.prepare(track := Track(self.context, [block]))
            by_shape[usable.shape].append((track.stack, usable))
        wide, residuals, masks = Blur.of(self.context.geometry.steps, _BACKGROUND), [], []
        for tiles in by_shape.values():
            stack = Stack.of_frames([each for each, _ in tiles])
            residuals.append(Residual(stack, wide(stack.values, is_mirrored=True), self._level))
            masks.append(np.stack([usable for _, usable in tiles]))
        skew, (trial,) = max(skewness(residuals), self._photon), self._trials
        sample = [trial.scores(each, skew) for each in residuals]
        masks = [usable & trial.quiet(each) for usable, each in zip(masks, sample, strict=True)]
        return skew, trial.limits(sample, masks)
