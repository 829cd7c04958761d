"""What is kept of each file's header: enough to group, check and stack the files."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import RefusalError
from ....type_aliases import Array
from ...errors import damaged, decoding
from .attributes import attribute, functional_group, label, number, numbers, read_dataset
from .pixels import padding_value

#: Direction cosines that differ by less belong to parallel slices.
PARALLEL = 0.01
#: In Image Type: the picture holds a volume's slices side by side (Siemens, UIH).
_MOSAICS = {"MOSAIC", "VFRAME"}
_PIXEL_KEYWORDS = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
_TIME_KEYWORDS = (
    "AcquisitionNumber",
    "AcquisitionTime",
    "TemporalPositionIdentifier",
    "TriggerTime",
    "FrameReferenceTime",
)
_UNDEFINED_LENGTH = 0xFFFFFFFF


@dataclass(frozen=True, eq=False)
class Header:
    """One image file. Lengths are in mm, and coordinates run left, posterior and superior."""

    path: Path
    #: Why the file is refused. The other fields then hold what could still be read.
    damage: str = ""
    series_uid: str = ""
    series_number: int | None = None
    description: str = ""
    modality: str = ""
    image_type: tuple[str, ...] = ()
    echo: str = ""
    instance: float = 0
    #: The attributes that tell the volumes of a time series apart.
    timing: tuple[str, ...] = ()
    frames: int = 1
    #: Rows and columns, and samples if it is in colour.
    frame_shape: tuple[int, ...] = ()
    #: Between rows, and between columns. Zero is unknown, as for the next three.
    pixel_size: tuple[float, float] = (0, 0)
    thickness: float = 0
    slice_spacing: float = 0
    frame_time_ms: float = 0
    is_cine: bool = False
    #: The directions along a row and down a column, (2, 3), if all frames have the same.
    orientation: Array | None = field(default=None, repr=False)
    #: Each frame's first pixel, (frames, 3), if it has an orientation and all frames say it.
    positions: Array | None = field(default=None, repr=False)
    white_is_zero: bool = False
    has_lookup_table: bool = False
    padding: float | None = None

    @property
    def is_mosaic(self) -> bool:
        """Whether its picture holds the slices of a volume side by side."""
        return bool(_MOSAICS.intersection(self.image_type))

    @property
    def is_slice(self) -> bool:
        """Whether it is one slice with a known place."""
        return self.frames == 1 and self.positions is not None and not self.is_mosaic

    @property
    def is_scan(self) -> bool:
        """Whether it is of the kind that dcm2niix converts: grey MR, CT or PET with a geometry."""
        is_grey = len(self.frame_shape) == 2 and not self.has_lookup_table
        is_placed = self.is_mosaic or (self.positions is not None and all(self.pixel_size))
        return is_grey and is_placed and (self.modality in ("MR", "CT", "PT") or bool(self.echo))


def read_header(path: Path) -> Header | None:
    """Return a file's header, or None if it is no image, such as a report. Damage is recorded."""
    header = Header(path)
    try:
        with decoding():
            dataset = read_dataset(path, defer_size="1 KB")
            is_whole = _has_all_pixels(dataset, path.stat().st_size)
            if not is_whole:  # pydicom drops all attributes if compressed pixels end early
                dataset = read_dataset(path, stop_before_pixels=True)
        if not is_whole and _is_another_object(dataset):
            return None
        header = _with_names(header, dataset)
        if is_whole:
            return _with_geometry(header, dataset)
        with suppress(RefusalError):
            header = _with_geometry(header, dataset)
        return replace(header, damage="it is cut short, or has no pixels; export it again")
    except RefusalError as error:
        return replace(header, damage=str(error))
    except PermissionError:
        return replace(header, damage="permission denied")


def _has_all_pixels(dataset: Any, file_size: int) -> bool:
    keyword = next((keyword for keyword in _PIXEL_KEYWORDS if keyword in dataset), None)
    if keyword is None:
        return False
    element = dataset.get_item(keyword, keep_deferred=True)
    is_deflated = dataset.file_meta.get("TransferSyntaxUID") == "1.2.840.10008.1.2.1.99"
    if is_deflated or getattr(element, "length", _UNDEFINED_LENGTH) == _UNDEFINED_LENGTH:
        return True  # pydicom has found their end
    return bool(element.value_tell + element.length <= file_size)


def _is_another_object(dataset: Any) -> bool:
    """Return whether a file is of a class that needs no pixels."""
    from pydicom.uid import UID

    if "BitsAllocated" in dataset and "SpectroscopyData" not in dataset:
        return False
    kind = label(dataset.file_meta, "MediaStorageSOPClassUID") or label(dataset, "SOPClassUID")
    return len(dataset) > 0 and bool(kind) and "Image Storage" not in UID(kind).name


def _with_names(header: Header, dataset: Any) -> Header:
    series_number = label(dataset, "SeriesNumber")
    return replace(
        header,
        series_uid=label(dataset, "SeriesInstanceUID"),
        series_number=int(series_number) if series_number.isdecimal() else None,
        description=label(dataset, "SeriesDescription") or label(dataset, "ProtocolName"),
        modality=label(dataset, "Modality"),
        echo=label(dataset, "EchoNumbers"),
        timing=tuple(label(dataset, keyword) for keyword in _TIME_KEYWORDS),
    )


def _with_geometry(header: Header, dataset: Any) -> Header:
    frames = int(number(dataset, "NumberOfFrames", 1))
    shape = (int(number(dataset, "Rows")), int(number(dataset, "Columns")))
    if min(frames, *shape) < 1 or frames > header.path.stat().st_size:
        raise damaged(f"its header gives the shape {(frames, *shape)}")
    photometric = attribute(dataset, "PhotometricInterpretation")
    samples = 3 if photometric == "PALETTE COLOR" else int(number(dataset, "SamplesPerPixel", 1))
    measures = functional_group(dataset, 0, "PixelMeasuresSequence")
    sizes = numbers(measures, "PixelSpacing", 2)
    if sizes is None:
        sizes = numbers(dataset, "ImagerPixelSpacing", 2)
    orientation = _orientation(dataset, frames)
    return replace(
        header,
        image_type=tuple(map(str, np.ravel(attribute(dataset, "ImageType") or ()))),
        instance=number(dataset, "InstanceNumber"),
        frames=frames,
        frame_shape=shape if samples == 1 else (*shape, samples),
        pixel_size=(0, 0) if sizes is None else (sizes[0], sizes[1]),
        thickness=number(measures, "SliceThickness"),
        slice_spacing=abs(number(measures, "SpacingBetweenSlices")),
        frame_time_ms=number(dataset, "FrameTime"),
        is_cine="FrameTime" in dataset,
        orientation=orientation,
        positions=None if orientation is None else _positions(dataset, frames, orientation),
        white_is_zero=photometric == "MONOCHROME1",
        has_lookup_table=bool(attribute(dataset, "ModalityLUTSequence")),
        padding=padding_value(dataset),
    )


def _per_frame(dataset: Any, frames: int, group: str, keyword: str, count: int) -> Array | None:
    """Return an attribute of each frame, (frames, count), if all frames have it."""
    rows = []
    for frame in range(frames):
        row = numbers(functional_group(dataset, frame, group), keyword, count)
        if row is None:
            return None
        rows.append(row)
    return np.array(rows)


def _orientation(dataset: Any, frames: int) -> Array | None:
    each = _per_frame(dataset, frames, "PlaneOrientationSequence", "ImageOrientationPatient", 6)
    if each is None or np.ptp(each, axis=0).max() > PARALLEL:  # as in a localizer
        return None
    orientation: Array = each[0].reshape(2, 3)
    return orientation if np.cross(*orientation).any() else None


def _positions(dataset: Any, frames: int, orientation: Array) -> Array | None:
    positions = _per_frame(dataset, frames, "PlanePositionSequence", "ImagePositionPatient", 3)
    offsets = numbers(dataset, "GridFrameOffsetVector")
    if positions is not None and offsets is not None:
        offsets = offsets[:frames]
        positions[: len(offsets)] += np.outer(offsets - offsets[0], np.cross(*orientation))
    return positions
