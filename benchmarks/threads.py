"""How long typical data takes, what a second thread gains, and what more threads could not.

The share that holds the GIL is sampled by py-spy, which needs the right to trace a process.
"""

import os
import signal
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from common import arguments, best_times, row, table
from series_cases import diffusion
from workloads import WORKLOADS, with_photon_noise

import cluster_denoise as cd

SCALED = ("confocal-2048", "mixed-2048", "stack", "head", "small-frames")
SAMPLES_A_SECOND = 200


def runs_of(noisy, options):
    return {n: partial(cd.denoise, noisy, threads=n, **options) for n in (1, 2)}


def serial_share(run):
    """Return the share of a run before its first job, and after its last."""
    marks = [time.perf_counter()]
    run(progress=lambda _done, _total: marks.append(time.perf_counter()))
    return 1 - (marks[-1] - marks[1]) / (time.perf_counter() - marks[0])


def seconds_with_the_gil(run):
    """Return for how long the jobs of a run hold the GIL."""
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "stacks"
        how = f"--gil --nonblocking --format raw --rate {SAMPLES_A_SECOND} --pid {os.getpid()}"
        command = ["py-spy", "record", "--output", log, *how.split()]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as spy:
            spy.stdout.readline()
            run()
            spy.send_signal(signal.SIGINT)
            spy.communicate()
        stacks = [line.rsplit(" ", 1) for line in log.read_text().splitlines()]
    return sum(int(count) for stack, count in stacks if "execute" in stack) / SAMPLES_A_SECOND


def scaling(data):
    columns = ("seconds on one", "on two", "times as fast", "% serial", "% with the GIL")
    table("Threads", "work", *columns)
    for name in SCALED:
        ((noisy, _, options),) = WORKLOADS[name](data)
        runs = runs_of(noisy, options)
        times = best_times(runs)
        shares = serial_share(runs[1]), seconds_with_the_gil(runs[1]) / times[1]
        row(name, times[1], times[2], times[1] / times[2], *(f"{100 * x:.1f}" for x in shares))


def typical(data):
    frame = WORKLOADS["micrographs"](data)[2]
    drifting = np.stack([np.roll(frame[1][:256, :256], time // 4, 1) for time in range(100)])
    movie, volumes = with_photon_noise(drifting), diffusion(data, shape=(40, 80, 72))[0]
    cases = {
        "frame": (frame[0], {}),
        "widefield-2048": WORKLOADS["widefield-2048"](data)[0][::2],
        "movie": (movie, {"axes": "TYX"}),
        "movie, joint": (movie, {"axes": "TYX", "joint": "T"}),
        "diffusion, joint": (volumes, {"axes": "TZYX", "joint": "T"}),
    }
    table("Typical data, blind", "work", "shape", "seconds on one thread", "on two")
    for name, (noisy, options) in cases.items():
        row(name, noisy.shape, *best_times(runs_of(noisy, options), 2).values())


if __name__ == "__main__":
    folder, sections = arguments(__doc__, {"scaling": scaling, "typical": typical})
    for section in sections:
        section(folder)
