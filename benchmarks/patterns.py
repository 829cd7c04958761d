"""How much of a pattern stays in a blind run, what dark frames gain, and what the search costs."""

import numpy as np
from common import arguments, best_times, row, table
from scenes import SCENES
from series_cases import calcium

import cluster_denoise as cd
from cluster_denoise.engine.request import Request
from cluster_denoise.patterns.search import Search
from cluster_denoise.settings import Settings


def lines(_data):
    table("Offsets of rows and columns, each half a sigma: the share that stays", "scene", 128, 256)
    for scene in SCENES:
        shares = [
            np.mean([_share_left(scene, side, seed) for seed in range(2)]) for side in (128, 256)
        ]
        row(scene.__name__, *shares)


def _share_left(scene, side, seed):
    rng = np.random.default_rng([seed, side])
    clean = scene(rng, side)
    sigma = 10 ** rng.uniform(-1.5, -0.8) * np.ptp(clean)
    added = rng.normal(0, sigma / 2, (len(clean), 1)) + rng.normal(0, sigma / 2, clean.shape[1])
    added -= added.mean()
    result = cd.denoise(rng.normal(clean + added, sigma)).image
    return np.mean((result - clean) * added) / np.mean(added**2)


def dark(data):
    rng, photons = np.random.default_rng(0), (calcium(data, frames=80)[1] - 100) / 2
    shape = photons.shape[1:]
    read = 1.5 * np.exp(rng.normal(0, 0.45, shape)) * np.where(rng.random(shape) < 0.01, 5, 1)
    offsets = rng.normal(0, 2, shape) + rng.normal(0, 1, shape[1])
    offsets -= offsets.mean()
    ideal = rng.normal(rng.poisson(photons), read)
    frames = rng.normal(offsets, read, (100, *shape))
    table(
        "An sCMOS movie: the error over that without offsets", "joint", "blind", "100 dark frames"
    )
    for joint in (None, "T"):
        runs = ((ideal, None), (ideal + offsets, None), (ideal + offsets, frames))
        errors = [
            np.std(cd.denoise(y, axes="TYX", joint=joint, dark=d).image - photons) for y, d in runs
        ]
        row(joint, errors[1] / errors[0], errors[2] / errors[0])


def cost(_data):
    table("The search's share of a blind run without a pattern, in %", "shape", "patch", "mask")
    for shape in ((64, 64), (256, 256), (1024, 1024), (40, 128, 128)):
        image = np.random.default_rng(0).poisson(50, shape).astype("u2")
        row(shape, *_search_shares(image, "TYX"[-len(shape) :]))


def _search_shares(image, axes):
    request = Request(image, Settings(axes=axes))
    noise, (channel,) = request.noise(), request.channels()

    def search():
        found = Search(channel, None, None, request.progress)
        found.take_off_lines(None)
        found.completed([noise])

    runs = {x: lambda x=x: cd.denoise(image, x, axes=axes, threads=1) for x in ("patch", "mask")}
    times = best_times(runs | {"search": search})
    return [100 * times["search"] / times[name] for name in runs]


if __name__ == "__main__":
    folder, sections = arguments(__doc__, {x.__name__: x for x in (lines, dark, cost)})
    for section in sections:
        section(folder)
