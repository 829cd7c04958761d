"""Noisy images to try the filters on. They need no network, and are the same every time."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from skimage import data

from ..arrays.units import cast
from ..noise.model import Noise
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
    noisy = cast(Noise("rician", sigma=0.06 * clean.max()).sample(clean), _UINT16)
    return Sample("MRI", noisy, clean, "ZYX", (1.0, 1.0, 1.0))


def mri_real() -> Sample:
    """Return ten slices of a real MRI scan, with the scanner's own noise."""
    return Sample("MRI scan", _load_bundled("s0_10slices"), None, "ZYX", (53.14, 2.0, 2.0))


def nuclei() -> Sample:
    """Return a micrograph of nuclei, with Poisson noise of gain 6."""
    clean = _load_bundled("nuclei")
    return Sample("nuclei", cast(Noise("poisson", gain=6).sample(clean), _UINT16), clean)


def stripes() -> Sample:
    """Return the nuclei from a camera whose rows and columns have offsets of their own."""
    clean = _load_bundled("nuclei") + 200
    noise = Noise("poisson", gain=6, offset=150, rows=12, columns=16)
    return Sample("stripes", cast(noise.sample(clean), _UINT16), clean)


def cells() -> Sample:
    """Return a 3D stack of membranes and nuclei, with the microscope's own noise."""
    return Sample("cells", _load_bundled("cells"), None, "CZYX", (0.00029, 0.00026, 0.00026))


def photo() -> Sample:
    """Return an RGB photo, with Gaussian noise of sigma 20."""
    clean = data.astronaut()
    return Sample("photo", cast(Noise("gaussian", sigma=20).sample(clean), _UINT8), clean, "YXS")


def impulses() -> Sample:
    """Return a grey photo, with 5 % salt and pepper."""
    clean = data.camera()
    noise = Noise("impulse", sigma=0, impulses=0.05, stuck_at=(0, 255))
    return Sample("impulses", cast(noise.sample(clean), _UINT8), clean)


def scan() -> Sample:
    """Return a binary page of text, with 1 % of its pixels flipped."""
    clean = phantoms.page()
    noisy = Noise("impulse", sigma=0, impulses=0.01).sample(clean)
    return Sample("scan", cast(noisy, clean.dtype), clean)


def shapes() -> Sample:
    """Return flat and sloping shapes, with Gaussian noise of sigma 16."""
    clean = phantoms.planar_shapes()
    return Sample("shapes", cast(Noise("gaussian", sigma=16).sample(clean), _UINT8), clean)


def star() -> Sample:
    """Return a star and one-pixel letters, with Gaussian noise of sigma 15."""
    clean = phantoms.star_and_letters()
    return Sample("star", cast(Noise("gaussian", sigma=15).sample(clean), _UINT8), clean)


def calcium() -> Sample:
    """Return a simulated movie of firing neurons, from a camera with a gain of 2."""
    photons = series.calcium_movie()
    counted = Noise("poisson", gain=2).sample(2 * photons)
    noisy = Noise("gaussian", sigma=3).sample(counted, seed=1) + 100
    return Sample("calcium", cast(noisy, _UINT16), (2 * photons + 100).astype(np.float32), "TYX")


def diffusion() -> Sample:
    """Return a simulated diffusion series of 2 + 30 volumes, with Rician noise at an SNR of 15."""
    clean = series.diffusion_series(_load_bundled("mni152_t1")[70:102:2, ::2, ::2])
    noisy = cast(Noise("rician", sigma=1000 / 15).sample(clean), _UINT16)
    return Sample("diffusion", noisy, cast(clean, _UINT16), "TZYX", (2.0, 2.0, 2.0))


def _load_bundled(name: str) -> Array:
    package = Path(__file__).parents[1]
    folder = package / "sample_data"
    if not folder.is_dir():  # an editable install
        folder = package.parents[1] / "sample_data"
    with np.load(folder / f"{name}.npz") as archive:
        return np.asarray(archive["image"])
