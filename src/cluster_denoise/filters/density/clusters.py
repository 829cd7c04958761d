"""Group the pixels that are not noise into clusters, for the map ``clusters``.

The paper links any two pixels within the radius. The automatic tolerance is wide, so that only
impulses are replaced; with it, such links chain across every soft or noisy edge, and join nearly
all of a grey image. ``label_basins`` therefore cuts where the density dips, as DENCLUE does.
"""

import math

import numpy as np
from scipy import ndimage
from scipy.cluster.hierarchy import DisjointSet
from skimage.segmentation import watershed

from ...arrays.geometry import Geometry
from ...type_aliases import Array, Extent, Floats, Indices
from . import kernels

#: The width, in pixels, of the Gaussian that keeps noise from making dips of its own.
_SMOOTHING = 2.0
#: In tolerances per pixel. Smoothed noise is steeper than this at under 5 % of the pixels.
_DENSE_BELOW_SLOPE = 1 / 24
#: In tolerances: basins that touch are one cluster if their means are closer than this.
_ALIKE_WITHIN = 0.4
#: A basin smaller than a square or cube of this side stays apart only if it differs by a tolerance.
_LEAST_SIDE = 6


def label_linked(ball: Indices, limits: Array, pixels: Floats, members: Array) -> None:
    """Replace the 1s in ``members`` (Z, Y, X) by the labels of their connected components."""
    earlier = slice(len(ball) // 2)
    labels = np.ascontiguousarray(members)
    kernels.label_components(pixels, ball[earlier], limits[earlier], labels)
    members[...] = labels


def label_basins(geometry: Geometry, tolerance: float, pixels: Floats, members: Array) -> None:
    """Replace the 1s in ``members`` (Z, Y, X) by their clusters' labels, from the largest down.

    In space and value, points are densest where the image is flat, and thin out as it gets steeper.
    So each connected flat area is an attractor, and every other pixel climbs to one: a watershed of
    the slope. ``pixels`` is (planes, Z, Y, X).
    """
    is_member = members > 0
    values = np.where(is_member, pixels, 0)
    # Thick slices are filtered one by one, so nothing links them.
    axes = tuple(axis for axis, half in enumerate(geometry.radii(_SMOOTHING)) if half)
    links = ndimage.generate_binary_structure(3, 1)
    for axis in {0, 1, 2} - set(axes):
        np.moveaxis(links, axis, 0)[[0, 2]] = False
    slope = _slope(values, is_member, geometry, axes)
    is_dense = slope <= _DENSE_BELOW_SLOPE * tolerance
    basins = ndimage.label(is_dense, links)[0]
    climbs = ndimage.binary_dilation(~is_dense, links)  # with the attractors' rims; it saves time
    basins[climbs] = watershed(slope, basins, links, mask=climbs)[climbs]
    basins += 1  # 1 is for pixels that reach no attractor
    basins[~is_member] = 0
    members[...] = _joined(basins, values, axes, tolerance)[basins]


def _slope(values: Floats, is_member: Array, geometry: Geometry, axes: Extent) -> Floats:
    """Return the gradient's length, after smoothing over the members alone."""
    widths = [_SMOOTHING / geometry.steps[axis] for axis in axes]
    weights = ndimage.gaussian_filter(is_member.astype(np.float32), widths, axes=axes)
    squares = np.zeros_like(weights)
    for plane in values:
        smooth = ndimage.gaussian_filter(plane, widths, axes=axes) / np.maximum(weights, 1e-6)
        for axis in axes:
            half_difference = np.array([-0.5, 0, 0.5]) / geometry.steps[axis]
            squares += ndimage.correlate1d(smooth, half_difference, axis) ** 2
    return np.where(is_member | (weights > 0.5), np.sqrt(squares), np.inf)


def _joined(basins: Array, values: Floats, axes: Extent, tolerance: float) -> Array:
    """Return each basin's cluster. The most alike neighbours join first, and pool their means."""
    sizes = np.bincount(basins.ravel())
    sums = np.column_stack([np.bincount(basins.ravel(), plane.ravel()) for plane in values])
    means = sums / np.maximum(sizes, 1)[:, None]
    pairs = _touching(basins, axes)
    gaps = np.linalg.norm(means[pairs[:, 0]] - means[pairs[:, 1]], axis=1)
    clusters = DisjointSet(range(len(sizes)))
    for pair in pairs[
        np.argsort(gaps, kind="stable")[: np.count_nonzero(gaps < tolerance)]
    ].tolist():
        a, b = (clusters[basin] for basin in pair)
        is_small = min(sizes[a], sizes[b]) < _LEAST_SIDE ** len(axes)
        limit = tolerance if is_small else _ALIKE_WITHIN * tolerance
        if a != b and math.dist(sums[a] / sizes[a], sums[b] / sizes[b]) < limit:
            clusters.merge(a, b)
            sums[clusters[a]], sizes[clusters[a]] = sums[a] + sums[b], sizes[a] + sizes[b]
    roots = np.array([clusters[basin] for basin in range(len(sizes))])
    kept = np.unique(roots[1:])
    labels = np.zeros(len(sizes), np.int32)
    labels[kept[np.argsort(-sizes[kept], kind="stable")]] = np.arange(1, len(kept) + 1)
    return np.asarray(labels[roots])


def _touching(basins: Array, axes: Extent) -> Array:
    """Return the pairs (n, 2) of different basins that are neighbours along one of ``axes``."""
    count, codes = int(basins.max()) + 1, []
    for axis in axes:
        lines = np.moveaxis(basins, axis, 0)
        differs = (lines[1:] != lines[:-1]) & (lines[1:] > 0) & (lines[:-1] > 0)
        codes.append(np.unique(lines[1:][differs].astype(np.int64) * count + lines[:-1][differs]))
    return np.column_stack(np.divmod(np.concatenate(codes), count))
