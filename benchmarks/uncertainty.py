"""Whether the map uncertainty holds the truth, in blind runs, and what it costs."""

import numpy as np
from common import arguments, best_times, images, mni152, row, table
from scipy import ndimage

import cluster_denoise as cd

FILTERS = ("patch", "close", "fuels", "mask", "em-bilateral")


def cases(data):
    """Yield each group's name, and its pairs of a noisy and a clean image."""
    rng = np.random.default_rng(0)
    photos = [each.astype(np.float32) for each in images(data / "set12").values()]
    for sigma in (10, 30):
        yield f"Set12, sigma {sigma}", [(rng.normal(each, sigma), each) for each in photos]
    # The references are means of 50 frames. A light blur takes out the noise that they still hold.
    references = list(images(data / "microscopy" / "reference").values())[::2]
    smooth = [ndimage.gaussian_filter(each.astype(np.float32), 0.6) for each in references]
    for peak in (30, 200):
        photons = [each * (peak / each.max()) for each in smooth]
        yield f"micrographs, {peak} photons", [(rng.poisson(each), each) for each in photons]
    head = mni152(data)[64:112]
    for percent in (3, 9):
        real, imaginary = rng.normal(0, 2.55 * percent, (2, *head.shape))
        yield f"MNI152, {percent} % Rician", [(np.hypot(head + real, imaginary), head)]


def errors(pairs, method):
    """Return each image's true errors and standard errors."""
    for noisy, clean in pairs:
        result = cd.denoise(noisy, method, maps="uncertainty", dtype="float32")
        yield (result.image - clean).ravel(), result.maps["uncertainty"].ravel()


def covered(error, u):
    return 100 * np.mean(abs(error) <= 2 * u)


def by_fifths(error, u):
    """Return the true RMS error over that of u, in each fifth of the pixels as sorted by u."""
    fifths = np.array_split(np.argsort(u), 5)
    return [np.sqrt(np.mean(error[at] ** 2) / np.mean(u[at] ** 2)) for at in fifths]


def patch(data):
    table("The patch filter", "", "covered, %", "by image", "true error over u", "by image")
    for name, pairs in cases(data):
        each = list(errors(pairs, "patch"))
        pooled = np.concatenate(each, axis=1)
        shares, ratios = [covered(*x) for x in each], [by_fifths(*x) for x in each]
        row(
            name,
            f"{covered(*pooled):.1f}",
            f"{min(shares):.0f} to {max(shares):.0f}",
            " ".join(f"{ratio:.2f}" for ratio in by_fifths(*pooled)),
            f"{np.min(ratios):.2f} to {np.max(ratios):.2f}",
        )


def others(data):
    table("Pixels that are covered, in %", "", *FILTERS[1:])
    for name, pairs in cases(data):
        pooled = (np.concatenate(list(errors(pairs, each)), axis=1) for each in FILTERS[1:])
        row(name, *(f"{covered(*each):.1f}" for each in pooled))


def cost(data):
    table("Time with the map over time without, blind", "", *FILTERS)
    for name, pairs in list(cases(data))[1::2]:
        noisy, ratios = pairs[-1][0].astype(np.float32), []
        for method in FILTERS:
            runs = {
                maps: lambda a=(noisy, method), maps=maps: cd.denoise(*a, maps=maps, threads=1)
                for maps in ((), "uncertainty")
            }
            times = best_times(runs)
            ratios.append(times["uncertainty"] / times[()])
        row(name, *ratios)


if __name__ == "__main__":
    folder, sections = arguments(__doc__, {"patch": patch, "others": others, "cost": cost})
    for section in sections:
        section(folder)
