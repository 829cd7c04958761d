"""How far a filter leaves a crop from the truth: measured, or estimated without the truth."""

from collections.abc import Callable

import numpy as np

from ..arrays.colour import ColourBasis
from ..filters.base import Filter
from ..filters.patch import PatchCluster
from ..noise import rice
from ..noise.model import Noise, split
from ..noise.noise_psd import NoisePSD
from ..type_aliases import Array
from .crops import Crop

# In standard deviations. Several filters jump, so a tiny probe would miss how they respond.
_PROBE = 0.3


def error_of(crop: Crop) -> Callable[[Filter], float]:
    return lambda method: _weighted_sum(crop, (crop.denoised(method).image - crop.clean) ** 2)


def risk_of(crop: Crop) -> Callable[[Filter], float]:
    """Stein's unbiased risk, up to a constant, from a probe that has the noise's covariance.

    The probe is both added and subtracted, which cancels most of its own randomness.
    """
    pilot = crop.denoised(PatchCluster(quality="fast"), maps="noise_mask noise_level")
    is_impulse, level = (pilot.maps[name][:, :, None] for name in ("noise_mask", "noise_level"))
    target = np.where(is_impulse, pilot.image, crop.noisy)
    channels, _, colours = crop.noisy.shape[:3]
    models = split(crop.noise, channels * colours)
    scale = np.maximum(level.astype(np.float64), 1e-150)

    def if_rician(function: Callable[[Array, float], Array], values: Array, others: Array) -> Array:
        """``function`` of the values in sigmas for each Rician colour, and ``others`` elsewhere."""
        out = others.copy()
        for number, model in enumerate(models):
            channel, colour = divmod(number, colours)
            if model.kind == "rician":
                scaled = values[channel, :, colour] / scale[channel, :, 0]
                out[channel, :, colour] = function(scaled, float(np.max(model.coils)))
        return out

    def expected(signal: Array) -> Array:
        """The mean of the noisy image, if this were the truth."""
        bias = if_rician(lambda x, n: rice.mean_of(x, n) - x, signal, np.zeros(signal.shape))
        return np.asarray(signal + scale * bias)

    rng = np.random.default_rng(0)
    probe = level * np.stack(
        [
            _unit_noise(models[c * colours :][:colours], crop.noisy.shape[1:], rng)
            for c in range(channels)
        ]
    )
    probe *= np.sqrt(if_rician(rice.variance_at, expected(pilot.image), np.ones(probe.shape)))
    probe *= ~is_impulse & (pilot.image != crop.noisy)  # padding holds no noise

    def risk(method: Filter) -> float:
        up, down = (
            expected(crop.denoised(method, crop.noisy + step * probe).image)
            for step in (_PROBE, -_PROBE)
        )
        misfit = ((up - target) ** 2 + (down - target) ** 2) / 2
        return _weighted_sum(crop, misfit + probe * (up - down) / _PROBE)

    return risk


def _unit_noise(colours: list[Noise], shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """(frames, colours, Z, Y, X) like the model's noise, with a typical deviation of 1."""
    from scipy.fft import idctn  # slow to import

    planes = rng.standard_normal((shape[1], shape[0], *shape[2:]))
    sigmas = np.array([model.sigma for model in colours], float)
    basis = ColourBasis.balancing(sigmas.tolist())
    for plane, model, sigma in zip(planes, colours, basis.sigmas, strict=True):
        amplitude = np.sqrt(NoisePSD(model, shape[2:]).power(shape[2:])) * sigma
        plane[...] = idctn(plane * amplitude * model.opponent, axes=(1, 2, 3), norm="ortho")
    mixed = np.einsum("cp,pt...->tc...", np.linalg.inv(basis.matrix), planes)
    return np.asarray(mixed / (np.sqrt(np.mean(sigmas**2)) or 1))


def _weighted_sum(crop: Crop, squares: Array) -> float:
    """Each channel counts by its own noise, whatever its units."""
    sigmas = np.resize(np.array(crop.noise.sigma), (len(squares), squares.shape[2])).mean(axis=1)
    sums = np.sum(squares, axis=(1, 2, 3, 4, 5), where=np.isfinite(squares))
    return float(np.sum(sums / np.where(sigmas > 0, sigmas, 1) ** 2))
