"""Keep local sums in a result that will be rounded to integers.

Where the result is flat, plain rounding moves all pixels the same way: 100.3 becomes 100, and a
camera with a baseline of 100 has lost its light. There an ordered dither is added, so that 30 % of
the pixels become 101. Elsewhere the picture, or the noise that is left, does the same by itself.
"""

import numpy as np

from ..filters.track import Track
from ..simd.jit import kernel
from ..type_aliases import Array, Floats
from .stage import Setup, Stage

#: In grey levels: from this noise level on, what a filter leaves of it is a dither. The first is
#: for the patch filter, which leaves a twentieth, and the second for filters with a window.
_ENOUGH_NOISE = {True: 8.0, False: 2.0}
#: Less Gaussian noise than this is the input's own rounding, to which a dither would only add.
_ONLY_ROUNDING = 0.4
#: A pixel is flat if it differs from those this far away by less than this mean square.
_REACH, _FLAT = 2, 0.5
#: The dither's steps along Z or T, Y and X: the powers of 1 / φ, where φ⁴ = φ + 1. Their multiples
#: modulo 1 cover every window and every line evenly (Roberts, 2018).
_STEPS = np.array([1.2207440846057596**-power for power in (3, 2, 1)])
#: The dither spans nearly one grey level, so that a whole number stays as it is.
_SPAN = 0.998
#: The variance that rounding adds, and a dither again.
ROUNDING_VARIANCE = 1 / 12


class Dither(Stage):
    """Adds a pattern that is fixed to the image, so that tiles and chunks agree."""

    halo = (0, _REACH, _REACH)

    @staticmethod
    def is_needed(setup: Setup) -> bool:
        context, dtype = setup.context, setup.settings.dtype
        noise, channel = context.noise, context.channel
        if (channel.dtype if dtype is None else dtype).kind not in "iu" or not setup.needs.averages:
            return False
        typical = max(noise.true_sigmas) / channel.units.scale
        is_noisy = any(noise.sigmas) and (noise.is_poisson or typical >= _ONLY_ROUNDING)
        return is_noisy and (not noise.is_uniform or typical < _enough_noise(setup))

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._grey_level = self.context.channel.units.scale
        self._most = _enough_noise(setup) * self._grey_level

    def run(self, track: Track) -> None:
        estimate, block = np.ascontiguousarray(track.estimate), track.blocks[0]
        is_quiet = self.noise.deviation(track.factors, estimate) < self._most
        if not is_quiet.any():
            return
        z, y, x = np.add(block.box.start, track.box.start)
        depth = self.context.channel.shape[0]
        # Small frames may come as the slices of one block.
        frames = np.array([each.frames for each in track.blocks])
        layers = frames if depth == 1 else frames * depth + z + np.arange(track.box.shape[0])
        phases = (layers * _STEPS[0]).reshape(-1)
        planes = estimate.reshape(len(estimate), len(phases), *estimate.shape[-2:])
        out, marks = planes.copy(), np.array(is_quiet).reshape(planes.shape[1:])
        _dither(planes, phases, y, x, _STEPS, np.float32(self._grey_level), marks, out)
        track.estimate = out.reshape(estimate.shape)
        if (error := track.maps.get("uncertainty")) is not None:
            added = marks.reshape(error.shape) * np.float32(
                ROUNDING_VARIANCE**0.5 * self._grey_level
            )
            track.maps["uncertainty"] = np.hypot(error, added)


def _enough_noise(setup: Setup) -> float:
    return _ENOUGH_NOISE[setup.needs.gives_back]


@kernel
def _dither(
    planes: Floats,
    phases: Array,
    top: int,
    left: int,
    steps: Array,
    grey_level: np.float32,
    marks: Array,
    out: Floats,
) -> None:
    """Dither the flat ones of the marked pixels of (colours, layers, Y, X), and unmark the rest.

    All colours get the same dither, so that grey stays grey.
    """
    colours, layers, rows, columns = planes.shape
    most = np.float32(4 * _FLAT) * grey_level * grey_level
    for layer in range(layers):
        for y in range(rows):
            above, below = max(y - _REACH, 0), min(y + _REACH, rows - 1)
            phase = phases[layer] + (top + y) * steps[1]
            for x in range(columns):
                if not marks[layer, y, x]:
                    continue
                before, after = max(x - _REACH, 0), min(x + _REACH, columns - 1)
                turns = phase + (left + x) * steps[2]
                dither = np.float32((turns - np.floor(turns) - 0.5) * _SPAN) * grey_level
                marks[layer, y, x] = False
                for colour in range(colours):
                    plane, own = planes[colour, layer], planes[colour, layer, y, x]
                    squares = (plane[above, x] - own) ** 2 + (plane[below, x] - own) ** 2
                    squares += (plane[y, before] - own) ** 2 + (plane[y, after] - own) ** 2
                    if squares < most:
                        out[colour, layer, y, x], marks[layer, y, x] = own + dither, True
