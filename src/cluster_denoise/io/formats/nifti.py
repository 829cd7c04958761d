"""NIfTI-1 and 2, in nibabel's order of axes: X first."""

import gzip
import os
import threading
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InvalidValueError
from ...image import DENOISED, ImageFile, by_axis, spacing_for
from ..details import Detail
from ..errors import damaged, decoding
from ..image_file import standard_letters, with_axis_order, with_time_step
from ..lazy_array import CONVERT_FIRST, LazyFileArray, require_memory
from ..registry import Format, Writer, register
from ..units import length_ratio, length_unit

_LETTERS = "XYZTCQR"
#: The units of length that NIfTI has, with nibabel's names for them.
_UNITS = {"m": "meter", "mm": "mm", "um": "micron"}
_LONGEST_IN_NIFTI1 = 32767
#: Keeps the threads that read a file in pieces from each checking all of it.
_CHECKING = threading.Lock()


def read(path: Path, _series: int) -> ImageFile:
    """Open a volume. With a slope or an intercept in the header, its values are float64."""
    import nibabel
    from numpy.lib.recfunctions import structured_to_unstructured

    with decoding():
        volume: Any = nibabel.load(path, mmap=False)
        header, voxels, shape = volume.header, volume.dataobj, volume.shape
        is_rescaled = (voxels.slope, voxels.inter) != (1, 0)
        stored = Path(volume.file_map["image"].filename)
        stored_bytes, zooms = stored.stat().st_size, header.get_zooms()
        # The older Analyze header has no units.
        space, time = header.get_xyzt_units() if hasattr(header, "get_xyzt_units") else ("mm", "ms")
    if min(shape, default=0) < 1:
        raise damaged(f"its header gives the shape {shape}")
    needed = voxels.offset + np.prod(shape, dtype=float) * voxels.dtype.itemsize
    if stored.suffix.lower() != ".gz" and stored_bytes < needed:
        raise InvalidValueError(f"it is cut short; its header announces {needed:.0f} bytes")
    axes, dtype = _LETTERS[: len(shape)], np.float64 if is_rescaled else voxels.dtype
    data: Any = LazyFileArray(path, partial(_Voxels, path.absolute()), shape, dtype)
    if voxels.dtype.names:  # RGB(A)
        require_memory(shape, voxels.dtype, CONVERT_FIRST)
        with decoding():
            data, axes = structured_to_unstructured(_Voxels(path)[...]), axes + "S"

    steps = dict(zip(axes, map(float, zooms), strict=False))
    image = ImageFile(
        data,
        axes,
        spacing_for(axes, steps),
        length_unit(space),
        affine=volume.affine,
        metadata={"nifti": header},
        is_rescaled=is_rescaled,
    )
    return with_time_step(image, steps.get("T"), time)


class _Voxels:
    """A volume's voxels. nibabel stops at the last one, and so never meets gzip's checksum."""

    def __init__(self, path: Path) -> None:
        import nibabel

        self._path = path
        self._volume: Any = nibabel.load(path, mmap=False)

    def __getitem__(self, index: Any) -> Any:
        if self._path.suffix.lower() != ".gz":
            return self._volume.dataobj[index]
        if index is not ...:
            status = self._path.stat()
            with _CHECKING:
                _check_gzip(self._path, status.st_size, status.st_mtime_ns)
            return self._volume.dataobj[index]
        with gzip.open(self._path) as file:  # one pass serves for both
            stream = type(self._volume).make_file_map({"image": file})
            voxels = type(self._volume).from_file_map(stream, mmap=False).dataobj[...]
            file.seek(0, os.SEEK_END)
        return voxels


@lru_cache(maxsize=64)
def _check_gzip(path: Path, *_version: int) -> None:
    """Read a file to its end, where gzip compares the checksum; once for each version of it."""
    with gzip.open(path) as file:
        file.seek(0, os.SEEK_END)


def conform(image: ImageFile, _suffix: str) -> ImageFile:
    """Return the image with X first and a dtype that NIfTI has."""
    is_rgb = "S" in image.axes and image.data.dtype == np.uint8
    is_rgb = is_rgb and image.data.shape[image.axes.index("S")] > 2
    is_from_nifti = "nifti" in image.metadata and image.axes.startswith("XY")
    if not is_from_nifti or ("S" in image.axes and not is_rgb):
        letters = standard_letters(image, "XYZTC" + "S" * is_rgb, "NIfTI")
        count = max(_LETTERS.find(letter) for letter in letters) + 1
        image = with_axis_order(image, _LETTERS[:count] + "S" * is_rgb, letters)
    wider = {"b1": np.uint8, "f2": np.float32}.get(image.data.dtype.str[1:])
    return replace(image, data=image.data.astype(wider)) if wider else image


def holds(_path: Path, _image: ImageFile) -> set[Detail]:
    """Return the metadata that a header has room for."""
    return {Detail.SPACING, Detail.ORIGIN, Detail.AFFINE, Detail.TIME_STEP}


def write(path: Path, image: ImageFile) -> None:
    """Write a volume, with the header of its source if that was NIfTI."""
    import nibabel
    from numpy.lib.recfunctions import unstructured_to_structured

    data, source_header = image.data, image.metadata.get("nifti")
    if "S" in image.axes:
        colours = np.dtype([(name, "u1") for name in "RGBA"[: data.shape[-1]]])
        data = unstructured_to_structured(np.ascontiguousarray(data), colours)
    is_pair = path.suffix.lower() in (".hdr", ".img")
    is_nifti2 = (
        isinstance(source_header, nibabel.Nifti2Header) or max(data.shape) > _LONGEST_IN_NIFTI1
    )
    kind = getattr(nibabel, f"Nifti{1 + is_nifti2}{'Pair' if is_pair else 'Image'}")

    unit = image.unit
    if unit not in (None, *_UNITS):
        unit = "um" if length_ratio(unit, "mm") < 1 else "mm"
    affine = _affine(image, length_ratio(image.unit, unit))
    if source_header is not None:
        source_header = _fitted_header(source_header, affine, data.shape)
    # Given the header's own affine, nibabel leaves its qform and sform as they are.
    volume = kind(data, affine, source_header, dtype=data.dtype)
    if source_header is None:
        volume.set_qform(affine, "scanner" if image.affine is not None else "aligned")
        if not np.allclose(volume.get_qform(), affine, atol=1e-3 * np.abs(affine[:3, :3]).max()):
            volume.set_qform(None)  # it cannot hold a shear, such as that of a tilted gantry
        volume.header.set_xyzt_units(_UNITS.get(unit or ""), "sec" if image.time_step else None)
        volume.header["pixdim"][4] = image.time_step or 1
    volume.header.set_slope_inter(1, 0)
    if line := image.metadata.get(DENOISED, "").encode():
        if volume.header["descrip"].item():  # the user's text stays as it is
            volume.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", line))
        else:
            volume.header["descrip"] = line
    if path.suffix.lower() == ".gz":  # nibabel would not know a suffix in mixed case
        with path.open("wb") as file, gzip.GzipFile("", "wb", 1, file, mtime=0) as packed:
            volume.to_stream(packed)
    else:
        volume.to_filename(path)


def _fitted_header(header: Any, affine: Any, shape: tuple[int, ...]) -> Any:
    """Return a source's header for an image that may be a crop of it, or have other voxels."""
    if not (header.get("sform_code") or header.get("qform_code")):
        return header
    header, change = header.copy(), np.linalg.pinv(header.get_best_affine()) @ affine
    if not np.allclose(change, np.eye(4), atol=1e-5):
        # The two may lead to different spaces, and nibabel would drop one and the code of both.
        (sform, sform_code), (qform, qform_code) = header.get_sform(True), header.get_qform(True)
        header.set_qform(affine if qform is None else qform @ change, qform_code)
        header.set_sform(affine if sform is None else sform @ change, sform_code)
    if header.get_data_shape()[:3] != shape[:3]:
        header["slice_start"] = header["slice_end"] = header["slice_code"] = 0
    return header


def _affine(image: ImageFile, scale: float) -> Any:
    """Return the image's affine, or one from its spacing and origin times ``scale``."""
    if image.affine is not None:
        return image.affine
    sizes, origin = by_axis(image, image.spacing), by_axis(image, image.origin)
    affine = np.diag([*(sizes.get(letter, 1 / scale) * scale for letter in "XYZ"), 1])
    affine[:3, 3] = [origin.get(letter, 0) * scale for letter in "XYZ"]
    return affine


NIFTI = register(Format((".nii.gz", ".nii", ".hdr", ".img"), read, Writer(conform, write, holds)))
