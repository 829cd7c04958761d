"""Rerun the five papers' experiments, and put the figures into docs/background/reproductions.md.

Each ``<!-- name -->`` section of that page is replaced by what the function of that name returns.
"""

import re
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import simulate
from common import line, timed
from skimage import data

import cluster_denoise as cd
from cluster_denoise import samples
from cluster_denoise.arrays.axes import Layout
from cluster_denoise.evaluation.baselines import BASELINES, BaselineSettings
from cluster_denoise.evaluation.metrics import psnr, scores
from cluster_denoise.samples import phantoms

DOCS = Path(__file__).parents[1] / "docs"
CAMERA = data.camera()[40:296, 130:386]
COLOUR = data.astronaut()[20:276, 100:356]
RATIOS = (2.6, 2.8, 3.0, 3.2, 3.4)
TABLE_1 = {
    3: (0.12558, 0.07487, 0.04202, 0.02327, 0.01233),
    5: (0.24018, 0.14213, 0.07977, 0.04190, 0.02142),
    7: (0.39274, 0.23983, 0.13676, 0.07327, 0.03674),
    9: (0.54936, 0.35467, 0.20754, 0.11204, 0.05709),
    15: (0.88267, 0.69215, 0.46286, 0.27163, 0.14472),
}
#: The FUELS paper's Table 3: PSNR after each pass.
TABLE_3 = {
    "fuels": (33.6, 34.4, 34.4),
    "mean": (30.5, 31.0),
    "gaussian": (30.8, 31.2),
    "median": (30.7, 32.0, 32.4),
    "weighted-median": (29.8, 30.9),
    "knn": (30.5, 31.9, 32.0),
}


def table(header, rows):
    return "\n".join([line(header), line(["---"] * len(header)), *map(line, rows)])


def save_figure(name, caption):
    """Save the current figure, and return the Markdown that shows it."""
    plt.tight_layout()
    plt.savefig(DOCS / "pictures" / f"{name}.png", dpi=70)
    plt.close()
    return f"![{caption}](../pictures/{name}.png)"


def gallery(name, caption, rows):
    _, axes = plt.subplots(
        len(rows), len(rows[0]), figsize=(12, 12 * len(rows) / len(rows[0])), squeeze=False
    )
    for axis, (title, picture) in zip(
        axes.flat, (p for row in rows for p in row.items()), strict=True
    ):
        axis.imshow(
            np.clip(picture, 0, 255).astype(np.uint8) if picture.ndim == 3 else picture, "gray"
        )
        axis.set(title=title, xticks=[], yticks=[])
    return save_figure(name, caption)


def baseline(name, image, sigma, half=1):
    return BASELINES[name](
        image[None].astype(float), BaselineSettings((0, half, half), sigma, 255)
    )[0]


def errors(image, clean):
    """Return the mean absolute and the mean squared error."""
    found = scores(np.asarray(image), clean, Layout(clean.shape, "YX"))
    return found["mae"], found["mse"]


def close_breakdown():
    rows = [
        [
            f"{side}×{side}",
            *(
                f"{cd.breakdown_probability(side**2, r):.3f} ({p:.3f})"
                for r, p in zip(RATIOS, theirs, strict=True)
            ),
        ]
        for side, theirs in TABLE_1.items()
    ]
    return table(["window", *(f"d = {ratio}σ" for ratio in RATIOS)], rows)


def close_errors():
    clean, rows = phantoms.star_and_letters(), []
    _, axes = plt.subplots(2, 3, figsize=(12, 6))
    for column, sigma in zip(axes.T, (15, 20, 25), strict=True):
        noisy, scatters = simulate.gaussian(clean, sigma), np.arange(10, 131, 5)
        ours = np.array(
            [
                errors(
                    cd.denoise(noisy, replace(cd.Close.published(), scatter=d), sigma=sigma), clean
                )
                for d in scatters
            ]
        )
        rivals = {"median": errors(baseline("median", noisy, sigma, 2), clean)}
        rivals |= {
            name: errors(baseline(name, noisy, sigma), clean)
            for name in ("sigma", "nonlinear-gaussian")
        }
        for kind, axis in enumerate(column):
            axis.plot(scatters, ours[:, kind], "k", label="CLOSE")
            for number, (name, values) in enumerate(rivals.items()):
                axis.axhline(values[kind], color=f"C{number}", label=name)
            axis.set(xlabel="d", ylabel=("MAE", "MSE")[kind], title=f"σ = {sigma}")
        rows.append(
            [
                sigma,
                scatters[ours[:, 1].argmin()],
                ours[:, 1].min(),
                *(mse for _, mse in rivals.values()),
            ]
        )
    axes[0, 0].legend()
    return (
        table(["σ", "best d", "CLOSE", *rivals], rows)
        + "\n\n"
        + save_figure("close", "MAE and MSE against d")
    )


def fuels_example():
    block = [
        [13, 8, 11, 9, 38],
        [12, 11, 10, 10, 37],
        [10, 9, 13, 14, 35],
        [9, 11, 12, 32, 34],
        [11, 10, 31, 37, 33],
    ]
    centre = cd.denoise(np.array(block, float), cd.Fuels.published(), sigma=3).image[2, 2]
    return f"The centre of the worked example becomes {centre:.2f}; the paper rounds to 11."


def fuels_table():
    clean = phantoms.planar_shapes()
    noisy, rows, residuals = simulate.gaussian(clean, 16), [], {}
    for name, theirs in TABLE_3.items():
        result, cells = noisy, []
        for passes, published in enumerate(theirs, 1):
            if name == "fuels":
                result = cd.denoise(
                    noisy, replace(cd.Fuels.published(), iterations=passes), sigma=16
                ).image
            else:
                result = baseline(name, result, 16)
            residuals.setdefault(name, np.clip(noisy - result, -48, 48)[128:384, 128:384])
            cells.append(f"{psnr(result, clean, 255):.1f} ({published})")
        rows.append([name, *cells, *[""] * (3 - len(cells))])
    shown = [{name: residuals[name] for name in ("fuels", "mean", "median", "knn")}]
    return (
        table(["filter", "1 pass", "2", "3"], rows)
        + "\n\n"
        + gallery("fuels", "Residuals after one pass", shown)
    )


def mask():
    _, (left, right) = plt.subplots(1, 2, figsize=(12, 4))
    noisy, thresholds = simulate.gaussian(CAMERA, 50**0.5), np.arange(10, 51, 2)
    qualities = []
    for threshold in thresholds:
        method = replace(cd.Mask.published(), threshold=threshold)
        edges = np.floor(cd.denoise(noisy, method, sigma=0, maps="edges").maps["edges"] + 0.5)
        edges = edges[(edges >= 1) & (edges <= 254)]
        qualities.append(edges.var() / edges.mean())
    left.plot(thresholds, qualities, "k")
    left.set(xlabel="t", ylabel="Q", title="noise variance 50")

    variances, curves = (25, 50, 100, 200, 400), {}
    for variance in variances:
        noisy = np.clip(np.rint(simulate.gaussian(CAMERA, variance**0.5)), 0, 255).astype(np.uint8)
        results = {"noisy": noisy}
        results |= {
            name: cd.denoise(noisy, m, sigma=variance**0.5)
            for name, m in (("published", cd.Mask.published()), ("default", cd.Mask()))
        }
        results |= {
            name: np.clip(baseline(name, noisy, 0), 0, 255) for name in ("mean", "linear", "tpwm")
        }
        for name, result in results.items():
            curves.setdefault(name, []).append(errors(result, CAMERA)[1])
    for name, values in curves.items():
        right.loglog(variances, values, label=name)
    right.set(xlabel="noise variance", ylabel="MSE")
    right.minorticks_off()
    right.set_xticks(variances, map(str, variances))
    right.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    rows = [[name, *map(round, values)] for name, values in curves.items()]
    return (
        table(["MSE at noise variance", *variances], rows)
        + "\n\n"
        + save_figure("mask", "Q against t, and MSE against the noise")
    )


def density_cleaning():
    scan, rows, pictures = samples.scan(), [], []
    cases = {
        name: (simulate.salt_and_pepper(x, 0.05), x)
        for name, x in (("grey", CAMERA), ("RGB", COLOUR))
    }
    for name, (noisy, clean) in (
        cases | {"binary": (scan.noisy[:256, :256], scan.clean[:256, :256])}
    ).items():
        result = cd.denoise(noisy, "density", maps=["density", "noise_mask"])
        (median,) = cd.compare(noisy, ["median"], reference=clean)
        rows.append([name, psnr(noisy, clean, 255), psnr(result.image, clean, 255), median["psnr"]])
        pictures.append({name: noisy, "cleaned": result.image, **result.maps})
    return (
        table(["PSNR", "noisy", "density", "3×3 median"], rows)
        + "\n\n"
        + gallery("density", "Cleaning, densities and removed pixels", pictures)
    )


def density_time():
    rows = []
    for width in (200, 400, 800):
        image = simulate.salt_and_pepper(
            np.tile(data.astronaut(), (2, 2, 1))[: width * 3 // 4, :width], 0.05
        )
        cd.denoise(image[:50, :50], "density")
        rows.append([width])
        for radius in (2, 5, 12, 25, 50):
            rows[-1].append(timed(cd.denoise, image, cd.Density(radius=radius))[1])
    return table(["seconds at width", "radius 2", 5, 12, 25, 50], rows)


def em_bilateral():
    rows, counts = [], range(2, 21)
    _, axes = plt.subplots(1, 2, figsize=(12, 4))
    for axis, (name, clean) in zip(axes, {"grey": CAMERA, "colour": COLOUR}.items(), strict=True):
        noisy = simulate.gaussian(clean, 25)
        methods = [
            cd.EMBilateral(adapt_range=0),
            *(replace(cd.EMBilateral.published(), clusters=k) for k in counts),
        ]
        plain, *adaptive = (
            psnr(cd.denoise(noisy, each, sigma=25).image, clean, 255) for each in methods
        )
        axis.plot(counts, adaptive, "k.-", label="EMBF")
        axis.axhline(plain, label="plain bilateral")
        axis.set(xlabel="clusters", ylabel="PSNR", title=name, xticks=counts[::2])
        rows.append([name, plain, adaptive[0], adaptive[2], max(adaptive)])
    axes[0].legend()
    header = ["PSNR", "plain bilateral", "2 clusters", "4 clusters", "best of 2 to 20"]
    return (
        table(header, rows)
        + "\n\n"
        + save_figure("em-bilateral", "PSNR against the number of clusters")
    )


if __name__ == "__main__":
    plt.switch_backend("agg")
    page = DOCS / "background" / "reproductions.md"

    def regenerated(match):
        return f"<!-- {match[1]} -->\n\n{globals()[match[1]]()}\n\n<!-- end -->"

    text = re.sub(
        r"<!-- (\w+) -->.*?<!-- end -->", regenerated, page.read_text("utf-8"), flags=re.S
    )
    page.write_text(text, "utf-8")
    print(f"Rewrote {page.name} and its pictures.")
