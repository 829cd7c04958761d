"""Make movies.png, diffusion.png and patterns.png in docs/pictures from the simulated samples."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

import cluster_denoise as cd
from cluster_denoise import samples

PICTURES = Path(__file__).parents[1] / "docs" / "pictures"
CAPTION, GAP = 28, 6


def picture(sample, rows, zoom, name):
    """Save one column for each version of a sample, and one row for each index in ``rows``."""
    options = {"axes": sample.axes, "dtype": "float32"}
    columns = {
        "noisy": sample.noisy,
        "frame by frame": cd.denoise(sample.noisy, **options).image,
        'joint="T"': cd.denoise(sample.noisy, joint="T", **options).image,
        "truth": sample.clean,
    }
    limits = [np.percentile(sample.clean[index], [0.1, 99.9]) for index in rows]
    save(
        {title: [values[index] for index in rows] for title, values in columns.items()},
        limits,
        zoom,
        name,
    )


def patterns():
    """Save offsets that a blind run finds, above shadows that go on request."""
    sample, rng, view = samples.stripes(), np.random.default_rng(0), np.s_[:256, :256]
    walks = lfilter([1], [1, -0.993], rng.normal(size=(256, 512)))[:, 256:]
    shade = gaussian_filter1d(walks, 1, axis=0)
    shaded = rng.poisson(sample.clean[view] * np.exp(0.1 * shade / shade.std()))
    noisy = [sample.noisy[view], shaded]
    runs = [
        cd.denoise(x, stripes=way, maps="pattern")
        for x, way in zip(noisy, [None, "X"], strict=True)
    ]
    low, high = np.percentile(shaded, [0.1, 99])
    middle = (low + high) / 2
    columns = {"raw": noisy, "denoised": [run.image for run in runs]}
    columns["pattern"] = [middle + run.maps["pattern"] for run in runs]
    save(columns, [(low, high)] * 2, 1, "patterns.png")


def save(columns, limits, zoom, name):
    """Save columns of panels under their titles. Each row has its own contrast limits."""
    strips = []
    for values in columns.values():
        panels = (np.interp(x, ends, (0, 1)) for x, ends in zip(values, limits, strict=True))
        strips.append(
            np.vstack([np.pad(np.kron(x, np.ones((zoom, zoom))), (0, GAP)) for x in panels])
        )
    sheet = Image.fromarray((255 * np.pad(np.hstack(strips), [(CAPTION, 0), (0, 0)])).astype("u1"))
    for column, title in enumerate(columns):
        place = (column * strips[0].shape[1] + 6, 5)
        ImageDraw.Draw(sheet).text(place, title, 255, ImageFont.load_default(16))
    sheet.save(PICTURES / name, optimize=True)


if __name__ == "__main__":
    picture(samples.calcium(), [np.s_[60], np.s_[:100, 64]], 2, "movies.png")
    picture(samples.diffusion(), [np.s_[10, 8, ::-1]], 3, "diffusion.png")
    patterns()
