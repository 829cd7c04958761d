"""DICOM: a file, with one frame or many, or a folder of slices."""

import warnings
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import pydicom
from pydicom import uid
from pydicom.encaps import generate_frames
from pydicom.pixels import apply_color_lut, apply_modality_lut

from ...errors import InvalidValueError
from ...type_aliases import Array
from ..files import is_dicom, pick
from ..image_file import ImageFile, in_order, seconds
from ..lazy_array import CONVERT_FIRST, require_memory
from ..modality import is_magnitude

#: pydicom would need a further package for these, under the GPL for some.
_DECODERS: dict[str, Any] = {
    uid.JPEGLossless: imagecodecs.jpeg_decode,
    uid.JPEGLosslessSV1: imagecodecs.jpeg_decode,
    uid.JPEGExtended12Bit: imagecodecs.jpeg_decode,
    uid.JPEGLSLossless: imagecodecs.jpegls_decode,
    uid.JPEGLSNearLossless: imagecodecs.jpegls_decode,
}
_TO_RAS = np.diag([-1, -1, 1, 1])


def series_in(folder: Path) -> list[list[Path]]:
    """The folder's DICOM images, grouped by what stacks. Larger groups come first."""
    groups: dict[tuple[Any, ...], list[Path]] = defaultdict(list)
    for path in sorted(filter(is_dicom, folder.iterdir())):
        try:
            header = pydicom.dcmread(path, stop_before_pixels=True)
        except Exception:  # on its own, it will fail under its own name
            groups[(str(path),)].append(path)
            continue
        if "Rows" in header:
            facing = np.round(np.array(header.get("ImageOrientationPatient") or [], float), 2) + 0
            alone = str(path) * (_frame_count(header) > 1)
            key = (header.get("SeriesInstanceUID"), header.Rows, header.Columns, *facing, alone)
            groups[key].append(path)
    return sorted(groups.values(), key=len, reverse=True)


def read(path: Path, series: int) -> ImageFile:
    groups = series_in(path) if path.is_dir() else [[path]]
    if not groups:
        raise InvalidValueError("it holds no DICOM images and is no Zarr store; name a file in it")
    return replace(stacked(groups[pick(series, len(groups))]), series_count=len(groups))


def stacked(files: list[Path]) -> ImageFile:
    with warnings.catch_warnings(action="ignore"):  # of breaches that do not touch the pixels
        headers = [pydicom.dcmread(each, stop_before_pixels=True) for each in files]
        if "Rows" not in headers[0]:
            raise InvalidValueError("it holds no image; it may be a report, or cut short")
        count = sum(map(_frame_count, headers))
        require_memory((count, headers[0].Rows, headers[0].Columns), np.float64, CONVERT_FIRST, 8)
        frames = [(header, n) for header in headers for n in range(_frame_count(header))]
        return _arranged(np.concatenate([_pixels(each) for each in files]), frames)


def _frame_count(header: Any) -> int:
    return int(header.get("NumberOfFrames") or 1)


def _of_frame(header: Any, frame: int, group: str) -> Any:
    """Where a frame's attributes stand: in enhanced files, in a functional group."""
    own = header.get("PerFrameFunctionalGroupsSequence", [])[frame : frame + 1]
    for holder in (*own, *header.get("SharedFunctionalGroupsSequence", [])):
        if holder.get(group):
            return holder.get(group)[0]
    return header


def _pixels(path: Path) -> Array:
    """(frames, rows, columns[, samples]), with palette and rescaling applied."""
    try:
        dataset = pydicom.dcmread(path)
        count = _frame_count(dataset)
        if decode := _DECODERS.get(dataset.file_meta.get("TransferSyntaxUID")):
            encoded = generate_frames(dataset.PixelData, number_of_frames=count)
            data = np.stack([decode(frame) for frame in encoded])
            if dataset.PixelRepresentation:  # the sign is the highest stored bit
                unused = 8 * data.itemsize - dataset.BitsStored
                data = (data << unused).view(f"i{data.itemsize}") >> unused
        else:
            data = dataset.pixel_array[None] if count == 1 else dataset.pixel_array
    except Exception as error:
        raise InvalidValueError(
            f"the pixels of {path.name} are damaged or missing; {error}"
        ) from error
    data = data.astype(data.dtype.newbyteorder("="), copy=False)
    if dataset.PhotometricInterpretation == "PALETTE COLOR":
        return np.asarray(apply_color_lut(data, dataset))
    rescalings = [_of_frame(dataset, n, "PixelValueTransformationSequence") for n in range(count)]
    if any(map(_is_rescaled, rescalings)):
        return np.stack([apply_modality_lut(*pair) for pair in zip(data, rescalings, strict=True)])
    return data


def _is_rescaled(holder: Any) -> bool:
    line = (float(holder.get("RescaleSlope") or 1), float(holder.get("RescaleIntercept") or 0))
    return line != (1, 0) or bool(holder.get("ModalityLUTSequence"))


def _arranged(data: Array, frames: list[tuple[Any, int]]) -> ImageFile:
    """Slices ascend along their normal. Several at each place are a series of volumes."""
    first = frames[0][0]
    measures = _of_frame(first, 0, "PixelMeasuresSequence")
    down, across = map(
        float, measures.get("PixelSpacing") or first.get("ImagerPixelSpacing") or (0, 0)
    )
    facing = _of_frame(first, 0, "PlaneOrientationSequence").get("ImageOrientationPatient")
    row, column = np.array(facing or (1, 0, 0, 0, 1, 0), float).reshape(2, 3)
    normal = np.cross(row, column)
    places = _places(frames, normal) if facing else None

    numbers = [int(header.get("InstanceNumber") or 0) for header, _ in frames]
    order, step, notes = np.argsort(numbers, kind="stable"), None, []
    stack = "T" if "FrameTime" in first else "I"
    if places is not None:
        heights = np.round(places @ normal, 3)
        levels, counts = np.unique(heights, return_counts=True)
        if len(levels) > 1 and (counts == counts[0]).all():
            order = np.lexsort((numbers, heights)).reshape(len(levels), -1).T
            stack, order = ("TZ", order) if len(order) > 1 else ("Z", order[0])
            step = (places[order.flat[len(levels) - 1]] - places[order.flat[0]]) / (len(levels) - 1)
            if np.ptp(np.diff(levels)) > 0.1 * np.diff(levels).mean():
                notes.append("Its slices are unevenly spaced, so some may be missing.")
    elif len(frames) > 1 and stack == "I" and (gap := measures.get("SpacingBetweenSlices")):
        stack, step = "Z", normal * abs(float(gap))
    data, stack = (data[order], stack) if len(frames) > 1 else (data[0], "")
    axes = stack + "YXS"[: data.ndim - len(stack)]

    affine = None
    if places is not None and down and across:
        thickness = normal * float(measures.get("SliceThickness") or 1)
        columns = [row * across, column * down, thickness if step is None else step]
        affine = np.vstack([np.column_stack([*columns, places[order.flat[0]]]), (0, 0, 0, 1)])
    spacing = in_order(axes, {"Z": None if step is None else step @ normal, "Y": down, "X": across})
    return ImageFile(
        data,
        axes,
        spacing,
        "mm" if spacing else None,
        affine=None if affine is None else _TO_RAS @ affine,
        time_step=seconds(first.get("FrameTime"), "ms"),
        white_is_zero=first.PhotometricInterpretation == "MONOCHROME1",
        notes=tuple(notes),
        metadata={"scaled": data.dtype == np.float64},
        no_data=_padding_value(first),
        is_mri=first.get("Modality") == "MR" and is_magnitude(first.get("ImageType") or ()),
    )


def _padding_value(header: Any) -> float | None:
    """Pixel Padding Value is a stored value, so it is rescaled as the pixels are."""
    value = header.get("PixelPaddingValue")
    if not isinstance(value, int):
        return None
    if header.get("PixelRepresentation") and value >= 1 << 15:  # signed, but written as unsigned
        value -= 1 << 16
    holder = _of_frame(header, 0, "PixelValueTransformationSequence")
    return float(
        apply_modality_lut(np.array([value]), holder)[0] if _is_rescaled(holder) else value
    )


def _places(frames: list[tuple[Any, int]], normal: Array) -> Array | None:
    """The first pixel of each frame, in the patient's coordinates."""
    places = []
    for header, frame in frames:
        place = _of_frame(header, frame, "PlanePositionSequence").get("ImagePositionPatient")
        if not place:
            return None
        offsets = np.array(header.get("GridFrameOffsetVector") or 0, float).ravel()
        offset = offsets[frame] - offsets[0] if frame < len(offsets) else 0
        places.append(np.array(place, float) + offset * normal)
    return np.array(places)
