"""How the noise's variance follows the intensity. All is in working units."""

from dataclasses import dataclass

import numpy as np

from ..type_aliases import Array
from . import rice


@dataclass(frozen=True)
class NoiseLevelFunction:
    """The variance at a mean value."""

    kind: str
    #: For "gaussian" without a curve, and "rician".
    sigma: float = 0.0
    #: For "poisson"; the offset is also the zero of "rician".
    gain: float = 0.0
    offset: float = 0.0
    #: (values, standard deviations); it overrides the rest.
    curve: tuple[Array, Array] | None = None
    #: For "rician": how many coils' squares were summed.
    coils: float = 1.0

    @property
    def is_constant(self) -> bool:
        return self.curve is None and not (self.sigma if self.kind == "rician" else self.gain)

    def variance(self, means: Array, factor: Array | float = 1.0) -> Array:
        """``factor`` scales the standard deviation from place to place."""
        if self.curve is not None:
            variance = np.interp(means, *self.curve) ** 2
        elif self.gain:
            # Where no photon fell, a few might have.
            least = 0.02 * min(self.gain**2, self.sigma**2 or np.inf)
            variance = np.maximum(self.gain * (means - self.offset), least)
        elif self.kind == "rician" and self.sigma:
            scaled = (means - self.offset) / np.maximum(self.sigma * factor, 1e-30)
            variance = self.sigma**2 * rice.variance_at(scaled, self.coils)
        else:
            variance = np.full(np.shape(means), self.sigma**2)
        return np.asarray(variance * factor**2)
