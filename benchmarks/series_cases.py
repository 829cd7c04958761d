"""Simulated movies and diffusion series, and the measures that are taken on them.

Each phantom returns (noisy, clean, facts). The peak of PSNR is the clean series' range.
"""

import nibabel
import numpy as np
from PIL import Image
from scipy import ndimage, signal


def _micrograph(data, name, top, left, side):
    image = np.asarray(Image.open(data / "microscopy/reference" / f"{name}.png"), float)
    image = ndimage.gaussian_filter(image, 0.6)[top : top + side, left : left + side]
    return image / np.percentile(image, 99.5)


def _smooth(rng, shape, width):
    field = ndimage.gaussian_filter(rng.normal(size=shape), width)
    return field / field.std()


def _camera(rng, photons):
    """Gain 2, baseline 100, read noise 3."""
    noisy = 2 * rng.poisson(photons) + rng.normal(100, 3, photons.shape)
    return np.round(noisy).astype("u2"), 2 * photons + 100


def calcium(data, seed=0, frames=300, side=96, photons=6, jitter=0.0):
    """TYX. Still neurons that fire, on a real texture. facts: footprints and true traces."""
    rng = np.random.default_rng(seed)
    y, x = np.mgrid[:side, :side]
    cells = side * side // 230
    prints = np.array(
        [
            np.exp(-((np.hypot(y - a, (x - b) * e) - r) ** 2) / 3)
            * (1 + 0.2 * _smooth(rng, y.shape, 1)).clip(0)
            for a, b, r, e in zip(
                *rng.uniform(4, side - 4, (2, cells)),
                rng.uniform(2, 4, cells),
                rng.uniform(0.8, 1.2, cells),
                strict=True,
            )
        ]
    )
    spikes = (rng.random((cells, frames)) < 0.015) * rng.lognormal(0, 0.4, (cells, frames))
    traces = signal.lfilter([1], [1, -0.88], spikes)
    neuropil = 1 + 0.12 * _smooth(rng, (frames, side, side), (3, 12, 12))
    ground = 0.25 + 0.6 * _micrograph(data, "TwoPhoton_BPAE_G", 100 + 7 * seed, 200, side)
    movie = ground * neuropil + np.tensordot(0.35 + traces.T, prints, 1)
    if jitter:
        shifts = jitter * _smooth(rng, (frames, 2), (1, 0))
        movie = np.array(
            [ndimage.shift(f, s, mode="reflect") for f, s in zip(movie, shifts, strict=True)]
        )
    return *_camera(rng, photons * movie.clip(0)), {"footprints": prints, "traces": traces}


def live_cells(data, seed=0, frames=24, side=160, photons=15, speed=1.0):
    """TYX. Bleaching filaments that drift by `speed` pixels a frame, with quick vesicles."""
    rng = np.random.default_rng(seed)
    still = _micrograph(data, "Confocal_BPAE_G", 60 + 11 * seed, 120, side + 80)
    grid = np.mgrid[:side, :side] + 40.0
    flow = np.array([_smooth(rng, (frames, side, side), (4, 30, 30)) for _ in "yx"])
    moved = np.cumsum(speed * (0.4 * flow + np.reshape([0.6, -0.5], (2, 1, 1, 1))), axis=1)
    movie = np.array(
        [ndimage.map_coordinates(still, grid + moved[:, t], mode="reflect") for t in range(frames)]
    )
    spots = rng.uniform(8, side - 8, (25, 2)) + np.cumsum(
        rng.normal(0, 2.5, (frames, 25, 2)), axis=0
    )
    for t in range(frames):
        for a, b in spots[t]:
            movie[t] += 1.2 * np.exp(
                -((grid[0] - 40 - a) ** 2 + (grid[1] - 40 - b) ** 2) / (2 * 1.3**2)
            )
    movie *= np.linspace(1, 0.7, frames)[:, None, None]
    return *_camera(rng, photons * (0.03 + movie.clip(0))), {"spots": spots}


def diffusion(data, seed=0, directions=30, snr=15, shape=(24, 48, 48)):
    """TZYX, b = 1000, Rician. 2 mm voxels with curved, crossing fibres."""
    rng = np.random.default_rng(seed)
    t1 = nibabel.load(data / "mri/mni152_t1.nii.gz").get_fdata().T[::2, ::2, ::2]
    z, y, x = 32 + seed % 5, 30, 25
    t1 = t1[z : z + shape[0], y : y + shape[1], x : x + shape[2]] / t1.max()
    white, fluid = np.interp(t1, [0.68, 0.86], [0, 1]), np.interp(t1, [0.3, 0.6], [1, 0])
    grey = 1 - white - fluid
    n = np.arange(directions) + 0.5
    height, turn = n / directions, n * np.pi * (3 - 5**0.5)
    ring = np.sqrt(1 - height**2)
    zeros = max(1, directions // 15)
    bvecs = np.r_[
        np.zeros((zeros, 3)),
        rng.permutation(np.c_[ring * np.cos(turn), ring * np.sin(turn), height]),
    ]
    bvals = np.r_[np.zeros(zeros), np.ones(directions)]
    b = bvals[:, None, None, None]

    def fibre(width, along, across):
        axis = np.array([_smooth(rng, shape, width) for _ in "zyx"])
        cosine = np.einsum("nk,kzyx->nzyx", bvecs, axis / np.linalg.norm(axis, axis=0))
        return np.exp(-b * (across + (along - across) * cosine**2))

    share = 1 / (1 + np.exp(-3 * _smooth(rng, shape, 2.5)))
    tracts = share * fibre(3, 1.7, 0.3) + (1 - share) * fibre(2, 1.7, 0.3)
    clean = white * tracts + 1.3 * grey * fibre(1, 1.0, 0.7) + 2.5 * fluid * np.exp(-3 * b)
    clean *= 1000 * (1 + 0.04 * _smooth(rng, shape, 0.6))
    sigma = 1000 / snr
    noisy = np.hypot(clean + rng.normal(0, sigma, clean.shape), rng.normal(0, sigma, clean.shape))
    return noisy.astype("f4"), clean, {"bvals": 1000 * bvals, "bvecs": bvecs, "sigma": sigma}


def psnr(image, clean):
    return 10 * np.log10(np.ptp(clean) ** 2 / np.mean((np.asarray(image, float) - clean) ** 2))


def transient_kept(image, clean, facts):
    """The mean share of each neuron's highest transient."""
    shares = []
    for footprint, trace in zip(facts["footprints"], facts["traces"], strict=True):
        if trace.max() > 0.5:
            ours, true = (np.tensordot(each, footprint) for each in (image, clean))
            at = trace.argmax()
            shares.append((ours[at] - np.median(ours)) / (true[at] - np.median(true)))
    return np.mean(shares)


def vesicle_kept(image, clean, facts):
    """The mean share of a moving vesicle's height above its surroundings."""
    frames = np.indices(facts["spots"].shape[:2])[0]
    y, x = np.moveaxis(facts["spots"].round().astype(int), -1, 0)
    seen = (np.minimum(y, x) >= 0) & (np.maximum(y, x) < clean.shape[1])
    ours, true = (
        (each - ndimage.gaussian_filter(each, (0, 4, 4)))[frames[seen], y[seen], x[seen]].mean()
        for each in (np.asarray(image, float), clean)
    )
    return ours / true


def anisotropy(series, bvals, bvecs):
    """FA of a (volumes, voxels) array, from the least-squares tensor."""
    x, y, z = bvecs.T
    terms = np.c_[x * x, y * y, z * z, 2 * x * y, 2 * x * z, 2 * y * z] * -bvals[:, None]
    fit = np.linalg.pinv(np.c_[terms, np.ones(len(x))]) @ np.log(np.maximum(series, 1))
    values = np.linalg.eigvalsh(fit[[0, 3, 4, 3, 1, 5, 4, 5, 2]].T.reshape(-1, 3, 3)).clip(1e-9)
    return np.sqrt(4.5 * values.var(axis=1) / (values**2).sum(axis=1))


def scanned_twice(data, run):
    """`run` denoises the first of two real diffusion runs (TZYX). Gives its error against the
    second, less that one's noise, and its mean FA where the second shows white matter."""
    path = data / "mri-repeats/dwi-twice"
    both = nibabel.load(f"{path}.nii.gz").get_fdata(dtype="f4").T
    first, second = both[:21], both[21:]
    brain = ndimage.binary_fill_holes(ndimage.gaussian_filter(first[1:].mean(axis=0), 1) > 70)
    brain = ndimage.binary_erosion(brain, iterations=2)
    ours = np.asarray(run(first))
    squares = [np.mean((each - second)[1:, brain] ** 2) for each in (ours, first)]
    table = np.loadtxt(f"{path}.bval")[:21], np.loadtxt(f"{path}.bvec")[:, :21].T
    white = anisotropy(second[:, brain], *table) > 0.4
    return np.sqrt(squares[0] - squares[1] / 2), anisotropy(ours[:, brain], *table)[white].mean()


def cases(data, seed=0):
    yield "calcium", *calcium(data, seed)
    yield "calcium, shaking", *calcium(data, seed, jitter=1)
    yield "calcium, shaking hard", *calcium(data, seed, jitter=3)
    yield "cells, slow", *live_cells(data, seed, speed=0.2)
    yield "cells", *live_cells(data, seed)
    yield "cells, quick", *live_cells(data, seed, speed=3)
    yield "6 directions", *diffusion(data, seed, 6, 10)
    yield "30 directions", *diffusion(data, seed, 30, 15)
    yield "60 directions", *diffusion(data, seed, 60, 10)
