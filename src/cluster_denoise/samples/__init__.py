"""Noisy images to try the filters on. They need no network, and are the same every time."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from skimage import data

from ..arrays.units import cast
from ..noise import simulate
from ..type_aliases import Array
from . import phantoms, series

_UINT8, _UINT16 = np.dtype(np.uint8), np.dtype(np.uint16)


@dataclass(frozen=True)
class Sample:
    """A noisy image, with its clean original where there is one."""

    name: str
    noisy: Array
    #: None where the noise is the instrument's own.
    clean: Array | None = None
    axes: str = "YX"
    #: The pixel size along each spatial axis, where it is known.
    millimetres: tuple[float, ...] | None = None


def mri() -> Sample:
    """Return the MNI152 T1 template, with Rician noise of 6 % of its maximum."""
    clean = 4 * _load_bundled("mni152_t1").astype(np.uint16)
    noisy = cast(simulate.rician(clean, 0.06 * clean.max()), _UINT16)
    return Sample("MRI", noisy, clean, "ZYX", (1.0, 1.0, 1.0))


def mri_real() -> Sample:
    """Return ten slices of a real MRI scan, with the scanner's own noise."""
    return Sample("MRI scan", _load_bundled("s0_10slices"), None, "ZYX", (53.14, 2.0, 2.0))


def nuclei() -> Sample:
    """Return a micrograph of nuclei, with Poisson noise of gain 6."""
    clean = _load_bundled("nuclei")
    return Sample("nuclei", cast(simulate.poisson(clean, gain=6), _UINT16), clean)


def cells() -> Sample:
    """Return a 3D stack of membranes and nuclei, with the microscope's own noise."""
    return Sample("cells", _load_bundled("cells"), None, "CZYX", (0.00029, 0.00026, 0.00026))


def photo() -> Sample:
    """Return an RGB photo, with Gaussian noise of sigma 20."""
    clean = data.astronaut()
    return Sample("photo", cast(simulate.gaussian(clean, 20), _UINT8), clean, "YXS")


def impulses() -> Sample:
    """Return a grey photo, with 5 % salt and pepper."""
    clean = data.camera()
    return Sample("impulses", simulate.salt_and_pepper(clean, 0.05), clean)


def scan() -> Sample:
    """Return a binary page of text, with 1 % of its pixels flipped."""
    clean = phantoms.page()
    return Sample("scan", simulate.flips(clean, 0.01), clean)


def shapes() -> Sample:
    """Return flat and sloping shapes, with Gaussian noise of sigma 16."""
    clean = phantoms.planar_shapes()
    return Sample("shapes", cast(simulate.gaussian(clean, 16), _UINT8), clean)


def star() -> Sample:
    """Return a star and one-pixel letters, with Gaussian noise of sigma 15."""
    clean = phantoms.star_and_letters()
    return Sample("star", cast(simulate.gaussian(clean, 15), _UINT8), clean)


def calcium() -> Sample:
    """Return a simulated movie of firing neurons, from a camera with a gain of 2."""
    photons = series.calcium_movie()
    noisy = simulate.gaussian(simulate.poisson(2 * photons, gain=2), 3, seed=1) + 100
    return Sample("calcium", cast(noisy, _UINT16), (2 * photons + 100).astype(np.float32), "TYX")


def diffusion() -> Sample:
    """Return a simulated diffusion series of 2 + 30 volumes, with Rician noise at an SNR of 15."""
    clean = series.diffusion_series(_load_bundled("mni152_t1")[70:102:2, ::2, ::2])
    noisy = cast(simulate.rician(clean, 1000 / 15), _UINT16)
    return Sample("diffusion", noisy, cast(clean, _UINT16), "TZYX", (2.0, 2.0, 2.0))


def _load_bundled(name: str) -> Array:
    package = Path(__file__).parents[1]
    folder = package / "sample_data"
    if not folder.is_dir():  # an editable install
        folder = package.parents[1] / "sample_data"
    with np.load(folder / f"{name}.npz") as archive:
        return np.asarray(archive["image"])
