"""What a measurement keeps: faint spots' summed intensity, and how well they are detected."""

import numpy as np
from common import row, table
from scipy import ndimage
from skimage.feature import peak_local_max

import cluster_denoise as cd

HEIGHTS = (1.5, 2, 3, 5, 8)  # in standard deviations of the background's noise


def field(seed=0, width=1.2, background=20):
    rng = np.random.default_rng(seed)
    places = np.mgrid[12:500:20, 12:500:20].reshape(2, -1).T
    places += rng.integers(-3, 4, places.shape)
    heights, clean = rng.choice(HEIGHTS, len(places)), np.zeros((512, 512))
    clean[tuple(places.T)] = heights * 2 * np.pi * width**2 * np.sqrt(background)
    clean = background + ndimage.gaussian_filter(clean, width)
    return rng.poisson(clean).astype("u2"), clean, places, heights


def scores(image, clean, places, heights):
    """The share of the sum kept at each height, the best F1 of local maxima, and the RMS error."""
    image = np.asarray(image, float)
    disc = 1.0 * (np.hypot(*np.mgrid[-4:5, -4:5]) <= 3.2)
    ours, true = (ndimage.correlate(x - clean.min(), disc)[tuple(places.T)] for x in (image, clean))
    kept = [float(ours[heights == h].sum() / true[heights == h].sum()) for h in HEIGHTS]
    peaks = peak_local_max(image, min_distance=3, num_peaks=3 * len(places))
    apart = np.linalg.norm(peaks[:, None] - places, axis=2)
    hits = np.where(apart.min(axis=1) <= 2, apart.argmin(axis=1), -1)
    f1 = max(2 * len(set(hits[:n]) - {-1}) / (n + len(places)) for n in range(1, len(peaks)))
    return np.round(kept, 2), round(f1, 3), round(float(np.sqrt(np.mean((image - clean) ** 2))), 2)


if __name__ == "__main__":
    table("Means over three seeds", "run", *(f"{h} sigma" for h in HEIGHTS), "F1", "RMS error")
    for name, keeps in (("default", False), ("preserve_intensity", True)):
        rows = []
        for noisy, *truth in map(field, range(3)):
            out = cd.denoise(noisy, dtype="float32", preserve_intensity=keeps)
            rows.append(np.hstack(scores(out, *truth)))
        row(name, *np.mean(rows, axis=0))
