"""The learned step: what it gains, its kernels beside the processor's peak, and Noise2Void."""

import tempfile
from functools import partial
from pathlib import Path

import numba
import numpy as np
import unseen_scenes
from common import arguments, best_times, images, row, table, timed
from scipy import ndimage
from workloads import WORKLOADS

import cluster_denoise as cd
from cluster_denoise.evaluation.metrics import psnr
from cluster_denoise.filters.patch.learned import convolution
from cluster_denoise.simd.vector import NATIVE, fma, load_native, store

#: Noise2Void trains for so many steps of so many patches of 64x64 pixels.
STEPS, BATCH = 300, 8
CELLS = Path(__file__).parents[1] / "sample_data" / "cells.npz"


def ours(image, *, learned=True, **options):
    method = cd.PatchCluster(learned=learned)
    return cd.denoise(image, method, dtype="float32", threads=1, **options).image


def gain(noisy, clean, **options):
    both = (psnr(ours(noisy, learned=on, **options), clean, 255) for on in (True, False))
    return np.subtract(*both)


def unseen(_data):
    table("dB over clusters alone, on unseen kinds", "scene", "sigma 8", "sigma 30", "20 photons")
    rng = np.random.default_rng(0)
    for kind in unseen_scenes.KINDS:
        clean = kind(rng)
        clean = 10 + 190 * (clean - clean.min()) / np.ptp(clean)
        gains = [gain(rng.normal(clean, sigma), clean, sigma=sigma) for sigma in (8, 30)]
        counts = 10.0 * rng.poisson(clean / 10)
        row(kind.__name__, *gains, gain(counts, clean, noise=cd.Noise("poisson", gain=10)))


def stacks(data):
    """Blind, on the sample's stack of cells, smoothed and given new noise, and on the head."""
    table("dB over clusters alone, on volumes", "volume", "gain")
    rng = np.random.default_rng(0)
    for channel, name in enumerate(("membranes", "nuclei")):
        volume = ndimage.gaussian_filter(np.load(CELLS)["image"][channel] * 1.0, 0.6)
        for step, photons in ((1, 5), (1, 40), (3, 5), (3, 40)):
            clean = photons * volume[::step] / np.percentile(volume, 99.5)
            found = gain(rng.poisson(clean) * 1.0, clean, axes="ZYX", spacing=(step, 1, 1))
            row(f"{name}, {photons} photons, one slice in {step}", found)
    ((noisy, clean, _),) = WORKLOADS["head"](data)
    row("head", gain(*(each[60:124, 84:148, 66:130] for each in (noisy, clean))))


@numba.njit
def multiply_add(values, rounds):
    """Ten independent sums keep two units with a latency of up to five busy."""
    x = load_native(values, 0)
    a, b, c, d, e, f, g, h, i, j = x, x + 1, x + 2, x + 3, x + 4, x + 5, x + 6, x + 7, x + 8, x + 9
    for _ in range(rounds):
        a, b, c, d, e = fma(x, x, a), fma(x, x, b), fma(x, x, c), fma(x, x, d), fma(x, x, e)
        f, g, h, i, j = fma(x, x, f), fma(x, x, g), fma(x, x, h), fma(x, x, i), fma(x, x, j)
    store(values, NATIVE, a + b + c + d + e + f + g + h + i + j)


def peak(_data):
    columns = ("% of the peak", "the same, counting a plain convolution's")
    table("Multiply-adds of a 3x3 layer", "channels", *columns)
    rounds = 1 << 23
    for channels, side in ((32, 360), (64, 180), (96, 90)):
        source, out = (convolution.zeros((1, side + 2, side + 2, channels)) for _ in range(2))
        ones = np.ones(channels, np.float32)
        weights = convolution.transformed(np.ones((channels, channels, 3, 3)))
        layer = (source, weights, ones, ones, 0.0, False, (0, side, 0, side), out)
        runs = {
            "peak": partial(multiply_add, np.ones(2 * NATIVE, np.float32), rounds),
            "layer": partial(convolution.convolve, *layer),
        }
        times = best_times(runs, 9)
        share = 4 * (side * channels) ** 2 / times["layer"] / (10 * NATIVE * rounds / times["peak"])
        row(channels, round(100 * share), round(100 * share * 9 / 4))


def noise2void(image):
    """Train CAREamics's default network on the image itself, on one thread, and apply it."""
    import torch
    from careamics import CAREamist
    from careamics.config import create_n2v_config

    torch.set_num_threads(1)
    image = image.astype(np.float32)
    settings = create_n2v_config(
        "n2v", "array", "YX", (64, 64), BATCH, num_epochs=STEPS * BATCH * 64**2 // image.size
    )
    with tempfile.TemporaryDirectory() as folder:
        trainer = CAREamist(settings, work_dir=folder, enable_progress_bar=False)
        trainer.train(train_data=image)
        return np.squeeze(trainer.predict(image)[0])


def self_supervised(data):
    columns = ("ours, dB", "Noise2Void, dB", "its seconds", "its time over ours")
    table("Micrographs, blind, on one thread", "image", *columns)
    noisy, references = (images(data / "microscopy" / kind) for kind in ("noisy", "reference"))
    for name in ("Confocal_BPAE_G", "WideField_BPAE_G"):
        ours(noisy[name])
        (own, short), (theirs, long) = (timed(run, noisy[name]) for run in (ours, noise2void))
        scores = (psnr(each, references[name], 255) for each in (own, theirs))
        row(name, *scores, round(long), round(long / short))


if __name__ == "__main__":
    sections = (unseen, stacks, peak, self_supervised)
    folder, chosen = arguments(__doc__, {section.__name__: section for section in sections})
    for section in chosen:
        section(folder)
