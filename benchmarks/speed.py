"""Each filter's time beside its fastest peer, its scaling, the time to start, and a plot."""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial

import cv2
import numpy as np
import SimpleITK
import simulate
from common import arguments, best_times, images, row, table, timed, whole_head
from frontier import plot
from scipy import ndimage
from skimage.restoration import estimate_sigma

import cluster_denoise as cd
from cluster_denoise.filters import FILTERS

SIGMA = 15


def picture(data, side=2048):
    large = list(images(data / "set12").values())[7:]
    count = -(-side // 512)
    mosaic = np.block(
        [[large[(y + 2 * x) % len(large)] for x in range(count)] for y in range(count)]
    )
    return simulate.gaussian(mosaic[:side, :side], SIGMA)


def ours(image, method, threads=1, sigma=SIGMA):
    return partial(cd.denoise, image, method, sigma=sigma, threads=threads)


def peers(data):
    cv2.setNumThreads(1)
    SimpleITK.ProcessObject.SetGlobalDefaultNumberOfThreads(1)
    image, volume = picture(data), simulate.gaussian(whole_head(data), SIGMA)
    specks = simulate.salt_and_pepper(image, 0.05)
    slab = volume[80:100]  # SimpleITK needs minutes for the whole
    rivals = {
        "bilateralFilter(d=9)": partial(cv2.bilateralFilter, image, 9, 2.5 * SIGMA, 1.6),
        "bilateralFilter(d=5)": partial(cv2.bilateralFilter, image, 5, 2.5 * SIGMA, 1.6),
        "medianBlur(5)": partial(cv2.medianBlur, image, 5),
        "median_filter(3)": partial(ndimage.median_filter, volume, 3),
        "Bilateral": partial(
            SimpleITK.Bilateral, SimpleITK.GetImageFromArray(slab), 1.6, 2.5 * SIGMA
        ),
        "estimate_sigma": partial(estimate_sigma, image),
    }
    cases = [
        (
            "plain bilateral",
            image,
            cd.EMBilateral(radius=4, adapt_range=0),
            "bilateralFilter(d=9)",
            1,
        ),
        ("em-bilateral", image, cd.EMBilateral(radius=4), "bilateralFilter(d=9)", 2),
        ("fuels", image, "fuels", "bilateralFilter(d=5)", 1.5),
        ("mask", image, "mask", "bilateralFilter(d=5)", 1),
        ("close", image, "close", "medianBlur(5)", 15),
        ("density, 5 % impulses", specks, "density", "medianBlur(5)", 2.5),
        ("estimate_noise", image, None, "estimate_sigma", 1),
        ("em-bilateral, 20 slices", slab, "em-bilateral", "Bilateral", 0.1),
        ("fuels, 3D", volume, "fuels", "median_filter(3)", 0.05),
        ("mask, 3D", volume, "mask", "median_filter(3)", 0.05),
        ("close, 3D", volume, "close", "median_filter(3)", 0.5),
    ]
    print(f"\nOpenCV {cv2.__version__}, IPP {'used' if cv2.ipp.useIPP() else 'not used'}.")
    columns = ["peer", "float32", "uint16", "aim", "memory copies", "extra MB"]
    table("Our time over the peer's, on one thread each", "ours", *columns)
    for name, noisy, method, peer, aim in cases:
        whole = np.clip(16 * noisy + 2000, 0, None).astype(np.uint16)
        runs = {"float32": ours(noisy, method), "uint16": ours(whole, method, sigma=16 * SIGMA)}
        if method is None:
            runs = {
                "float32": partial(cd.estimate_noise, noisy),
                "uint16": partial(cd.estimate_noise, whole),
            }
        runs["float32"]()
        runs |= {"peer": rivals[peer], "copy": partial(np.copyto, noisy.copy(), noisy)}
        times = best_times(runs, 2 if noisy.ndim == 3 else 7)
        tracemalloc.start()
        runs["float32"]()
        extra = tracemalloc.get_traced_memory()[1] - noisy.nbytes * (method is not None)
        tracemalloc.stop()
        ratios = (f"{times[key] / times['peer']:.3g}" for key in ("float32", "uint16"))
        row(
            name,
            f"`{peer}`",
            *ratios,
            str(aim),
            round(times["float32"] / times["copy"]),
            round(extra / 1e6),
        )


def scaling(data):
    image, tenth, large = picture(data), picture(data, 648), picture(data, 4096)
    columns = ["two threads over one", "the same at 4096x4096", "ten times the pixels take"]
    table("Scaling, at 2048x2048", "filter", *columns)
    for method in (*(kind() for kind in FILTERS[:-1]), cd.PatchCluster(quality="fast")):
        ours(tenth, method)()
        runs = {
            "one": ours(image, method),
            "two": ours(image, method, 2),
            "tenth": ours(tenth, method),
            "large": ours(large, method),
            "large, two": ours(large, method, 2),
        }
        times = best_times(runs, 3 if method.name == "patch" else 7)
        pairs = (("one", "two"), ("large", "large, two"), ("one", "tenth"))
        row(method.name, *(times[slow] / times[quick] for slow, quick in pairs))


def start(_data):
    def python(code, **environment):
        return subprocess.check_output([sys.executable, "-c", code], env=os.environ | environment)

    table("Seconds to start", "what", "first time", "with a warm cache")
    helping = "from cluster_denoise.cli import app; app(['--help'])"
    for name, code in (("import", "import cluster_denoise"), ("--help", helping)):
        row(f"`{name}`", "", min(timed(python, code)[1] for _ in range(5)))
    for kind in FILTERS:
        code = (
            "import time, numpy, sklearn.mixture, cluster_denoise as cd;"
            "image = numpy.random.default_rng(0).random((64, 64)); started = time.perf_counter();"
            f"cd.denoise(image, {kind.name!r}, sigma=0.1); print(time.perf_counter() - started)"
        )
        with tempfile.TemporaryDirectory() as cache:
            row(kind.name, *(float(python(code, NUMBA_CACHE_DIR=cache)) for _ in range(2)))


if __name__ == "__main__":
    folder, sections = arguments(
        __doc__, {"peers": peers, "scaling": scaling, "start": start, "plot": plot}
    )
    for section in sections:
        section(folder)
