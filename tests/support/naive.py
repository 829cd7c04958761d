"""Slow reference implementations of the published filters, written from their definitions.

A filter with maps returns ``(image, maps)``. ``radii`` are the window's half-widths.
"""

import itertools
from fractions import Fraction

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def windows(image, radii):
    """Return each pixel's window as a last axis, in raster order, mirrored at the borders."""
    padded = np.pad(np.asarray(image, float), [(half, half) for half in radii], "symmetric")
    return sliding_window_view(padded, [2 * half + 1 for half in radii]).reshape(*image.shape, -1)


def shifts(radii):
    return np.array(list(itertools.product(*(range(-half, half + 1) for half in radii))))


def close_clusters(values, d):
    """Return CLOSE's clusters at scatter ``d``, in exact arithmetic."""
    values = sorted(Fraction(float(value)) for value in values)
    d = Fraction(d)
    if values[-1] - values[0] < d:
        return [values]
    best, cut = -1, None
    for t in sorted({value + step for value in values for step in (-d, 0, d)}):
        if values[0] <= t < values[-1]:
            above = [value for value in values if t < value <= t + d]
            below = [value for value in values if t - d < value <= t]
            both = above and below
            separation = sum(above) / len(above) - sum(below) / len(below) if both else np.inf
            if separation > best:
                best, cut = separation, t
    if best < d:
        return [values]
    low, high = [v for v in values if v <= cut], [v for v in values if v > cut]
    return close_clusters(low, d) + close_clusters(high, d)


def close(image, radii, d, min_cluster):
    out, clusters, density, stray = np.zeros((4, *image.shape))
    around = windows(image, radii)
    for pixel in np.ndindex(image.shape):
        value = float(image[pixel])
        found = close_clusters(around[pixel], d)
        own = next(cluster for cluster in found if value in cluster)
        median = np.median(around[pixel])
        stray[pixel] = len(own) < min_cluster and abs(median - value) <= 1.5 * d
        out[pixel] = median if stray[pixel] else sum(own) / len(own)
        clusters[pixel], density[pixel] = len(found), len(own)
    return out, {"clusters": clusters, "density": density, "noise_mask": stray}


def fuels(image, radii, sigma, spread=6, combine=np.mean):
    padded = np.pad(image.astype(float), [(2 * half,) * 2 for half in radii], "symmetric")
    around = sliding_window_view(padded, [2 * half + 1 for half in radii])
    out, clusters = np.zeros((2, *image.shape))
    for pixel in np.ndindex(image.shape):
        estimates = []
        for shift in shifts(radii):
            values = around[tuple(np.add(pixel, radii) + shift)]
            if np.ptp(values) > spread * sigma:
                cut = (2 * values.mean() + 3 * values.min() + 3 * values.max()) / 8
                values = values[(values < cut) == (image[pixel] < cut)]
                if not shift.any():
                    clusters[pixel] = 1 if image[pixel] < cut else 2
            estimates.append(values.mean())
        out[pixel] = combine(estimates)
    return out, {"clusters": clusters}


def _neighbours(image, radii):
    around = windows(image, radii)
    return np.delete(around, around.shape[-1] // 2, axis=-1)


def mask(image, radii, t, sharpen=False, clamp=False):
    full_range = 255 if image.dtype == np.uint8 else np.ptp(image)
    d = _neighbours(image, radii) - image[..., None]
    a = abs(d)
    effect = np.select(
        [a < t, a < 3 * t, a < 5 * t],
        [a, (4 * t - a) / 4, sharpen * (3 * t - a)],
        sharpen * np.maximum(5 * (5 * t - a), -float(full_range)),
    )
    out = image + (np.sign(d) * effect).mean(axis=-1)
    if image.dtype.kind != "f":
        out = np.clip(out, np.iinfo(image.dtype).min, np.iinfo(image.dtype).max)
    steps = [
        abs(np.diff(out, axis=axis, prepend=out.take([0], axis)))
        for axis in range(image.ndim)
        if radii[axis]
    ]
    around = _neighbours(out, radii)
    clamped = np.clip(out, around.min(axis=-1), around.max(axis=-1))
    maps = {"edges": 2 * np.max(steps, axis=0), "noise_mask": abs(clamped - out) > 1e-9}
    return clamped if clamp else out, maps


def edge_quality(edges):
    """Return the mask paper's Q of an edge image."""
    levels = np.floor(edges + 0.5)
    levels = levels[(levels >= 1) & (levels <= 254)]
    return levels.var() / levels.mean()


def density(image, radius, tolerance, min_density, steps=None, colour=False):
    """Run the density filter on all pairs of pixels. ``tolerance=None`` is the binary mode."""
    shape = image.shape[:-1] if colour else image.shape
    values = image.reshape(np.prod(shape), -1).astype(float)
    positions = np.array(list(np.ndindex(shape))) * (steps or 1)
    space = np.linalg.norm(positions[:, None] - positions, axis=-1)
    change = np.linalg.norm(values[:, None] - values, axis=-1)
    if tolerance is None:
        distance = np.where(change == 0, space, np.inf)
    else:
        distance = np.hypot(space, radius * change / tolerance)
    near = distance <= radius + 1e-9
    counts = near.sum(axis=1)

    noise = np.zeros(len(values), bool)
    for start in range(len(values)):
        here = start
        for _ in range(8):
            slopes = near[here] * (counts - counts[here]) / np.maximum(distance[here], 1e-9)
            if slopes.max() > 0:
                here = np.argmax(slopes >= slopes.max() - 1e-12)
        noise[start] = counts[here] < min_density

    out = values.copy()
    for pixel in np.flatnonzero(noise):
        to_donors = np.where(noise, np.inf, space[pixel])
        if tolerance is None:
            out[pixel] = values.min() + values.max() - values[pixel]
        elif to_donors.min() <= 2 * radius:
            out[pixel] = values[to_donors <= to_donors.min() + 1e-9].mean(axis=0)

    groups = np.zeros(len(values), int)
    for pixel in np.flatnonzero(~noise):
        if not groups[pixel]:
            members = np.arange(len(values)) == pixel
            while (grown := near[members].any(axis=0) & ~noise).sum() > members.sum():
                members = grown
            groups[members] = groups.max() + 1
    maps = {"density": counts, "noise_mask": noise, "clusters": groups}
    return out.reshape(image.shape), {name: values.reshape(shape) for name, values in maps.items()}


def bilateral(image, radii, sigma_space, sigma_range, steps=1, colour=False):
    """Run the bilateral filter. Both widths may be numbers or maps."""
    planes = np.moveaxis(image, -1, 0) if colour else image[None]
    around = np.array([windows(plane, radii) for plane in planes])
    change = ((around - planes[..., None]) ** 2).sum(axis=0)
    space = ((shifts(radii) * steps) ** 2).sum(axis=1)
    sigma_space, sigma_range = (np.asarray(w, float)[..., None] for w in (sigma_space, sigma_range))
    weights = np.exp(-space / (2 * sigma_space**2) - change / (2 * sigma_range**2))
    out = (around * weights).sum(axis=-1) / weights.sum(axis=-1)
    return np.moveaxis(out, 0, -1) if colour else out[0]


OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
