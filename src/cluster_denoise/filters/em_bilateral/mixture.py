"""The Gaussian mixture over a channel's values, and the widths that its clusters get."""

import warnings
from dataclasses import dataclass

import numpy as np

from ...arrays.block import Block
from ...arrays.channel import Channel
from ...arrays.geometry import Geometry
from ...simd.jit import kernel
from ...simd.vector import load, splat, store, where
from ...type_aliases import Array, Floats, Indices
from ..explanation import Components

_FITTED_PIXELS = 4096


@dataclass(frozen=True)
class Mixture:
    """Components, darkest first. A pixel's cost is ``|(value - mean) @ whitener|² + bias``."""

    means: Floats
    whiteners: Floats
    biases: Floats

    @classmethod
    def fit(cls, channel: Channel, clusters: int, seed: int) -> "Mixture":
        from sklearn.exceptions import ConvergenceWarning  # takes a second to import
        from sklearn.mixture import GaussianMixture

        values = channel.values
        if values.shape[1] > _FITTED_PIXELS:
            chosen = np.random.default_rng(seed).choice(values.shape[1], _FITTED_PIXELS, False)
            values = values[:, chosen]
        points = values.T.astype(np.float64)
        clusters = min(clusters, len(np.unique(points, axis=0)))
        if clusters < 2:
            zeros = np.zeros((1, channel.planes, channel.planes), np.float32)
            return cls(zeros[0, :1], zeros, zeros[0, 0, :1])

        # Standardised, so that the fit does not depend on the image's units.
        centre, size = points.mean(axis=0), points.std(axis=0).max()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # a rough fit labels well enough
            fitted = GaussianMixture(clusters, random_state=seed).fit((points - centre) / size)
        order = np.argsort(fitted.means_.sum(axis=1), kind="stable")
        whiteners = fitted.precisions_cholesky_[order]
        heights = fitted.weights_[order] * np.diagonal(whiteners, axis1=1, axis2=2).prod(axis=1)
        parts = (fitted.means_[order] * size + centre, whiteners / size, -2 * np.log(heights))
        return cls(*(np.ascontiguousarray(part, np.float32) for part in parts))

    def label(self, block: Block) -> Floats:
        """Each core pixel's most likely component, counted from 1."""
        labels = block.blank()
        _label(block.pixels, block.starts(), self.means, self.whiteners, self.biases, labels)
        return labels

    def components(self, channel: Channel, own: int) -> Components | None:
        """As seen along the mean of the colours."""
        if len(self.means) < 2:
            return None
        whiteners = self.whiteners.astype(np.float64)
        covariances = np.linalg.inv(whiteners @ whiteners.swapaxes(1, 2))
        scale = np.linalg.det(whiteners)
        shares = np.exp((self.biases.min() - self.biases) / 2) / scale
        return Components(
            channel.units.original(self.means.mean(axis=1, dtype=np.float64)),
            np.sqrt(covariances.mean(axis=(1, 2))) / channel.units.scale,
            shares / shares.sum(),
            own,
        )

    def census(self, channel: Channel, geometry: Geometry) -> tuple[Array, Array]:
        """For each label: its share of the sample, and its mean squared gradient."""
        radii, steps = geometry.radii(1), np.array(geometry.steps, np.float64)
        counts, sums = np.zeros((2, len(self.means) + 1))
        for block, counted in channel.sampled_blocks(radii):
            squared, offsets = block.blank(), block.offsets(np.diag(radii))
            _square_gradient(block.pixels, block.starts(), offsets, steps, squared)
            labels = block.crop(self.label(block))[counted].astype(np.uint8)
            counts += np.bincount(labels, minlength=len(counts))
            sums += np.bincount(labels, block.crop(squared)[counted], minlength=len(counts))
        return counts / max(counts.sum(), 1), sums / np.maximum(counts, 1)


def adapted_widths(shares: Array, roughness: Array, adapt: float) -> Floats:
    """Factors ``clip(eta * roughness)`` within ``1 ± adapt``, whose mean over the pixels is 1."""
    rough = roughness > 0
    if not (adapt and rough.any()):
        return np.ones(len(shares), np.float32)
    low, high = 0.5 / roughness.max(), 2 / roughness[rough].min()
    for _ in range(60):
        eta = np.sqrt(low * high)
        factors = np.clip(eta * roughness, 1 - adapt, 1 + adapt)
        low, high = (eta, high) if shares @ factors < 1 else (low, eta)
    return np.where(shares > 0, factors, 1).astype(np.float32)


@kernel
def _label(
    pixels: Floats, starts: Indices, means: Floats, whiteners: Floats, biases: Floats, out: Floats
) -> None:
    planes, row = pixels.shape
    for start in starts:
        label, least = splat(1), splat(np.inf)
        for cluster in range(len(means)):
            cost = splat(biases[cluster])
            for column in range(planes):
                whitened = splat(0)
                for plane in range(column + 1):  # the whitener is upper triangular
                    centred = load(pixels, start + plane * row) - means[cluster, plane]
                    whitened += centred * whiteners[cluster, plane, column]
                cost += whitened * whitened
            label = where(cost < least, cluster + 1, label)
            least = where(cost < least, cost, least)
        store(out, start, label)


@kernel
def _square_gradient(
    pixels: Floats, starts: Indices, offsets: Indices, steps: Array, out: Floats
) -> None:
    planes, row = pixels.shape
    for start in starts:
        total = splat(0)
        for axis in range(len(offsets)):
            for here in range(start, planes * row if offsets[axis] else 0, row):
                change = load(pixels, here + offsets[axis]) - load(pixels, here - offsets[axis])
                total += change * change * (0.25 / steps[axis] ** 2)
        store(out, start, total)
