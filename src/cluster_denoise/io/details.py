"""The kinds of metadata that a format may hold or lack, and a note on those that a file loses."""

from collections.abc import Collection
from enum import Enum

from ..image import ImageFile
from .acquisition import PLANES


class Detail(Enum):
    """A kind of metadata. Its value is what a note calls it."""

    SPACING = "pixel size"
    ORIGIN = "position"
    AFFINE = "orientation in the patient"
    TIME_STEP = "frame interval"
    CHANNEL_NAMES = "channel names"
    COLOURS = "channel colours"
    WAVELENGTHS = "wavelengths"
    PLANES = "time and stage position of each plane"
    DPI = "dpi"
    ICC_PROFILE = "colour profile"
    EXIF = "EXIF data"
    GEOTIFF = "GeoTIFF tags"
    NO_DATA = "no-data value"
    VALUE_CURVE = "calibration curve for values"


def details_of(image: ImageFile) -> list[Detail]:
    """Return the kinds of metadata that an image has."""
    channels = image.channel_info
    has = {
        Detail.SPACING: image.spacing,
        Detail.ORIGIN: image.origin and image.affine is None,
        Detail.AFFINE: image.affine is not None,
        Detail.TIME_STEP: image.time_step and "T" in image.axes,
        Detail.CHANNEL_NAMES: image.channel_names,
        Detail.COLOURS: any(channel.colour not in (None, "#ffffff") for channel in channels),
        Detail.WAVELENGTHS: any(channel.excitation or channel.emission for channel in channels),
        Detail.PLANES: PLANES in image.metadata,
        Detail.DPI: image.dpi,
        Detail.ICC_PROFILE: image.icc_profile,
        Detail.EXIF: "exif" in image.metadata,
        Detail.GEOTIFF: "geotiff" in image.metadata,
        Detail.NO_DATA: image.no_data is not None,
        Detail.VALUE_CURVE: "value_curve" in image.metadata,
    }
    return [detail for detail, value in has.items() if value]


def note_on_lost(image: ImageFile, held: Collection[Detail], name: str) -> list[str]:
    """Return a note on the image's metadata beyond what the file ``name`` holds, if it has any."""
    lost = [detail.value for detail in details_of(image) if detail not in held]
    return [f"{name} cannot keep the source's {', '.join(lost)}."] if lost else []
