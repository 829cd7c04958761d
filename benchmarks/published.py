"""Quality, time and memory of the five published filters."""

import tracemalloc
from functools import partial

import numpy as np
import simulate
from common import arguments, best_times, images, mean_psnr, row, table, whole_head
from scipy import ndimage

import cluster_denoise as cd

NAMES = ["close", "fuels", "mask", "em-bilateral", "density"]


def quality(data):
    clean = [image.astype(np.float32) for image in images(data / "set12").values()]
    gaussian = [simulate.gaussian(image, 25, seed) for seed, image in enumerate(clean)]
    impulses = [simulate.salt_and_pepper(image, 0.05, seed) for seed, image in enumerate(clean)]
    columns = ["sigma 25, given", "sigma 25, blind", "5 % salt and pepper, blind", "clean, blind"]
    table("Mean PSNR on Set12, in dB", "filter", *columns)
    cases = [(gaussian, 25), (gaussian, None), (impulses, None), (clean, None)]

    def scores(denoise):
        return [mean_psnr([denoise(x, sigma=s) for x in inputs], clean) for inputs, s in cases]

    row("none", *scores(lambda image, sigma: image))
    row("3x3 median", *scores(lambda image, sigma: ndimage.median_filter(image, 3)))
    for name in NAMES:
        row(name, *scores(partial(cd.denoise, method=name)))
    for kind in (cd.Close, cd.Mask, cd.EMBilateral):
        row(f"{kind.name}, published", *scores(partial(cd.denoise, method=kind.published())))


def scans(data):
    table("Scans with 1 % flipped", "page", "wrong pixels", "with a 3x3 median", "marks lost")
    for name, clean in images(data / "scans").items():
        noisy = simulate.flips(clean, 0.01)
        result = cd.denoise(noisy, "density").image
        marks = ndimage.label(clean == clean.min(), np.ones((3, 3)))[0].ravel()
        kept = np.bincount(marks, (result == clean.min()).ravel())
        lost = ((np.bincount(marks) >= 4) & (kept == 0))[1:].sum()
        row(name, (result != clean).sum(), (ndimage.median_filter(noisy, 3) != clean).sum(), lost)


def speed(data):
    volume = simulate.gaussian(whole_head(data), 12)
    runs = {name: partial(cd.denoise, volume, name) for name in NAMES}
    runs["median_filter(3)"] = partial(ndimage.median_filter, volume, 3)
    runs["gaussian_filter(1)"] = partial(ndimage.gaussian_filter, volume, 1)
    times = best_times(runs)
    columns = ["seconds", "SciPy peer", "time over the peer's", "extra memory, in volumes"]
    table("A 181x217x181 float32 volume, blind, with defaults", "filter", *columns)
    for name in NAMES:
        tracemalloc.start()
        runs[name]()
        extra = tracemalloc.get_traced_memory()[1] / volume.nbytes - 1
        tracemalloc.stop()
        peer = "median_filter(3)" if name == "close" else "gaussian_filter(1)"
        row(name, times[name], peer, times[name] / times[peer], extra)


if __name__ == "__main__":
    folder, sections = arguments(__doc__, {"quality": quality, "scans": scans, "speed": speed})
    for section in sections:
        section(folder)
