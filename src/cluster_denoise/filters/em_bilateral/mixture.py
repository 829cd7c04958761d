"""Fit a Gaussian mixture to a channel's values, and give its clusters their widths."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ...arrays.block import Block
from ...arrays.channel import Channel
from ...arrays.geometry import Geometry
from ...simd.jit import kernel
from ...simd.vector import load, splat, store, where
from ...type_aliases import Array, Floats, Indices
from ..explanation import Components

_FITTED_PIXELS = 4096
#: A rough fit labels well enough.
_MAX_EM_STEPS = 100


@dataclass(frozen=True)
class Mixture:
    """A Gaussian mixture, with its components sorted darkest first.

    A value's cost under a component is ``|(value - mean) @ whitener|² + bias``: up to a constant,
    -2 times the log of its joint probability.
    """

    #: (components, planes), in working units.
    means: Floats
    #: (components, planes, planes): upper triangular W, with W Wᵀ the inverse of the covariance.
    whiteners: Floats
    #: (components,): -2 log(weight * det W), up to a shared constant.
    biases: Floats

    @classmethod
    def fit(cls, channel: Channel, clusters: int, seed: int) -> "Mixture":
        """Fit a seeded subsample, with no more components than it has distinct values."""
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
        fitted = _run_em((points - centre) / size, clusters, seed)
        order = np.argsort(fitted.means_.sum(axis=1), kind="stable")
        whiteners = fitted.precisions_cholesky_[order]
        peak_densities = fitted.weights_[order] * np.diagonal(whiteners, axis1=1, axis2=2).prod(
            axis=1
        )
        parts = (
            fitted.means_[order] * size + centre,
            whiteners / size,
            -2 * np.log(peak_densities),
        )
        return cls(*(np.ascontiguousarray(part, np.float32) for part in parts))

    def label(self, block: Block) -> Floats:
        """Return each core pixel's most likely component, counted from 1, as a flat plane."""
        labels = block.blank()
        _label(block.pixels, block.starts(), self.means, self.whiteners, self.biases, labels)
        return labels

    def components(self, channel: Channel, own: int) -> Components | None:
        """Return the mixture projected on the mean of the colours, for the inspector's plot."""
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

    def cluster_statistics(self, channel: Channel, geometry: Geometry) -> tuple[Array, Array]:
        """Return each label's fraction of the sample, and its mean squared gradient."""
        radii, steps = geometry.radii(1), np.array(geometry.steps, np.float64)
        counts, sums = np.zeros((2, len(self.means) + 1))
        for block, usable in channel.sampled_blocks(radii):
            squared, offsets = block.blank(), block.offsets(np.diag(radii))
            _squared_gradient(block.pixels, block.starts(), offsets, steps, squared)
            labels = block.crop(self.label(block))[usable].astype(np.uint8)
            counts += np.bincount(labels, minlength=len(counts))
            sums += np.bincount(labels, block.crop(squared)[usable], minlength=len(counts))
        return counts / max(counts.sum(), 1), sums / np.maximum(counts, 1)


def _run_em(points: Array, clusters: int, seed: int) -> Any:
    """Return a ``GaussianMixture`` fitted until it converges, or for ``_MAX_EM_STEPS`` steps.

    scikit-learn warns on reaching ``max_iter``, and silencing that would change the warning filters
    of every thread. So the fit runs to convergence, and the rare one that takes too many steps is
    repeated, with a tolerance so wide that each call stops at its first chance.
    """
    from sklearn.mixture import GaussianMixture  # takes a second to import

    # The k-means that starts the fit uses OpenMP, whose threads a forked child waits for in vain.
    with _openmp().limit(limits=1):
        model = GaussianMixture(clusters, max_iter=10_000, random_state=seed).fit(points)
        if model.n_iter_ > _MAX_EM_STEPS:
            model = GaussianMixture(clusters, tol=1e300, warm_start=True, random_state=seed)
            steps = 0
            while steps < _MAX_EM_STEPS:
                steps += model.fit(points).n_iter_
    return model


@cache
def _openmp() -> Any:
    """Return the control of OpenMP's threads. Call it once scikit-learn has loaded that library."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="openmp")


def width_factors(shares: Array, roughness: Array, adapt: float) -> Floats:
    """Return each cluster's factor ``clip(eta * roughness, 1 - adapt, 1 + adapt)``.

    ``roughness`` is the mean squared gradient. Bisection finds the eta for which the factors' mean,
    weighted by the clusters' ``shares`` of the pixels, is 1.
    """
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
    """Write 1 + the component of lowest cost (see ``Mixture``) to ``out`` (n,)."""
    planes, row = pixels.shape
    for start in starts:
        label, lowest_cost = splat(1), splat(np.inf)
        for cluster in range(len(means)):
            cost = splat(biases[cluster])
            for column in range(planes):
                whitened = splat(0)
                for plane in range(column + 1):  # the whitener is upper triangular
                    centred = load(pixels, start + plane * row) - means[cluster, plane]
                    whitened += centred * whiteners[cluster, plane, column]
                cost += whitened * whitened
            label = where(cost < lowest_cost, cluster + 1, label)
            lowest_cost = where(cost < lowest_cost, cost, lowest_cost)
        store(out, start, label)


@kernel
def _squared_gradient(
    pixels: Floats, starts: Indices, offsets: Indices, steps: Array, out: Floats
) -> None:
    """Write the sum of ((v[p + e] - v[p - e]) / 2h)² over axes and planes to ``out`` (n,).

    ``pixels`` is (planes, n). For each axis, ``offsets`` (3,) holds the step e in the flat array,
    or 0 to leave the axis out, and ``steps`` (3,) the spacing h.
    """
    planes, row = pixels.shape
    for start in starts:
        total = splat(0)
        for axis in range(len(offsets)):
            for here in range(start, planes * row if offsets[axis] else 0, row):
                change = load(pixels, here + offsets[axis]) - load(pixels, here - offsets[axis])
                total += change * change * (0.25 / steps[axis] ** 2)
        store(out, start, total)
