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
from ...registry import Format, register, split_name
from ...series import Series, listing
from ...staging import is_store
from .catalogue import Entry, catalogue_of
from .discovery import SUFFIXES, candidates_in, is_dicom, is_dicomdir
from .stack import Stack

__all__ = ["DICOM", "is_dicom", "is_dicomdir", "list_series", "read", "read_stack"]


def list_series(path: Path) -> list[Series]:
    """Return the series of a file, folder or DICOMDIR, with their files and results' names."""
    return [entry.series for entry in _catalogue(path)]


def read(path: Path, series: int) -> ImageFile:
    """Read one series of a file, a folder or a DICOMDIR."""
    entries = _catalogue(path)
    if not entries and is_dicom(path):
        raise InvalidValueError("it holds no image; it may be a report, or cut short")
    if not entries:
        raise InvalidValueError("it holds no DICOM images and is no Zarr store; name a file in it")
    if series >= len(entries):
        raise InvalidValueError(
            f"series must be from 0 to {len(entries) - 1}; got {series}. "
            f"It holds {listing([entry.series for entry in entries])}"
        )
    entry = entries[series]
    if entry.image.refusal and entry.series.files != (path,) and len(entry.series.files) == 1:
        raise InvalidValueError(f"in {entry.series.files[0].name}: {entry.image.refusal}")
    image = entry.image.read()
    if path.is_file() and len(entries) == 1:  # the sidecars that the user keeps beside it go first
        stem = split_name(path)[0]
        own = {
            s: text for s, text in image.sidecars.items() if not path.with_name(stem + s).exists()
        }
        image = replace(image, sidecars=own)
    return replace(image, series_count=len(entries))


def read_stack(paths: Sequence[Path]) -> ImageFile:
    """Read DICOM files as one image. Single pictures of several series become its pages."""
    entries = catalogue_of(sorted(paths), "")
    if not entries:
        raise InvalidValueError("it holds no image; it may be a report, or cut short")
    if len(entries) == 1:
        return entries[0].image.read()
    if all(entry.series.axes in ("YX", "YXS") for entry in entries):
        pages = [replace(entry.image.headers[0], positions=None) for entry in entries]
        return Stack.of([replace(page, slice_spacing=0) for page in pages]).read()
    raise InvalidValueError(
        f"the files hold {len(entries)} series; open their folder, and choose one of these: "
        + listing([entry.series for entry in entries])
    )


def _catalogue(path: Path) -> tuple[Entry, ...]:
    folder = path.parent if is_dicomdir(path) else path
    return catalogue_of(candidates_in(path), folder.resolve().name)


def _recognises(path: Path) -> bool:
    return not is_store(path) if path.is_dir() else is_dicom(path) or is_dicomdir(path)


DICOM = register(Format(SUFFIXES, read, recognises=_recognises, result_suffix=".nii.gz"))
