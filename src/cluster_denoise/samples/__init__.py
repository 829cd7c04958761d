"""Noisy images to try the filters on. They need no network, and are the same every time."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from skimage import data

from ..arrays.units import cast
from ..noise import simulate
from ..type_aliases import Array
from . import phantoms

_UINT8, _UINT16 = np.dtype(np.uint8), np.dtype(np.uint16)


@dataclass(frozen=True)
class Sample:
    name: str
    noisy: Array
    #: None where the noise is the instrument's own.
    clean: Array | None = None
    axes: str = "YX"
    millimetres: tuple[float, ...] | None = None


def mri() -> Sample:
    clean = 4 * _stored("mni152_t1").astype(np.uint16)
    noisy = cast(simulate.rician(clean, 0.06 * clean.max()), _UINT16)
    return Sample("MRI", noisy, clean, "ZYX", (1.0, 1.0, 1.0))


def mri_real() -> Sample:
    return Sample("MRI scan", _stored("s0_10slices"), None, "ZYX", (53.14, 2.0, 2.0))


def nuclei() -> Sample:
    clean = _stored("nuclei")
    return Sample("nuclei", cast(simulate.poisson(clean, gain=6), _UINT16), clean)


def photo() -> Sample:
    clean = data.astronaut()
    return Sample("photo", cast(simulate.gaussian(clean, 20), _UINT8), clean, "YXS")


def impulses() -> Sample:
    clean = data.camera()
    return Sample("impulses", simulate.salt_and_pepper(clean, 0.05), clean)


def scan() -> Sample:
    clean = phantoms.page()
    return Sample("scan", simulate.flips(clean, 0.01), clean)


def shapes() -> Sample:
    clean = phantoms.planar_shapes()
    return Sample("shapes", cast(simulate.gaussian(clean, 16), _UINT8), clean)


def star() -> Sample:
    clean = phantoms.star_and_letters()
    return Sample("star", cast(simulate.gaussian(clean, 15), _UINT8), clean)


def _stored(name: str) -> Array:
    package = Path(__file__).parents[1]
    folder = package / "sample_data"
    if not folder.is_dir():  # an editable install
        folder = package.parents[1] / "sample_data"
    with np.load(folder / f"{name}.npz") as archive:
        return np.asarray(archive["image"])
