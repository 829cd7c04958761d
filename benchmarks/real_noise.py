"""``denoise`` with no parameters, on real noise and on simulated noise of each kind."""

import itertools
from functools import partial

import numpy as np
import peers
import simulate
from common import arguments, best_times, images, mean_psnr, row, table, timed, whole_head
from scipy import ndimage

import cluster_denoise as cd
from cluster_denoise.evaluation.metrics import psnr
from cluster_denoise.filters import FILTERS


def denoised(image, *method, **options):
    return cd.denoise(image, *method, dtype="float32", **options).image


def pairs(folder):
    references = images(folder / "reference")
    return [(name, image, references[name]) for name, image in images(folder / "noisy").items()]


def microscopy(data):
    table("Micrographs, in dB", "image", "noisy", "best blur", "ours", "above it", "mean, in %")
    rows = []
    for name, image, reference in pairs(data / "microscopy"):
        blurs = (ndimage.gaussian_filter(image.astype(float), w) for w in np.arange(0.5, 6, 0.05))
        blur, result = max(psnr(each, reference, 255) for each in blurs), denoised(image)
        noisy, ours = psnr(image, reference, 255), psnr(result, reference, 255)
        rows.append([noisy, blur, ours, ours - blur, 100 * result.mean() / image.mean()])
        row(name, *rows[-1])
    row("mean", *np.mean(rows, axis=0))
    seconds = timed(lambda: denoised(image, threads=1))[1] / timed(peers.bm3d, image, 15)[1]
    print(f"\nOne frame, estimate included, takes {seconds:.3f} of the time of bm3d.")


def camera(data):
    table("High-ISO photos", "image", "dB gained")
    gains = []
    for name, image, reference in pairs(data / "camera"):
        gains.append(psnr(denoised(image), reference, 255) - psnr(image, reference, 255))
        row(name, gains[-1])
    row("mean", np.mean(gains))


def mri(data):
    clean = whole_head(data)
    head = clean > 0
    columns = ["kind found", "sigma found over true", "ours", "nlmeans, given sigma"]
    table("MNI152 with Rician noise; dB inside the head", "noise", *columns)
    for share in (0.03, 0.09, 0.15):
        image = simulate.rician(clean, sigma := share * 255)
        result = cd.denoise(image)
        both = (result.image, peers.nlmeans(image, sigma, rician=True))
        scores = (psnr(each[head], clean[head], 255) for each in both)
        row(f"{share:.0%}", result.noise.kind, result.noise.sigma / sigma, *scores)


def repeats(data):
    """Score real MRI series, taking the noise from the difference of two repeated volumes."""
    import nibabel

    columns = ["level found over true", "distance to the repeat", "with a mask"]
    table("Real MRI", "series", "noise", *columns)
    known = {"dwi-twice": (5, 26), "bold": (4, 5), "bold-multiband": (0, 1), "phantom": (4, 5)}
    for (name, (one, again)), noise in itertools.product(known.items(), ("auto", "mri")):
        scan = nibabel.load(data / "mri-repeats" / f"{name}.nii.gz")
        series, options = scan.get_fdata(dtype="f4"), {"noise": noise}
        options["spacing"] = [float(step) for step in scan.header.get_zooms()[:3]]
        first, second = series[..., one], series[..., again]
        smooth = ndimage.gaussian_filter(first, (1, 1, 0))
        head = ndimage.binary_erosion(smooth > np.percentile(smooth, 98) / 4, np.ones((3, 3, 1)))
        apart = (first - second)[head]
        sigma = 1.4826 * np.median(abs(apart - np.median(apart))) / np.sqrt(2)
        level = cd.denoise(series, "mask", axes="XYZT", maps="noise_level", **options).maps
        results = (denoised(first, axes="XYZ", region=mask, **options) for mask in (None, head))
        distances = [np.mean((each - second)[head] ** 2) / np.mean(apart**2) for each in results]
        row(name, noise, np.median(level["noise_level"][..., one][head]) / sigma, *distances)


def textured(data):
    table("Textured photos: dB lost against the true model", "noise", "mean", "worst")
    clean = [image.astype(np.float32) for image in images(data / "textured").values()]
    noises = [(f"Gaussian, sigma {s}", simulate.gaussian, s, {"sigma": s}) for s in (10, 20, 40)]
    for peak in (5, 30, 200):
        truth = {"noise": cd.Noise("poisson", gain=255 / peak)}
        noises.append((f"Poisson, peak {peak}", simulate.poisson, 255 / peak, truth))
    for name, add, level, truth in noises:
        noisy = [(add(x, level, seed), x) for seed, x in enumerate(clean)]
        lost = [psnr(denoised(y, **truth), x, 255) - psnr(denoised(y), x, 255) for y, x in noisy]
        row(name, np.mean(lost), np.max(lost))


def estimate_time(data):
    table("The estimate's share of a default run at 512x512", "image", "one thread", "all cores")
    chosen = images(data / "microscopy" / "noisy")
    chosen = {name: chosen[name] for name in ("Confocal_BPAE_G", "WideField_BPAE_G")}
    for name, image in chosen.items():
        runs = {n: partial(cd.denoise, image, threads=n) for n in (1, None)}
        times = best_times({"estimate": partial(cd.estimate_noise, image), **runs}, 5)
        row(name, *(times["estimate"] / times[n] for n in runs))


def simulated(data):
    clean = [image.astype(np.float32) for image in images(data / "set12").values()]
    table("Set12, in dB", "noise", "blind", "given the true model")

    def score(make, **options):
        return mean_psnr([denoised(make(x, n), **options) for n, x in enumerate(clean)], clean)

    def both(name, make, **truth):
        row(name, score(make), score(make, **truth) if truth else "")

    for s in (10, 15, 25, 50):
        both(f"Gaussian, sigma {s}", lambda x, n, s=s: simulate.gaussian(x, s, n), sigma=s)
    for peak in (5, 30, 200):
        truth = cd.Noise("poisson", gain=255 / peak)
        both(
            f"Poisson, peak {peak}",
            lambda x, n, g=truth.gain: simulate.poisson(x, g, n),
            noise=truth,
        )
    for name, add in (("salt and pepper", simulate.salt_and_pepper), ("random", random_values)):
        both(
            f"sigma 15, 5 % {name}",
            lambda x, n, add=add: add(simulate.gaussian(x, 15, n), 0.05, n + 99),
        )
    both("5 % salt and pepper", lambda x, n: simulate.salt_and_pepper(x, 0.05, n))
    both("none", lambda x, n: x)


def random_values(image, share, seed):
    rng = np.random.default_rng(seed)
    return np.where(rng.random(image.shape) < share, rng.integers(0, 256, image.shape), image)


def intensity(_data):
    """Measure how much of a spot's intensity, and of a dark area's mean, is kept."""
    table("What is kept, in %", "of", "kept")
    y, x = np.indices((440, 440)) % 44 - 22
    spots = 80 * np.exp(-(y**2 + x**2) / (2 * 1.3**2))
    result = denoised(simulate.gaussian(spots + 100, 10)) - 100
    row("a spot's peak (sigma 1.3 pixels, 8 times the noise)", result[22::44, 22::44].mean() / 0.8)
    row("its sum", 100 * result[spots > 0.1].sum() / spots.sum())
    is_bright = ndimage.gaussian_filter(simulate.gaussian(np.zeros((600, 600)), 1), 20) > 0.007
    is_dark = ~ndimage.binary_dilation(is_bright, iterations=4)
    for dark, bright in ((0.3, 5), (1, 30), (2, 200)):
        image = simulate.poisson(np.where(is_bright, bright, dark), 1)
        kept = 100 * denoised(image)[is_dark].mean() / image[is_dark].mean()
        row(f"the mean at {dark} photons, over 4 pixels from areas of {bright}", kept)


def tuning(data):
    clean = [image.astype(np.float32) for image in images(data / "set12").values()][:7]
    columns = ["defaults", "tuned without a reference", "with one", "largest gap"]
    table("The seven small images of Set12, sigma 20, in dB", "filter", *columns)
    for kind in FILTERS:
        scores = []
        for seed, reference in enumerate(clean):
            image = simulate.gaussian(reference, 20, seed)
            tuned = (cd.tune(image, kind.name, reference=each) for each in (None, reference))
            scores.append([psnr(denoised(image, m), reference, 255) for m in (kind(), *tuned)])
        row(kind.name, *np.mean(scores, axis=0), np.diff(scores)[:, 1].max())


if __name__ == "__main__":
    sections = (
        microscopy,
        camera,
        mri,
        repeats,
        textured,
        estimate_time,
        simulated,
        intensity,
        tuning,
    )
    folder, chosen = arguments(__doc__, {section.__name__: section for section in sections})
    for section in chosen:
        section(folder)
