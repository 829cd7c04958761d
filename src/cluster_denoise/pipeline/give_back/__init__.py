"""Give back the signal that averaging has worn down, so that it can still be measured."""

from ...arrays.geometry import added, scaled
from ...filters.stack import Stack
from ...filters.track import Track
from ...type_aliases import Floats
from ..stage import Setup, Stage
from . import events, smooth, spots


class GiveBack(Stage):
    """Adds parts of the residual to the estimate, in units of the noise."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        radii, is_white = self.context.geometry.box_radii, self.noise.is_white
        self._keeps_means = self.needs.follows_noise and self.noise.is_poisson
        halos = [scaled(radii(12 if is_white else 24, 3), 2 * self._keeps_means)]
        if self.needs.gives_back:
            halos += [scaled(radii(1, 1), 3), scaled(radii(2, 1), 2 if is_white else 4)]
        self.halo = added(*halos)

    @staticmethod
    def is_needed(setup: Setup) -> bool:
        needs, noise = setup.needs, setup.context.noise
        keeps_means = needs.averages and needs.follows_noise and noise.is_poisson
        return any(noise.sigmas) and (needs.gives_back or keeps_means)

    def run(self, track: Track) -> None:
        stack, values = track.stack, track.normalised(track.estimate)
        if self.context.is_joint:
            values = _of_series(stack, values, track.maps["components"], track.maps["in_frame"])
        else:
            if self.needs.gives_back and not stack.is_white:
                values = smooth.restore_detail(stack, values, self.context)
            if self.needs.gives_back:
                values = spots.restore_spots(stack, values, self.context)
            if self._keeps_means:
                values = smooth.restore_means(stack, values)
        track.estimate = track.in_colours(values)


def _of_series(stack: Stack, values: Floats, components: Floats, in_frame: Floats) -> Floats:
    if components.min() == 1:
        return events.refit_areas(stack, events.restore_significant(stack, values))
    if stack.is_poisson:
        values = smooth.restore_means(stack, values)
    values = events.restore_changes(stack, events.refit_courses(stack, values, in_frame), in_frame)
    return events.restore_significant(stack, values)
