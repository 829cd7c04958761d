"""DICOM: a file with one frame or many, or a folder of slices.

pydicom parses an attribute when it is first used, so any look-up can meet damage. They all go
through ``_attribute``, ``_numbers`` and ``_functional_group``, which refuse the file then.
"""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import USER_ERRORS, InvalidValueError
from ...type_aliases import Array
from ..errors import check_series, damaged, decoding
from ..image_file import ImageFile, spacing_for
from ..lazy_array import CONVERT_FIRST, require_memory
from ..registry import Format, format_of, register, split_name
from ..series import Series
from ..sidecars import is_magnitude
from ..staging import is_store
from ..units import to_seconds

#: The functions of imagecodecs for the transfer syntaxes for which pydicom would need a further
#: package, under the GPL for some.
_DECODERS = {
    "1.2.840.10008.1.2.4.51": "jpeg_decode",  # 12-bit JPEG
    "1.2.840.10008.1.2.4.57": "jpeg_decode",  # lossless JPEG
    "1.2.840.10008.1.2.4.70": "jpeg_decode",  # lossless JPEG, first-order prediction
    "1.2.840.10008.1.2.4.80": "jpegls_decode",  # lossless JPEG-LS
    "1.2.840.10008.1.2.4.81": "jpegls_decode",  # near-lossless JPEG-LS
}
#: From DICOM's left, posterior, superior to NIfTI's right, anterior, superior.
_LPS_TO_RAS = np.diag([-1, -1, 1, 1])
_RESCALING = "PixelValueTransformationSequence"


def is_dicom(path: Path) -> bool:
    """Return whether a file is DICOM. Scanners often give no suffix; the content tells then."""
    if not path.is_file() or path.name.startswith(".") or path.name.upper() == "DICOMDIR":
        return False
    if named := format_of(path):
        return named is DICOM
    try:
        with path.open("rb") as file:
            return file.read(132)[128:] == b"DICM"
    except OSError:
        return False


def series_in(folder: Path) -> list[list[Path]]:
    """Return a folder's DICOM images in groups that can be stacked, the largest first."""
    groups: dict[tuple[Any, ...], list[Path]] = defaultdict(list)
    for path in sorted(filter(is_dicom, folder.iterdir())):
        try:
            header = _read_header(path)
            if "Rows" not in header:
                continue
            orientation = _numbers(header, "ImageOrientationPatient", 6)
            key = (
                str(_attribute(header, "SeriesInstanceUID")),
                *_frame_shape(header),
                *(() if orientation is None else np.round(orientation, 2)),
                path if _frame_count(header) > 1 else None,
            )
        except USER_ERRORS:  # in a group of its own, it is refused under its own name
            key = (path,)
        groups[key].append(path)
    return sorted(groups.values(), key=len, reverse=True)


def list_series(path: Path) -> list[Series]:
    """Return the series of a DICOM file or folder, each with its files and its result's name."""
    groups = series_in(path) if path.is_dir() else [[path]]
    several = sum(len(group) > 1 for group in groups) > 1
    found = []
    for index, group in enumerate(groups):
        stem = path.resolve().name + f"_{index}" * several
        series = Series(
            index, files=tuple(group), stem=stem if group[1:] else split_name(group[0])[0]
        )
        with suppress(*USER_ERRORS):
            image, name = read_stack(group), _attribute(_read_header(group[0]), "SeriesDescription")
            series = replace(
                series, description=name or "", shape=image.data.shape, axes=image.axes
            )
        found.append(series)
    return found


def read(path: Path, series: int) -> ImageFile:
    """Read a DICOM file, or one series of a folder."""
    groups = series_in(path) if path.is_dir() else [[path]]
    if not groups:
        raise InvalidValueError("it holds no DICOM images and is no Zarr store; name a file in it")
    return replace(read_stack(groups[check_series(series, len(groups))]), series_count=len(groups))


def read_stack(paths: list[Path]) -> ImageFile:
    """Read DICOM files as one image."""
    headers = [_read_header(path) for path in paths]
    if "Rows" not in headers[0]:
        raise InvalidValueError("it holds no image; it may be a report, or cut short")
    count = sum(map(_frame_count, headers))
    require_memory((count, *_frame_shape(headers[0])), np.float64, CONVERT_FIRST, 8)
    pixels = [_read_pixels(path) for path in paths]
    if len({array.shape[1:] for array in pixels}) > 1:
        raise InvalidValueError("its slices differ in size or colours; read them one by one")
    frames = [(header, n) for header in headers for n in range(_frame_count(header))]
    return _assemble(np.concatenate(pixels), frames)


def _read_header(path: Path) -> Any:
    import pydicom

    with decoding():
        return pydicom.dcmread(path, stop_before_pixels=True)


def _attribute(holder: Any, keyword: str) -> Any:
    with decoding(keyword):
        return holder.get(keyword)


def _numbers(holder: Any, keyword: str, count: int = -1) -> Array | None:
    """Return an attribute as ``count`` finite floats, or None if it is absent or empty."""
    value = _attribute(holder, keyword)
    if not value:
        return None
    with decoding(keyword):
        return np.asarray_chkfinite(value, float).reshape(count)


def _number(holder: Any, keyword: str, default: float = 0) -> float:
    """Return an attribute as a float, or ``default`` if it is absent, empty or zero."""
    numbers = _numbers(holder, keyword, 1)
    return default if numbers is None else float(numbers[0])


def _functional_group(header: Any, frame: int, keyword: str) -> Any:
    """Return what holds a frame's attributes: this group in an enhanced file, else the header."""
    with decoding(keyword):
        per_frame = header.get("PerFrameFunctionalGroupsSequence", [])[frame : frame + 1]
        for holder in (*per_frame, *header.get("SharedFunctionalGroupsSequence", [])):
            if holder.get(keyword):
                return holder.get(keyword)[0]
    return header


def _frame_count(header: Any) -> int:
    return int(_number(header, "NumberOfFrames", 1))


def _frame_shape(header: Any) -> tuple[int, int]:
    return int(_number(header, "Rows")), int(_number(header, "Columns"))


def _read_pixels(path: Path) -> Array:
    """Return (frames, rows, columns[, samples]), with palette and rescaling applied."""
    import imagecodecs
    import pydicom
    from pydicom.encaps import generate_frames
    from pydicom.pixels import apply_color_lut, apply_modality_lut

    part = f"the pixels of {path.name}"
    with decoding(part):
        dataset = pydicom.dcmread(path)
    count = _frame_count(dataset)
    if decoder := _DECODERS.get(str(_attribute(dataset.file_meta, "TransferSyntaxUID"))):
        with decoding(part):
            encoded = generate_frames(dataset.PixelData, number_of_frames=count)
            data = np.stack([getattr(imagecodecs, decoder)(frame) for frame in encoded])
            is_signed, bits = dataset.PixelRepresentation, int(dataset.BitsStored)
        if is_signed:  # the sign is the highest stored bit
            unused = max(8 * data.itemsize - bits, 0)
            data = (data << unused).view(f"i{data.itemsize}") >> unused
    else:
        with decoding(part):
            data = dataset.pixel_array[None] if count == 1 else dataset.pixel_array
    if len(data) != count:
        raise damaged(f"{path.name} announces {count} frames, and holds {len(data)}")
    data = data.astype(data.dtype.newbyteorder("="), copy=False)
    if _attribute(dataset, "PhotometricInterpretation") == "PALETTE COLOR":
        with decoding(part):
            return np.asarray(apply_color_lut(data, dataset))
    rescalings = [_functional_group(dataset, n, _RESCALING) for n in range(count)]
    if any(map(_is_rescaled, rescalings)):
        with decoding(part):
            return np.stack(list(map(apply_modality_lut, data, rescalings)))
    return data


def _is_rescaled(holder: Any) -> bool:
    line = (_number(holder, "RescaleSlope", 1), _number(holder, "RescaleIntercept"))
    return line != (1, 0) or bool(_attribute(holder, "ModalityLUTSequence"))


def _assemble(data: Array, frames: list[tuple[Any, int]]) -> ImageFile:
    """Sort the frames, each a header and a number in its file, and work out their geometry.

    Slices ascend along their normal. Several slices at each position make a series of volumes.
    """
    first = frames[0][0]
    measures = _functional_group(first, 0, "PixelMeasuresSequence")
    pixel_size = _numbers(measures, "PixelSpacing", 2)
    if pixel_size is None:
        pixel_size = _numbers(first, "ImagerPixelSpacing", 2)
    size_y, size_x = (0, 0) if pixel_size is None else pixel_size
    plane = _functional_group(first, 0, "PlaneOrientationSequence")
    orientation = _numbers(plane, "ImageOrientationPatient", 6)
    along_x, along_y = np.eye(2, 3) if orientation is None else orientation.reshape(2, 3)
    normal = np.cross(along_x, along_y)
    positions = None if orientation is None else _positions(frames, normal)

    numbers = np.array([_number(header, "InstanceNumber") for header, _ in frames])
    order, step, notes = np.argsort(numbers, kind="stable"), None, []
    stack = "T" if "FrameTime" in first else "I"
    if positions is not None:
        heights = np.round(positions @ normal, 3)
        levels, counts = np.unique(heights, return_counts=True)
        if len(levels) > 1 and (counts == counts[0]).all():
            order = np.lexsort((numbers, heights)).reshape(len(levels), -1).T
            stack, order = ("TZ", order) if len(order) > 1 else ("Z", order[0])
            gaps = len(levels) - 1
            step = (positions[order.flat[gaps]] - positions[order.flat[0]]) / gaps
            if np.ptp(np.diff(levels)) > 0.1 * np.diff(levels).mean():
                notes.append("Its slices are unevenly spaced, so some may be missing.")
    elif len(frames) > 1 and stack == "I" and (gap := _number(measures, "SpacingBetweenSlices")):
        stack, step = "Z", normal * abs(gap)
    data, stack = (data[order], stack) if len(frames) > 1 else (data[0], "")
    axes = stack + "YXS"[: data.ndim - len(stack)]

    affine = None
    if positions is not None and size_y and size_x:
        thickness = normal * _number(measures, "SliceThickness", 1)
        columns = [along_x * size_x, along_y * size_y, thickness if step is None else step]
        affine = np.vstack([np.column_stack([*columns, positions[order.flat[0]]]), (0, 0, 0, 1)])
    size_z = None if step is None else step @ normal
    spacing = spacing_for(axes, {"Z": size_z, "Y": size_y, "X": size_x})
    is_mr = _attribute(first, "Modality") == "MR"
    return ImageFile(
        data,
        axes,
        spacing,
        "mm" if spacing else None,
        affine=None if affine is None else _LPS_TO_RAS @ affine,
        time_step=to_seconds(_number(first, "FrameTime"), "ms"),
        white_is_zero=_attribute(first, "PhotometricInterpretation") == "MONOCHROME1",
        notes=tuple(notes),
        no_data=_padding_value(first),
        is_mri=is_mr and is_magnitude(np.ravel(_attribute(first, "ImageType") or ())),
        is_rescaled=data.dtype == np.float64,
    )


def _padding_value(header: Any) -> float | None:
    """Return Pixel Padding Value, rescaled as the pixels are."""
    from pydicom.pixels import apply_modality_lut

    value = _attribute(header, "PixelPaddingValue")
    if not isinstance(value, int):
        return None
    if _attribute(header, "PixelRepresentation") and value >= 1 << 15:  # written as unsigned
        value -= 1 << 16
    holder = _functional_group(header, 0, _RESCALING)
    if not _is_rescaled(holder):
        return float(value)
    with decoding("PixelPaddingValue"):
        return float(apply_modality_lut(np.array([value]), holder)[0])


def _positions(frames: list[tuple[Any, int]], normal: Array) -> Array | None:
    """Return each frame's first pixel in the patient's coordinates, (frames, 3), if all say it."""
    positions = []
    for header, frame in frames:
        plane = _functional_group(header, frame, "PlanePositionSequence")
        position = _numbers(plane, "ImagePositionPatient", 3)
        if position is None:
            return None
        offsets = _numbers(header, "GridFrameOffsetVector")
        offset = offsets[frame] - offsets[0] if offsets is not None and frame < len(offsets) else 0
        positions.append(position + offset * normal)
    return np.array(positions)


def _recognises(path: Path) -> bool:
    return not is_store(path) if path.is_dir() else is_dicom(path)


DICOM = register(
    Format((".dcm", ".dicom", ".ima"), read, recognises=_recognises, result_suffix=".nii.gz")
)
