"""The noise level function: the noise's variance as a function of the intensity."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays.curve import Curve
from ..type_aliases import Array
from . import rice

#: An area in which no photon fell is not free of noise. It gets the variance of this many photons,
#: or this share of the typical variance if that is less.
_LEAST_PHOTONS = 0.02


@dataclass(frozen=True)
class NoiseLevelFunction:
    """The variance V(m) of a pixel whose mean is m, in working units.

    The first row that applies gives V:

        with a curve     V = curve(m)^2, interpolated linearly
        with a gain      V = gain * (m - offset)
        "rician"         V = sigma^2 * rice.variance_at((m - offset) / sigma, coils)
        otherwise        V = sigma^2
    """

    kind: str
    #: The typical standard deviation; for "rician", that of the complex signal.
    sigma: float = 0.0
    #: The value of one photon.
    gain: float = 0.0
    #: The intensity at which photon noise vanishes, or a magnitude's zero.
    offset: float = 0.0
    #: (intensities, standard deviations)
    curve: tuple[Array, Array] | None = None
    #: For "rician": how many coils' squares were summed.
    coils: float = 1.0

    @property
    def is_constant(self) -> bool:
        """Whether V is the same at every intensity."""
        return self.curve is None and not (self.sigma if self.kind == "rician" else self.gain)

    def variance(self, means: Array, factor: Array | float = 1.0) -> Array:
        """Return V(``means``) * ``factor``^2, where ``factor`` is the local factor on sigma."""
        if self.curve is not None:
            variance = self._sigma_at(means) ** 2
        elif self.gain:
            least = _LEAST_PHOTONS * min(self.gain**2, self.sigma**2 or np.inf)
            variance = np.maximum(self.gain * (means - self.offset), least)
        elif self.kind == "rician" and self.sigma:
            in_sigmas = (means - self.offset) / (self.sigma * factor + 1e-30)
            variance = self.sigma**2 * rice.variance_at(in_sigmas, self.coils)
        else:
            variance = np.full(np.shape(means), self.sigma**2, np.result_type(means, 1.0))
        is_plain = isinstance(factor, float) and factor == 1
        return np.asarray(variance if is_plain else variance * factor**2)

    def scaled(self, factor: float) -> "NoiseLevelFunction":
        """Return the function with every standard deviation times ``factor``."""
        curve = self.curve and (self.curve[0], self.curve[1] * factor)
        return replace(self, sigma=self.sigma * factor, gain=self.gain * factor**2, curve=curve)

    @cached_property
    def _sigma_at(self) -> Curve:
        assert self.curve is not None
        return Curve(*self.curve)
