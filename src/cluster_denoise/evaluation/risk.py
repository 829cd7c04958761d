"""The losses that ``tune`` minimises: the squared error, measured or estimated."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..filters.base import Filter
from ..filters.patch import PatchCluster
from ..noise import rice
from ..noise.model import scalar, split
from ..noise.simulate import PROBE_SEED, STEP
from ..type_aliases import Array
from .crops import Crop


def reference_loss(crop: Crop) -> Callable[[Filter], float]:
    """Return a function that gives a filter's squared error against the crop's reference."""
    return lambda method: _weighted_sum(crop, (crop.denoise(method).image - crop.clean) ** 2)


def sure_loss(crop: Crop) -> Callable[[Filter], float]:
    """Return a function that estimates a filter's squared error without a reference.

    This is Stein's unbiased risk estimate (SURE), up to a constant, in its Monte Carlo form. With
    y the noisy crop, f the filter, b a probe from ``Noise.sample``, and e the
    step ``STEP``::

        up = f(y + e b),    down = f(y - e b)
        loss = (|up - y|² + |down - y|²) / 2 + b · (up - down) / e

    The last term estimates twice the covariance of the result with the noise. Using both signs
    cancels most of the probe's own randomness.

    A quick pilot run supplies the noise level at each pixel and the impulses. Impulses get no
    probe, and are compared with the pilot's value in place of y. Under Rician noise, the bias
    that the filter removed is put back before the comparison with y.
    """
    pilot = crop.denoise(PatchCluster(quality="fast"), maps="noise_mask noise_level")
    is_impulse, level = (pilot.maps[name][:, :, None] for name in ("noise_mask", "noise_level"))
    target = np.where(is_impulse, pilot.image, crop.noisy)
    channels, _, colours = crop.noisy.shape[:3]
    models = split(crop.noise, channels * colours)
    scale = np.maximum(level.astype(np.float64), 1e-150)

    def expected_value(signal: Array) -> Array:
        """Return the mean that the noisy image would have if ``signal`` were the truth."""
        out = signal.copy()
        for (channel, colour), model in zip(np.ndindex(channels, colours), models, strict=True):
            if model.kind == "rician":
                own, sigma = out[channel, :, colour], scale[channel, :, 0]
                own[...] = sigma * rice.mean_of(own / sigma, scalar(model.coils))
        return out

    drawn = replace(crop.noise, impulses=0).sample(pilot.image, PROBE_SEED, axes="CTSZYX")
    with np.errstate(invalid="ignore"):
        probe = np.nan_to_num(drawn - expected_value(pilot.image))
    probe *= ~is_impulse & (pilot.image != crop.noisy)  # padding holds no noise

    def risk(method: Filter) -> float:
        up, down = (
            expected_value(crop.denoise(method, crop.noisy + step * probe).image)
            for step in (STEP, -STEP)
        )
        misfit = ((up - target) ** 2 + (down - target) ** 2) / 2
        return _weighted_sum(crop, misfit + probe * (up - down) / STEP)

    return risk


def _weighted_sum(crop: Crop, squares: Array) -> float:
    """Sum the finite ``squares``, each channel over its own sigma², so that units cancel."""
    sigmas = np.resize(np.array(crop.noise.sigma), (len(squares), squares.shape[2])).mean(axis=1)
    sums = np.sum(squares, axis=(1, 2, 3, 4, 5), where=np.isfinite(squares))
    return float(np.sum(sums / np.where(sigmas > 0, sigmas, 1) ** 2))
