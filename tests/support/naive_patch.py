"""The passes of the patch filter in plain NumPy, one patch at a time and in float64."""

import itertools
from functools import reduce

import numpy as np
from scipy.fft import dctn, idctn


def at(corner, patch):
    return tuple(slice(start, start + side) for start, side in zip(corner, patch, strict=True))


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


def cluster_pass(image, guide, variance, patch, clusters, next_pixel):
    """``next_pixel`` is the noise's correlation between neighbours along x."""
    sums, weights = np.zeros((2, *image.shape))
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
        inverse = np.linalg.inv(x @ x.T + noise)
        u = inverse.sum(axis=1)
        theta = np.eye(len(corners)) - noise @ (inverse - np.outer(u, u) / u.sum())
        for corner, row in zip(corners, theta, strict=True):
            weight = taper(patch) / (row @ row)
            sums[at(corner, patch)] += weight * (row @ y).reshape(patch)
            weights[at(corner, patch)] += weight
    return sums / weights, weights
