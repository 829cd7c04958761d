"""Series denoised frame by frame and jointly, blind: quality, time, memory and growth."""

import shutil
import subprocess
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import nibabel
import numpy as np
import series_cases as cases
from common import arguments, row, table, timed
from scipy import ndimage

import cluster_denoise as cd


def run(series, joint="T"):
    axes = "TZYX" if series.ndim == 4 else "TYX"
    return cd.denoise(series, axes=axes, joint=joint, dtype="float32", threads=1).image


def dwidenoise(series):
    """Return the result of MRtrix's MP-PCA on one thread, and its seconds."""
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.nii"), Path(folder, "out.nii")
        nibabel.save(nibabel.Nifti1Image(series.T, np.eye(4)), source)
        line = ["dwidenoise", "-quiet", "-nthreads", "0"]
        _, seconds = timed(subprocess.check_call, [*line, source, target])
        return nibabel.load(target).get_fdata().T, seconds


def phantoms(data):
    columns = [
        "dB frame by frame",
        "dB jointly",
        "share of events kept",
        "time over frame by frame",
    ]
    table("Simulated series", "case", *columns, "dwidenoise: dB", "time over its")
    for name, noisy, clean, facts in cases.cases(data):
        run(noisy[:4])  # compiles
        (apart, before), (together, after) = (timed(run, noisy, joint) for joint in (None, "T"))
        kept, peer = "", ("", "")
        if "bvals" in facts and shutil.which("dwidenoise"):
            theirs, seconds = dwidenoise(noisy)
            peer = (cases.psnr(theirs, clean), after / seconds)
        elif "bvals" not in facts:
            measure = cases.transient_kept if "traces" in facts else cases.vesicle_kept
            kept = measure(together, clean, facts)
        row(
            name, cases.psnr(apart, clean), cases.psnr(together, clean), kept, after / before, *peer
        )


def real_mri(data):
    methods = {
        "frame by frame": partial(run, joint=None),
        "jointly": run,
        "dwidenoise": lambda series: dwidenoise(series)[0],
    }
    bold = nibabel.load(data / "mri-repeats/bold.nii.gz").get_fdata(dtype="f4").T
    mean = bold.mean(axis=0)
    brain = ndimage.binary_erosion(mean > mean.mean(), np.ones((1, 3, 3)), 2)
    sigma = np.median(bold.std(axis=0)[brain])
    is_on = np.arange(len(bold)) // 5 % 2 == 1
    place = tuple(slice(int(at) - 2, int(at) + 3) for at in ndimage.center_of_mass(brain))
    place = (place[0], *(slice(cut.start + 7, cut.stop + 7) for cut in place[1:]))
    response = np.zeros_like(bold)
    response[is_on, *place] = 0.02 * mean[place]

    columns = ["temporal SNR", "the mean moves, in sigmas", "share of a block response kept"]
    table("Real scans", "method", "diffusion error", "white-matter FA", *columns)
    for name, method in methods.items():
        out = method(bold)
        change = (method(bold + response) - out)[:, *place]
        kept = (change[is_on].mean() - change[~is_on].mean()) / response[is_on, *place].mean()
        moved = np.sqrt(np.mean((out.mean(axis=0) - mean)[brain] ** 2)) / sigma
        snr = np.median(out.mean(axis=0)[brain] / out.std(axis=0)[brain])
        row(name, *cases.scanned_twice(data, method), snr, moved, kept)


def growth(data):
    table("A movie of 96x96 pixels", "frames", "seconds", "MB beyond input and result")
    for frames in (80, 800):
        noisy = cases.calcium(data, frames=frames)[0]
        run(noisy[:4])
        _, seconds = timed(run, noisy)
        tracemalloc.start()
        out = run(noisy)
        row(frames, seconds, round((tracemalloc.get_traced_memory()[1] - out.nbytes) / 1e6))
        tracemalloc.stop()


if __name__ == "__main__":
    folder, sections = arguments(__doc__, {"phantoms": phantoms, "mri": real_mri, "growth": growth})
    for section in sections:
        section(folder)
