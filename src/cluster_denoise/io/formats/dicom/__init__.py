"""DICOM: a file with one frame or many, a folder of slices, or the tree of a DICOMDIR.

``discovery`` finds the files, and ``catalogue`` groups them by their ``header``. For each group,
``completeness`` looks for missing and doubled slices, and ``images`` decides how it is read: as a
``stack`` of ``pixels`` by the standard's attributes, or, for MR, CT and PET ``scans``, through the
``converter`` dcm2niix, which also makes their ``bids`` sidecars.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ....errors import InvalidValueError
from ....image import ImageFile
from ...registry import Format, register
from ...series import Series, listing
from ...sidecars import sidecar_path
from ...staging import is_store
from .catalogue import catalogue_of
from .discovery import SUFFIXES, candidates_in, is_dicom, is_dicomdir
from .images import Image
from .stack import Stack

__all__ = ["DICOM", "is_dicom", "is_dicomdir", "list_series", "read", "read_stack"]


def list_series(path: Path) -> list[Series]:
    """Return the series of a file, folder or DICOMDIR, with their files and results' names."""
    return _listed(_catalogue(path))


def read(path: Path, series: int) -> ImageFile:
    """Read one series of a file, a folder or a DICOMDIR."""
    images = _catalogue(path)
    if not images and is_dicom(path):
        raise InvalidValueError("it holds no image; it may be a report, or cut short")
    if not images:
        raise InvalidValueError("it holds no DICOM images and is no Zarr store; name a file in it")
    if series >= len(images):
        raise InvalidValueError(
            f"series must be from 0 to {len(images) - 1}; got {series}. "
            f"It holds {listing(_listed(images))}"
        )
    chosen = images[series]
    if chosen.refusal and chosen.files != (path,) and len(chosen.files) == 1:
        raise InvalidValueError(f"in {chosen.files[0].name}: {chosen.refusal}")
    image = chosen.read()
    if path.is_file() and len(images) == 1:  # the sidecars that the user keeps beside it go first
        own = {s: text for s, text in image.sidecars.items() if not sidecar_path(path, s).exists()}
        image = replace(image, sidecars=own)
    return replace(image, series_count=len(images))


def read_stack(paths: Sequence[Path]) -> ImageFile:
    """Read DICOM files as one image. Single pictures of several series become its pages."""
    images = catalogue_of(sorted(paths), "")
    if not images:
        raise InvalidValueError("it holds no image; it may be a report, or cut short")
    if len(images) == 1:
        return images[0].read()
    if all(image.axes in ("YX", "YXS") for image in images):
        pages = [replace(image.headers[0], positions=None, slice_spacing=0) for image in images]
        return Stack.of(pages).read()
    raise InvalidValueError(
        f"the files hold {len(images)} series; open their folder, and choose one of these: "
        + listing(_listed(images))
    )


def _catalogue(path: Path) -> tuple[Image, ...]:
    folder = path.parent if is_dicomdir(path) else path
    return catalogue_of(candidates_in(path), folder.resolve().name)


def _listed(images: Sequence[Image]) -> list[Series]:
    return [image.listed(index) for index, image in enumerate(images)]


def _recognises(path: Path) -> bool:
    return not is_store(path) if path.is_dir() else is_dicom(path) or is_dicomdir(path)


DICOM = register(Format(SUFFIXES, read, recognises=_recognises, result_suffix=".nii.gz"))
