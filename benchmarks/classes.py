"""The patch filter's map clusters, in blind runs: tissues, discs to count, and neurons."""

import numpy as np
from common import arguments, mni152, row, table
from scipy import ndimage
from series_cases import calcium
from sklearn.cluster import KMeans

import cluster_denoise as cd


def clusters(image, count=None, **options):
    method = cd.PatchCluster(clusters=count)
    return cd.denoise(image, method, maps="clusters", **options).maps["clusters"]


def head(data):
    clean = mni152(data)
    real, imaginary = np.random.default_rng(0).normal(0, 0.09 * 255, (2, *clean.shape))
    ours = clusters(np.hypot(clean + real, imaginary).astype(np.float32), 4)
    centres = np.sort(
        KMeans(4, n_init=4, random_state=0).fit(clean.reshape(-1, 1)[::97]).cluster_centers_[:, 0]
    )
    k_means = np.searchsorted((centres[1:] + centres[:-1]) / 2, clean) + 1
    table("MNI152, 9 % Rician, four classes: voxels that agree, in %", "with", "head", "all")
    for name, other in (("the clean volume's map", clusters(clean, 4)), ("k-means", k_means)):
        row(name, 100 * (ours == other)[clean > 0].mean(), 100 * (ours == other).mean())


def discs(_data):
    table("100 discs, 2 sigma high: regions with three seeds", "radius", "spacing", "counts")
    for radius, step in ((3, 20), (5, 24), (8, 24), (4, 50)):
        y, x = np.indices((10 * step,) * 2) % step - step // 2
        clean = 100 + 20 * (np.hypot(y, x) <= radius)
        maps = (clusters(np.random.default_rng(seed).normal(clean, 10)) for seed in range(3))
        row(radius, step, [ndimage.label(each == each.max())[1] for each in maps])


def neurons(data):
    """A neuron is found if one label covers over half of it, and under a tenth of the ground."""
    noisy, _, facts = calcium(data)
    labels, footprints = clusters(noisy, axes="TYX", joint="T"), facts["footprints"]
    found = 0
    for each in footprints:
        inside = each > each.max() / 2
        ground = ndimage.binary_dilation(inside, iterations=5) & (footprints.max(axis=0) < 0.05)
        is_own = labels == np.bincount(labels[inside]).argmax()
        found += is_own[inside].mean() > 0.5 and is_own[ground].mean() < 0.1
    table("The calcium movie, with joint", "neurons", "found", "labels")
    row(len(footprints), found, labels.max())


if __name__ == "__main__":
    folder, sections = arguments(__doc__, {"head": head, "discs": discs, "neurons": neurons})
    for section in sections:
        section(folder)
