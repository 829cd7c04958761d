"""``cluster-denoise run --recursive`` on many small files: how the time grows with their number."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import psutil
import tifffile
from common import row, table

FILES_IN_A_FOLDER = 100
#: The cheapest filter, with its noise given, so that the handling of files is what is measured.
FLAGS = ("--recursive", "--method", "mask", "--threshold", "30", "--sigma", "10")


def make_tree(root, count, in_a_folder):
    rng = np.random.default_rng(0)
    for number in range(count):
        folder = root / str(number // in_a_folder)
        folder.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(folder / f"{number}.tif", rng.normal(100, 10, (32, 32)).astype("u1"))


def cpu_seconds(*line):
    """Run the command, and return its user and system time."""
    before = psutil.Process().cpu_times()
    code = "from cluster_denoise.cli import app; app()"
    command = [sys.executable, "-c", code, "run", *map(str, line), *FLAGS]
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    after = psutil.Process().cpu_times()
    return sum(getattr(after, n) - getattr(before, n) for n in ("children_user", "children_system"))


def measure(count, is_flat):
    """Return the seconds of a run and of resuming it, once it is finished."""
    with tempfile.TemporaryDirectory() as folder:
        tree = Path(folder, "tree")
        make_tree(tree, count, count if is_flat else FILES_IN_A_FOLDER)
        if is_flat:
            return [cpu_seconds(tree / "0", "-o", tree / "0", "--format", "npy")]
        line = (tree, "-o", Path(folder, "out"))
        return [cpu_seconds(*line), cpu_seconds(*line, "--resume")]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=1000, help="in the smaller tree")
    few = parser.parse_args().files
    measure(1, False)  # compiles the kernels
    counts = (1, few, 10 * few)
    columns = [measure(count, False) + measure(count, True) for count in counts]
    titles = [f"{count:,} files" for count in counts[1:]]
    table("CPU seconds for 32x32 TIFF files", "run", "1 file", *titles, "10 times the files take")
    names = ("a tree", "the same with --resume", "one folder, written beside the inputs")
    for name, seconds in zip(names, zip(*columns, strict=True), strict=True):
        row(name, *seconds, seconds[2] / seconds[1])
