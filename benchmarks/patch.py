"""Quality and time of the patch filter beside BM3D, BM4D and DIPY, on one thread each."""

import tracemalloc
from functools import partial
from importlib.util import find_spec

import numpy as np
import peers
import simulate
from common import arguments, images, mean_psnr, mni152, row, table, timed, whole_head

import cluster_denoise as cd


def ours(image, sigma, quality):
    return cd.denoise(image, cd.PatchCluster(quality=quality), sigma=sigma, threads=1).image


OURS = {quality: partial(ours, quality=quality) for quality in ("best", "balanced", "fast")}


def compare_with(title, clean, sigma, rivals):
    """Print PSNR and speed relative to the first rival. The methods take turns on each image."""
    methods = rivals | OURS
    noisy = [simulate.gaussian(image, sigma, seed) for seed, image in enumerate(clean)]
    for method in methods.values():  # compile and load
        method(np.ascontiguousarray(noisy[0][:32, :32]), sigma)
    runs = [[timed(method, image, sigma) for method in methods.values()] for image in noisy]
    scores = [mean_psnr([run[n][0] for run in runs], clean) for n in range(len(methods))]
    seconds = np.sum([[seconds for _, seconds in run] for run in runs], axis=0)

    peer = next(iter(methods))
    columns = ["dB", f"above {peer}", "times as fast", "dB lost if sigma is 30 % too high"]
    table(f"{title}, sigma {sigma:g}; {peer} takes {seconds[0]:.0f} s", "method", *columns)
    for (name, method), score, time in zip(methods.items(), scores, seconds, strict=True):
        lost = ""
        if name in OURS:
            lost = score - mean_psnr([method(image, 1.3 * sigma) for image in noisy], clean)
        row(name, score, f"{score - scores[0]:+.2f}", f"{seconds[0] / time:.1f}", lost)


def grey(data):
    rivals = {"bm3d": peers.bm3d}
    if find_spec("vapoursynth"):
        for step, search in ((2, 16), (4, 9)):
            rivals[f"bm3dcpu {step}/{search}"] = partial(peers.bm3dcpu, step=step, search=search)
    else:
        print("\nbm3dcpu is left out: VapourSynth needs Python 3.12 or later.")
    for sigma in (15, 25, 50):
        compare_with("Set12", list(images(data / "set12").values()), sigma, rivals)


def colour(data):
    compare_with("Colour", list(images(data / "colour").values()), 25, {"bm3d_rgb": peers.bm3d})


def volumes(data):
    head = mni152(data)
    crops = [head[60:124, 84:148, 66:130], head[90:154, 40:104, 30:94]]
    for share in (0.03, 0.09):
        compare_with(
            "MNI152 crops", crops, share * 255, {"bm4d": peers.bm4d, "nlmeans": peers.nlmeans}
        )


def memory(data):
    volume = simulate.gaussian(whole_head(data), 12)
    table("A 181x217x181 float32 volume", "quality", "seconds", "MB beyond two copies")
    for quality, method in OURS.items():
        method(volume[:16], 12)
        tracemalloc.start()
        seconds = timed(method, volume, 12)[1]
        extra = tracemalloc.get_traced_memory()[1] - 3 * volume.nbytes  # the third is the result
        tracemalloc.stop()
        row(quality, seconds, round(extra / 1e6))


if __name__ == "__main__":
    sections = {"grey": grey, "colour": colour, "volumes": volumes, "memory": memory}
    folder, chosen = arguments(__doc__, sections)
    for section in chosen:
        section(folder)
