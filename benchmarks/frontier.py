"""Plot quality against time, for our filters and other libraries'."""

from functools import partial
from importlib.util import find_spec
from pathlib import Path

import cv2
import numpy as np
import peers
import simulate
from common import images, mean_psnr, timed
from matplotlib.figure import Figure
from skimage import restoration

import cluster_denoise as cd

SIGMA = 25
PICTURE = Path(__file__).parents[1] / "docs" / "pictures" / "quality-against-time.png"


def _ours(method, image):
    return cd.denoise(image, method, sigma=SIGMA, threads=1).image


def _opencv_nlmeans(image, h):
    return cv2.fastNlMeansDenoising(np.clip(image + 0.5, 0, 255).astype(np.uint8), h=h)


def _methods():
    """Return the runs to try for each method. Other libraries get the best of several settings."""
    ours = {name: [partial(_ours, name)] for name in ("close", "fuels", "mask", "em-bilateral")}
    for quality in ("fast", "balanced", "best"):
        ours[f"patch, {quality}"] = [partial(_ours, cd.PatchCluster(quality=quality))]
    nlmeans = partial(restoration.denoise_nl_means, patch_size=5, patch_distance=6, sigma=SIGMA)
    others = {
        "OpenCV bilateral": [
            partial(cv2.bilateralFilter, d=9, sigmaColor=ratio * SIGMA, sigmaSpace=1.6)
            for ratio in (2, 2.5, 3, 3.5)
        ],
        "OpenCV median": [partial(cv2.medianBlur, ksize=size) for size in (3, 5)],
        "OpenCV NL-means": [partial(_opencv_nlmeans, h=r * SIGMA) for r in (0.8, 0.9, 1, 1.1)],
        "scikit-image NL-means": [partial(nlmeans, h=r * SIGMA) for r in (0.4, 0.6, 0.8)],
        "scikit-image TV": [
            partial(restoration.denoise_tv_chambolle, weight=r * SIGMA) for r in (0.6, 0.8, 1)
        ],
        "scikit-image wavelets": [partial(restoration.denoise_wavelet, sigma=SIGMA)],
        "bm3d": [partial(peers.bm3d, sigma=SIGMA)],
    }
    for step, search in ((2, 16), (4, 9)) if find_spec("vapoursynth") else ():
        run = partial(peers.bm3dcpu, sigma=SIGMA, step=step, search=search)
        others[f"bm3dcpu {step}/{search}"] = [run]
    return {"ours": ours, "peers": others}


def _measure(method, noisy, clean):
    """Return the mean PSNR, and the seconds per megapixel."""
    method(noisy[0])
    results, seconds = zip(*(timed(method, image) for image in noisy), strict=True)
    return mean_psnr(results, clean), sum(seconds) / sum(image.size for image in noisy) * 1e6


def plot(data):
    cv2.setNumThreads(1)
    clean = list(images(data / "set12").values())
    noisy = [simulate.gaussian(image, SIGMA, seed) for seed, image in enumerate(clean)]
    figure = Figure((8, 5), layout="constrained")
    axes = figure.subplots()
    for (side, methods), colour in zip(_methods().items(), ("tab:blue", "dimgrey"), strict=True):
        points = [max(_measure(run, noisy, clean) for run in runs) for runs in methods.values()]
        scores, seconds = zip(*points, strict=True)
        axes.scatter(seconds, scores, color=colour, marker="os"[side == "peers"], label=side)
        for name, (score, time) in zip(methods, points, strict=True):
            is_left = name in ("patch, fast", "patch, balanced", "mask", "OpenCV bilateral")
            place = {"textcoords": "offset points", "ha": "right" if is_left else "left"}
            shift = (-6 if is_left else 6, -5 if side == "ours" else 2)
            axes.annotate(name, (time, score), shift, color=colour, fontsize=9, **place)
    axes.set(xscale="log", xlabel="seconds per megapixel, on one thread", ylabel="PSNR (dB)")
    axes.set_title(f"Set12, Gaussian noise of sigma {SIGMA}")
    axes.margins(0.1)
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(PICTURE, dpi=110)
    print(f"\nThe plot of quality against time is {PICTURE}")
