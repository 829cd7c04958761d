"""What the benchmarks share: the data folder, timing and tables."""

import argparse
import time
from pathlib import Path

import numpy as np
from PIL import Image


def arguments(description, sections):
    """Parse the command line, and return the data folder and the sections to run."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the data folder; see benchmarks/README.md")
    parser.add_argument("--only", nargs="+", choices=list(sections), default=list(sections))
    parsed = parser.parse_args()
    return parsed.data, [sections[name] for name in parsed.only]


def images(folder):
    """Return the folder's images by name."""
    paths = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    return {path.stem: np.asarray(Image.open(path)) for path in paths}


def mni152(data):
    """Return the MNI152 template as (Z, Y, X), from 0 to 255."""
    import nibabel

    volume = np.asarray(nibabel.load(data / "mri" / "mni152_t1.nii.gz").dataobj).T
    return np.ascontiguousarray(volume, np.float32)


def whole_head(data):
    """Return the template cropped to the usual size of a head scan, 181x217x181."""
    return mni152(data)[4:185, 8:225, 8:189]


def timed(function, *args):
    """Return the function's result, and the seconds that it took."""
    started = time.perf_counter()
    outcome = function(*args)
    return outcome, time.perf_counter() - started


def best_times(functions, rounds=3):
    """Return each function's best time. They take turns, so that other load hits all alike."""
    times = [[timed(function)[1] for function in functions.values()] for _ in range(rounds)]
    return dict(zip(functions, np.min(times, axis=0), strict=True))


def mean_psnr(results, references):
    from cluster_denoise.evaluation.metrics import psnr  # `beside.py` also runs older layouts

    pairs = zip(results, references, strict=True)
    return np.mean([psnr(np.asarray(result), reference, 255) for result, reference in pairs])


def table(title, *columns):
    """Print the title and the header of a Markdown table."""
    print(f"\n{title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def line(cells):
    """Format one row of a Markdown table."""
    texts = (
        f"{cell:.2f}" if isinstance(cell, float | np.floating) else str(cell) for cell in cells
    )
    return f"| {' | '.join(texts)} |"


def row(*cells):
    print(line(cells), flush=True)
