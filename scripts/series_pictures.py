"""Make movies.png and diffusion.png in docs/pictures from the simulated samples."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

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
    strips = []
    for values in columns.values():
        panels = []
        for index in rows:
            low, high = np.percentile(sample.clean[index], [0.1, 99.9])
            panel = np.clip((values[index] - low) / (high - low), 0, 1)
            panels.append(np.pad(np.kron(panel, np.ones((zoom, zoom))), (0, GAP)))
        strips.append(np.vstack(panels))
    sheet = Image.fromarray((255 * np.pad(np.hstack(strips), [(CAPTION, 0), (0, 0)])).astype("u1"))
    for column, title in enumerate(columns):
        place = (column * strips[0].shape[1] + 6, 5)
        ImageDraw.Draw(sheet).text(place, title, 255, ImageFont.load_default(16))
    sheet.save(PICTURES / name, optimize=True)


if __name__ == "__main__":
    picture(samples.calcium(), [np.s_[60], np.s_[:100, 64]], 2, "movies.png")
    picture(samples.diffusion(), [np.s_[10, 8, ::-1]], 3, "diffusion.png")
