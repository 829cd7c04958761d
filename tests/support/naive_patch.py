"""The passes of the patch filter in plain NumPy, one patch at a time and in float64."""

import itertools
from functools import cache, reduce

import numpy as np
from scipy.fft import dctn, idctn


def at(corner, patch):
    return tuple(slice(start, start + side) for start, side in zip(corner, patch, strict=True))


@cache
def taper(patch):
    return reduce(np.multiply.outer, [np.kaiser(side, 2 if side > 2 else 0) for side in patch])


def dct_pass(image, variance, spectrum, stride):
    patch = spectrum.shape
    sums, weights = np.zeros((2, *image.shape))
    grid = [
        {*range(0, n - side + 1, step), n - side}
        for n, side, step in zip(image.shape, patch, stride, strict=True)
    ]
    for corner in itertools.product(*grid):
        place = at(corner, patch)
        coefficients = dctn(image[place].astype(float), norm="ortho")
        kept = coefficients**2 > 2.7**2 * spectrum * variance[place].mean()
        kept.flat[0] = True
        weight = taper(patch) / spectrum[kept].sum()
        sums[place] += weight * idctn(coefficients * kept, norm="ortho")
        weights[place] += weight
    return sums / weights


def distances(guide, patch, reference, corners):
    own = guide[at(reference, patch)].astype(float)
    return [((guide[at(corner, patch)] - own) ** 2).sum() for corner in corners]


def approximated(gram, variances, by_chance, most_rank, negligible, hopeless):
    """Return L Lᵀ and the diagonal of R, by Cholesky steps on the least explained patch."""
    rest, before = gram.copy(), np.inf
    for rank in range(1, most_rank):
        pivot = np.argmax(np.diag(rest) / variances)
        if rest[pivot, pivot] <= negligible * variances[pivot]:
            break
        if rank % 4 == 0:
            total = np.sum(np.diag(rest) / variances)
            if total > max(hopeless * len(gram), 0.79 * by_chance * before):
                break
            before = total
        rest -= np.outer(rest[pivot], rest[pivot]) / rest[pivot, pivot]
    return gram - rest, np.diag(rest)


def cluster_pass(image, guide, variance, patch, clusters, next_pixel, effort=None):
    """``next_pixel`` is the noise's correlation between neighbours along x.

    Without an ``effort``, this is NL-Ridge with the whole Gram matrix. It also gives the density.
    """
    sums, weights, terms, counts = np.zeros((4, *image.shape))
    for corners in clusters:
        y, x, v = (
            np.array([each[at(corner, patch)].ravel() for corner in corners], float)
            for each in (image, guide, variance)
        )
        apart = abs(corners[:, None] - corners)
        correlation = np.eye(len(corners)) + next_pixel * (apart == np.eye(len(patch))[-1]).all(
            axis=-1
        )
        noise = correlation * np.sqrt(np.outer(v.sum(axis=1), v.sum(axis=1)))
        x -= x.mean(axis=0)
        gram, rest = x @ x.T, np.zeros(len(x))
        if effort:
            lanes = y.shape[1] // patch[-1] * (4 if patch[-1] <= 4 else -(-patch[-1] // 8) * 8)
            by_chance = (1 - 4 / len(x)) * (1 - 4 / (-(-lanes // 16) * 16))
            gram, rest = approximated(gram, np.diag(noise), by_chance, *effort)
        inverse = np.linalg.inv(gram + np.diag(rest) + noise)
        u = inverse.sum(axis=1)
        theta = np.eye(len(corners)) - noise @ (inverse - np.outer(u, u) / u.sum())
        errors = np.diag(theta @ noise) / np.diag(noise)
        averaged = np.diag(noise) / np.diag(theta @ noise @ theta.T)
        for corner, row, error, number in zip(corners, theta, errors, averaged, strict=True):
            weight = taper(patch) / error
            sums[at(corner, patch)] += weight * (row @ y).reshape(patch)
            weights[at(corner, patch)] += weight
            terms[at(corner, patch)] += number * taper(patch)
            counts[at(corner, patch)] += taper(patch)
    return sums / weights, terms / counts
