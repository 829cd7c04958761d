"""Measure another commit beside this checkout, in turns, for speed and quality."""

import argparse
import io
import multiprocessing
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from common import row, table
from workloads import WORKLOADS

ROOT = Path(__file__).resolve().parents[1]


def measure(name, data, threads, clock):
    """In a worker: return the seconds for a workload's images, and their mean PSNR."""
    import cluster_denoise as cd

    warnings.simplefilter("ignore")
    seconds, scores = 0, []
    for noisy, clean, options in WORKLOADS[name](data):
        method = cd.PatchCluster(quality=options["quality"]) if "quality" in options else "auto"
        options = {key: options[key] for key in options.keys() - {"quality"}}
        started = clock()
        result = cd.denoise(noisy, method, dtype="float32", threads=threads, **options)
        seconds += clock() - started
        scores.append(10 * np.log10(255**2 / np.mean((result.image - clean) ** 2.0, dtype=float)))
    return seconds, np.mean(scores)


def worker_for(checkout):
    """Return a process that imports the package from ``checkout``."""
    sys.path.insert(0, str(checkout / "src"))  # a spawned process gets this path
    worker = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    worker.submit(int).result()
    sys.path.pop(0)
    return worker


def unpacked(commit):
    """Return a folder with the files of a commit. It is kept, with its compiled kernels."""
    git = ["git", "-C", ROOT]
    name = subprocess.check_output([*git, "rev-parse", commit], text=True).strip()
    folder = Path(tempfile.gettempdir()) / f"cluster-denoise-{name}"
    with tarfile.open(fileobj=io.BytesIO(subprocess.check_output([*git, "archive", name]))) as tar:
        tar.extractall(folder, filter="data")
    return folder


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the data folder; see benchmarks/README.md")
    parser.add_argument("commit")
    parser.add_argument("--only", nargs="+", choices=list(WORKLOADS), default=list(WORKLOADS))
    parser.add_argument("--rounds", type=int, default=3, help="the best counts; the first compiles")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--cpu", action="store_true", help="take CPU time, on a busy machine")
    given = parser.parse_args()
    clock = time.process_time if given.cpu else time.perf_counter
    with worker_for(unpacked(given.commit)) as other, worker_for(ROOT) as own:
        columns = ("seconds there", "here", "times as fast", "dB there", "dB gained")
        table(f"Beside {given.commit}", "work", *columns)
        for name in given.only:
            job = (measure, name, given.data, given.threads, clock)
            turns = [
                [each.submit(*job).result() for each in (other, own)] for _ in range(given.rounds)
            ]
            (before, old_score), (after, score) = np.min(turns, axis=0)
            row(name, before, after, before / after, old_score, f"{score - old_score:+.3f}")


if __name__ == "__main__":
    main()
