"""NIfTI-1 and 2, in nibabel's order of axes: X first."""

import gzip
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured, unstructured_to_structured

from ...errors import InvalidValueError
from ..image_file import (
    ImageFile,
    by_axis,
    factor,
    in_order,
    rearranged,
    seconds,
    standard_letters,
    unit_name,
)
from ..lazy_array import CONVERT_FIRST, LazyFileArray, require_memory

_LETTERS = "XYZTCQR"
_UNITS = {"m": "meter", "mm": "mm", "um": "micron"}
_LONGEST_IN_NIFTI1 = 32767


def _voxels(path: Path) -> Any:
    volume: Any = nibabel.load(path, mmap=False)
    return volume.dataobj


def read(path: Path, _series: int) -> ImageFile:
    volume: Any = nibabel.load(path, mmap=False)
    header, voxels = volume.header, volume.dataobj
    axes = _LETTERS[: len(volume.shape)]
    is_scaled = (voxels.slope, voxels.inter) != (1, 0)
    stored = Path(volume.file_map["image"].filename)
    needed = voxels.offset + np.prod(volume.shape, dtype=float) * voxels.dtype.itemsize
    if stored.suffix.lower() != ".gz" and stored.stat().st_size < needed:
        raise InvalidValueError(f"it is cut short; its header announces {needed:.0f} bytes")
    data: Any = LazyFileArray(
        partial(_voxels, path.absolute()), volume.shape, np.float64 if is_scaled else voxels.dtype
    )
    if voxels.dtype.names:
        require_memory(volume.shape, voxels.dtype, CONVERT_FIRST)
        data, axes = structured_to_unstructured(np.asarray(voxels)), axes + "S"

    space, time = header.get_xyzt_units() if hasattr(header, "get_xyzt_units") else ("mm", "msec")
    zooms = dict(zip(axes, map(float, header.get_zooms()), strict=False))
    return ImageFile(
        data,
        axes,
        in_order(axes, zooms),
        unit_name(space),
        affine=volume.affine,
        time_step=seconds(zooms.get("T"), time),
        metadata={"nifti": header, "scaled": is_scaled},
    )


def conform_to_format(image: ImageFile, _suffix: str) -> ImageFile:
    is_rgb = "S" in image.axes and image.data.dtype == np.uint8
    is_rgb = is_rgb and image.data.shape[image.axes.index("S")] > 2
    own = "nifti" in image.metadata and image.axes.startswith("XY")
    if not own or ("S" in image.axes and not is_rgb):
        letters = standard_letters(image, "XYZTC" + "S" * is_rgb, "NIfTI")
        count = max(_LETTERS.find(letter) for letter in letters) + 1
        image = rearranged(image, _LETTERS[:count] + "S" * is_rgb, letters)
    held = {"b1": np.uint8, "f2": np.float32}.get(image.data.dtype.str[1:])
    return replace(image, data=image.data.astype(held)) if held else image


def write(path: Path, image: ImageFile) -> None:
    data, earlier = image.data, image.metadata.get("nifti")
    if "S" in image.axes:
        colours = np.dtype([(name, "u1") for name in "RGBA"[: data.shape[-1]]])
        data = unstructured_to_structured(np.ascontiguousarray(data), colours)
    is_pair = path.suffix.lower() in (".hdr", ".img")
    is_second = isinstance(earlier, nibabel.Nifti2Header) or max(data.shape) > _LONGEST_IN_NIFTI1
    kind = getattr(nibabel, f"Nifti{1 + is_second}{'Pair' if is_pair else 'Image'}")

    unit = (
        image.unit
        if image.unit in (None, *_UNITS)
        else "um"
        if factor(image.unit, "mm") < 1
        else "mm"
    )
    affine = _affine(image, factor(image.unit, unit))
    # Given the header's own affine, nibabel leaves its qform and sform as they are.
    volume = kind(data, affine, earlier, dtype=data.dtype)
    if earlier is None:
        volume.set_qform(affine, "scanner" if image.affine is not None else "aligned")
        volume.header.set_xyzt_units(_UNITS.get(unit or ""), "sec" if image.time_step else None)
        volume.header["pixdim"][4] = image.time_step or 1
    volume.header.set_slope_inter(1, 0)
    if path.suffix.lower() == ".gz":  # nibabel would not know a suffix in mixed case
        with path.open("wb") as file, gzip.GzipFile("", "wb", 1, file, mtime=0) as packed:
            volume.to_stream(packed)
    else:
        volume.to_filename(path)


def _affine(image: ImageFile, scale: float) -> Any:
    if image.affine is not None:
        return image.affine
    sizes, origin = by_axis(image, image.spacing), by_axis(image, image.origin)
    affine = np.diag([*(sizes.get(letter, 1 / scale) * scale for letter in "XYZ"), 1])
    affine[:3, 3] = [origin.get(letter, 0) * scale for letter in "XYZ"]
    return affine
