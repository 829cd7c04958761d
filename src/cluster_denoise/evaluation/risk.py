"""The losses that ``tune`` minimises: the squared error, measured or estimated."""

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

#: In standard deviations. Several filters are discontinuous, so a tiny step would miss their jumps.
_PROBE_STEP = 0.3


def reference_loss(crop: Crop) -> Callable[[Filter], float]:
    """Return a function that gives a filter's squared error against the crop's reference."""
    return lambda method: _weighted_sum(crop, (crop.denoise(method).image - crop.clean) ** 2)


def sure_loss(crop: Crop) -> Callable[[Filter], float]:
    """Return a function that estimates a filter's squared error without a reference.

    This is Stein's unbiased risk estimate (SURE), up to a constant, in its Monte Carlo form. With
    y the noisy crop, f the filter, b a random probe that has the noise's covariance, and e the
    step ``_PROBE_STEP``::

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

    def where_rician(
        function: Callable[[Array, float], Array], values: Array, others: Array
    ) -> Array:
        """Return ``function(values / sigma, coils)`` in Rician colours, else ``others``."""
        out = others.copy()
        for number, model in enumerate(models):
            channel, colour = divmod(number, colours)
            if model.kind == "rician":
                scaled = values[channel, :, colour] / scale[channel, :, 0]
                out[channel, :, colour] = function(scaled, float(np.max(model.coils)))
        return out

    def expected_value(signal: Array) -> Array:
        """Return the mean that the noisy image would have if ``signal`` were the truth."""
        bias = where_rician(lambda x, n: rice.mean_of(x, n) - x, signal, np.zeros(signal.shape))
        return np.asarray(signal + scale * bias)

    rng = np.random.default_rng(0)
    probe = level * np.stack(
        [
            _unit_noise(models[c * colours :][:colours], crop.noisy.shape[1:], rng)
            for c in range(channels)
        ]
    )
    probe *= np.sqrt(
        where_rician(rice.variance_at, expected_value(pilot.image), np.ones(probe.shape))
    )
    probe *= ~is_impulse & (pilot.image != crop.noisy)  # padding holds no noise

    def risk(method: Filter) -> float:
        up, down = (
            expected_value(crop.denoise(method, crop.noisy + step * probe).image)
            for step in (_PROBE_STEP, -_PROBE_STEP)
        )
        misfit = ((up - target) ** 2 + (down - target) ** 2) / 2
        return _weighted_sum(crop, misfit + probe * (up - down) / _PROBE_STEP)

    return risk


def _unit_noise(colours: list[Noise], shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Draw (frames, colours, Z, Y, X) with the model's correlations, at a typical sigma of 1."""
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
    """Sum the finite ``squares``, each channel over its own sigma², so that units cancel."""
    sigmas = np.resize(np.array(crop.noise.sigma), (len(squares), squares.shape[2])).mean(axis=1)
    sums = np.sum(squares, axis=(1, 2, 3, 4, 5), where=np.isfinite(squares))
    return float(np.sum(sums / np.where(sigmas > 0, sigmas, 1) ** 2))
