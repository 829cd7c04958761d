"""Write a TIFF, in the flavour of its source if that holds it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ....image import DENOISED, PREMULTIPLIED, ImageFile, TiffFlavour
from ...acquisition import PLANES
from ...details import Detail, details_of
from ...image_file import standard_letters, with_axis_order
from . import imagej, ome, tags

_LOSSLESS = ("NONE", "LZW", "PACKBITS", "ADOBE_DEFLATE", "DEFLATE", "ZSTD", "LZMA")
#: The fax compressions, with Pillow's names for them.
_FAX = {"CCITTFAX3": "group3", "CCITTFAX4": "group4", "CCITTRLE": "tiff_ccitt"}
_PHOTOMETRIC_TAG = 262
_IMAGEJ_TYPES = ("uint8", "uint16", "int16", "float32")
#: More than this leaves a classic TIFF no room for its tags.
_MOST_BYTES = 2**32 - 2**26
_NEEDS_IMAGEJ = {Detail.SPACING, Detail.ORIGIN, Detail.TIME_STEP, Detail.COLOURS}
_NEEDS_OME = {Detail.AFFINE, Detail.CHANNEL_NAMES, Detail.WAVELENGTHS, Detail.PLANES}


def conform(image: ImageFile, suffix: str) -> ImageFile:
    """Choose the flavour, and return the image with axes and a dtype that the flavour holds."""
    image = replace(image, tiff_flavour=(flavour := _choose_flavour(image, suffix)))
    if flavour is TiffFlavour.PLAIN:
        if image.axes.endswith(("YX", "YXS")) or _has_bands(image):
            return image
        order = sorted(range(len(image.axes)), key=lambda a: "ZYXS".find(image.axes[a]))
        axes = "".join(image.axes[axis] for axis in order)
        return replace(image, data=image.data.transpose(order), axes=axes)
    letters = standard_letters(image, "TZCYXS", "An ImageJ or OME TIFF")
    wanted = "".join(letter for letter in "TZCYXS" if letter in letters or letter in "YX")
    kept = letters.replace("-", "")
    if flavour is TiffFlavour.OME and kept.endswith(("YX", "YXS")) and "S" not in letters[:-1]:
        wanted = kept  # OME takes T, Z and C in any order
    if planes := image.metadata.get(PLANES):
        metadata = image.metadata | {PLANES: planes.renamed(image.axes, letters)}
        image = replace(image, metadata=metadata)
    if "C" in letters and "C" not in image.axes:  # another axis of one channel takes its place
        count = image.data.shape[letters.index("C")]
        names, infos = image.channel_names * count, image.channel_info * count
        image = replace(image, channel_names=names, channel_info=infos)
    image = with_axis_order(image, wanted, letters)
    wider = {"f2": np.float32, "i8": np.float64, "u8": np.float64}.get(image.data.dtype.str[1:])
    return replace(image, data=image.data.astype(wider)) if wider else image


def _choose_flavour(image: ImageFile, suffix: str) -> TiffFlavour:
    """Return the source's flavour if it holds the image and its calibration, else one that does."""
    samples = image.data.shape[image.axes.index("S")] if "S" in image.axes else 1
    if sum(length > 1 for length in image.data.shape) - (samples > 1) > 5:
        return TiffFlavour.PLAIN  # the only one with room for so many axes
    flavour = TiffFlavour.OME if ".ome." in suffix else image.tiff_flavour or TiffFlavour.PLAIN
    details = set(details_of(image))
    if details & _NEEDS_OME:
        return TiffFlavour.OME
    if flavour is TiffFlavour.PLAIN and details & _NEEDS_IMAGEJ:
        flavour = TiffFlavour.IMAGEJ
    imagej_types = {1: _IMAGEJ_TYPES, 3: ("uint8",)}.get(samples, ())
    if flavour is TiffFlavour.IMAGEJ and image.data.dtype.name not in imagej_types:
        return TiffFlavour.OME
    return flavour


def _has_bands(image: ImageFile) -> bool:
    """Return whether the channels go into one page as its samples, as they came."""
    is_plain = image.tiff_flavour is TiffFlavour.PLAIN
    return bool(image.metadata.get("bands") and is_plain and image.axes.endswith(("YXC", "CYX")))


def _fax_compression(image: ImageFile) -> str | None:
    is_page = image.data.dtype == bool and image.axes == "YX"
    is_plain = image.tiff_flavour is TiffFlavour.PLAIN and "geotiff" not in image.metadata
    return _FAX.get(image.metadata.get("compression", "")) if is_page and is_plain else None


def _is_big(image: ImageFile) -> bool:
    return bool(image.metadata.get("bigtiff") or image.data.nbytes > _MOST_BYTES)


def holds(_path: Path, image: ImageFile) -> set[Detail]:
    """Return the metadata that ``write`` keeps of an image."""
    held, is_fax = {Detail.DPI}, _fax_compression(image)
    if not ((is_fax or _is_big(image)) and tags.exif_directories(image)):
        held.add(Detail.EXIF)
    if is_fax:
        return held
    held |= {Detail.ICC_PROFILE, Detail.NO_DATA}
    if tags.keeps_geotiff(image):
        held.add(Detail.GEOTIFF)
    if image.tiff_flavour is TiffFlavour.IMAGEJ:
        return held - {Detail.DPI} | imagej.holds(image)
    return held | ome.holds(image) if image.tiff_flavour is TiffFlavour.OME else held


def write(path: Path, image: ImageFile) -> None:
    """Write a TIFF with its source's compression if that is lossless, and else with Deflate."""
    import tifffile

    if fax := _fax_compression(image):
        return _write_fax(path, image, fax)
    flavour, compression = image.tiff_flavour, image.metadata.get("compression", "NONE")
    axes = image.axes.replace("C", "S") if _has_bands(image) else image.axes
    samples = image.data.shape[axes.index("S")] if "S" in axes else 1
    options: dict[str, Any] = {"photometric": "miniswhite" if image.white_is_zero else "minisblack"}
    if samples > 1:
        options["planarconfig"] = "contig" if axes.endswith("S") else "separate"
    if _has_bands(image) and image.metadata.get("cmyk"):
        options["photometric"] = "separated"
    elif (
        _has_bands(image)
        and len(extras := image.metadata.get("rgb_extras") or ()) == samples - 3 > 0
    ):
        options |= {"photometric": "rgb", "extrasamples": extras}
    elif "S" in image.axes and samples > 2:
        options["photometric"] = "rgb"
    if "S" in image.axes and samples in (2, 4):
        options["extrasamples"] = [
            "assocalpha" if image.metadata.get(PREMULTIPLIED) else "unassalpha"
        ]
    if image.dpi:
        options |= {"resolution": image.dpi, "resolutionunit": "inch"}
    if flavour is not TiffFlavour.PLAIN:
        options |= (ome if flavour is TiffFlavour.OME else imagej).imwrite_options(image)
    fields = {key: value for key, value in options.pop("metadata", {}).items() if value is not None}
    has_exif = "exif" in image.metadata and Detail.EXIF in holds(path, image)
    tifffile.imwrite(
        path,
        image.data,
        compression=compression if compression in _LOSSLESS else "ADOBE_DEFLATE",
        software=image.metadata.get(DENOISED),
        iccprofile=image.icc_profile,
        bigtiff=flavour is not TiffFlavour.IMAGEJ and _is_big(image),
        imagej=flavour is TiffFlavour.IMAGEJ,
        ome=flavour is TiffFlavour.OME,
        metadata=fields | {"axes": axes},
        extratags=tags.extra_tags(image, has_exif),
        **options,
    )
    if has_exif:
        tags.append_exif(path, image)


def _write_fax(path: Path, image: ImageFile, compression: str) -> None:
    """Write with Pillow, as tifffile cannot encode fax compression. True is white to Pillow."""
    from PIL import Image

    picture = Image.fromarray(image.data != image.white_is_zero)
    options: dict[str, Any] = {"dpi": image.dpi} if image.dpi else {}
    fields = tags.text_tags(image) | {_PHOTOMETRIC_TAG: int(not image.white_is_zero)}
    options |= {"software": image.metadata[DENOISED]} if DENOISED in image.metadata else {}
    picture.save(path, "TIFF", compression=compression, tiffinfo=fields, **options)
