"""Open one series of a TIFF."""

import math
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InvalidValueError
from ....image import PREMULTIPLIED, ImageFile, TiffFlavour
from ....type_aliases import Array
from ...errors import check_series, damaged, decoding
from ...lazy_array import CONVERT_FIRST, LazyFileArray, picked, require_memory
from ...units import length_unit
from ..pictures import apply_orientation
from .damage import require_all_pixels
from .file_sets import note_on_other_file
from .imagej import with_imagej
from .ome import with_ome
from .opening import metadata_file, opened, options_for
from .tags import with_tags

#: By the value of the tag ResolutionUnit: inches and centimetres.
_UNITS_PER_INCH = {2: 1, 3: 2.54}
_CENTIMETRE = 3
#: By tifffile's kind of series: its letters for stage positions and tiles, which are our series.
_POSITIONS = {"mmstack": "R", "ndtiff": "R", "lsm": "PM"}


class _SeriesReader:
    """A compressed or scattered series: sliced through Zarr, or read whole, which is quicker.

    Unless it ``is_here``, only Zarr is right: ``imread`` may take the pixels from the wrong file.
    """

    def __init__(self, path: Path, series: int, is_here: bool) -> None:
        self._path, self._series, self._is_here = path, series, is_here
        self._store: Any = None

    def __getitem__(self, index: Any) -> Any:
        if index is ... and self._is_here:
            with opened(self._path) as file:
                return file.asarray(series=self._series)
        if self._store is None:
            import tifffile
            import zarr

            from .whole_tiles import WholeTiles

            options = {"series": self._series, "level": 0, **options_for(self._path)}
            self._store = zarr.open_array(
                WholeTiles(tifffile.imread(self._path, aszarr=True, **options)), mode="r"
            )
        return self._store[index]


def read(path: Path, series: int) -> ImageFile:
    """Open one series. With a palette, YCbCr or an orientation to apply, it is read whole."""
    with opened(path) as file:
        first, count = file.series[0], len(file.series)
        letters = [letter for letter in _POSITIONS.get(first.kind, "") if letter in first.axes]
        if not letters:
            image = _read_series(path, file, check_series(series, count))
            return replace(image, series_count=count)
        lengths = [first.shape[first.axes.index(letter)] for letter in letters]
        index = np.unravel_index(check_series(series, math.prod(lengths)), lengths)
        image = _read_series(path, file, 0)
    for letter, at in zip(letters, index, strict=True):
        data = picked(path, image.data, image.axes.index(letter), int(at))
        image = replace(image, data=data, axes=image.axes.replace(letter, ""))
    return replace(image, series_count=math.prod(lengths))


def _read_series(path: Path, file: Any, series: int) -> ImageFile:
    from tifffile import COMPRESSION, PHOTOMETRIC, PLANARCONFIG

    with decoding():
        chosen = file.series[series]
        page, shape = chosen.keyframe, tuple(map(int, chosen.shape))
        compression, profile = COMPRESSION(page.compression).name, page.iccprofile
        orientation = int(page.tags.valueof("Orientation", 1))
        extras = [int(each) for each in page.extrasamples]
        # In ImageJ's and OME's files a palette is only a way to show intensities.
        is_palette = page.photometric == PHOTOMETRIC.PALETTE and not (file.is_imagej or file.is_ome)
        # JPEG's decoder gives RGB by itself.
        is_decoded = "JP" in compression and page.planarconfig == PLANARCONFIG.CONTIG
        is_ycbcr = page.photometric == PHOTOMETRIC.YCBCR and "S" in chosen.axes and not is_decoded
    if min(shape, default=0) < 1:
        raise damaged(f"its tags give the shape {shape}")
    is_colour = page.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR)
    # An extra sample of the kind 0 is one more band, such as infrared, and no alpha.
    axes = _axis_letters(chosen.axes, shape, is_colour and 0 not in extras, any(extras))
    image = _with_calibration(ImageFile(_lazy_pixels(path, file, series), axes), file, series)
    if is_palette or is_ycbcr or orientation != 1:
        require_memory(shape, image.data.dtype, CONVERT_FIRST, 3)
        pixels = _as_rgb(chosen, orientation) if is_ycbcr else image.data[...]
        image = replace(image, data=apply_orientation(pixels, orientation, axes.index("Y")))
    image = with_tags(image, page)
    if is_palette:
        with decoding("its palette"):
            colours = page.colormap.T >> (8 if page.colormap.max() > 255 else 0)
            pixels = colours.astype(np.uint8)[image.data.astype(int)]
        image = replace(image, data=pixels, axes=axes + "S", no_data=None)
    storage = {
        "compression": compression,
        "bigtiff": file.is_bigtiff,
        "cmyk": page.photometric == PHOTOMETRIC.SEPARATED,
        # Whether its channels are the samples of one page, as a GeoTIFF's bands are.
        "bands": "S" in chosen.axes and "S" not in axes,
        "rgb_extras": extras if is_colour else None,
        PREMULTIPLIED: extras == [1] and "S" in axes,
    }
    return replace(
        image,
        white_is_zero=page.photometric == PHOTOMETRIC.MINISWHITE,
        icc_profile=profile,
        notes=(
            *image.notes,
            *note_on_other_file(file, series),
            *_note_on_metadata_file(path, file),
        ),
        metadata=image.metadata | storage,
    )


def _note_on_metadata_file(path: Path, file: Any) -> tuple[str, ...]:
    with decoding("its OME-XML"):
        other = metadata_file(path, file.ome_metadata)
    return (f"Its axes and calibration are in {other.name}, which is missing.",) if other else ()


def _lazy_pixels(path: Path, file: Any, series: int) -> LazyFileArray:
    """Return the stored values, or refuse the file at once if it lacks some."""
    with decoding():
        chosen = file.series[series]
        shape, dtype = tuple(map(int, chosen.shape)), chosen.dtype.newbyteorder(file.byteorder)
        is_here = chosen.keyframe.parent is file and not chosen.is_multifile
        offset = chosen.dataoffset if is_here else None
    if offset is None:
        require_all_pixels(chosen)
        reader = partial(_SeriesReader, path.absolute(), series, is_here)
        return LazyFileArray(path, reader, shape, dtype)
    opener = partial(np.memmap, path.absolute(), dtype, "r", offset, shape)
    with decoding():
        opener()
    return LazyFileArray(path, opener, shape, dtype, reopens=True)


def _with_calibration(image: ImageFile, file: Any, series: int) -> ImageFile:
    """Return the image with the flavour and calibration that the open ``TiffFile`` states."""
    with decoding():
        page, is_ome = file.series[series].keyframe, file.series[series].kind == "ome"
        fractions = [page.tags.valueof(f"{axis}Resolution", (0, 0)) for axis in "XY"]
        density_x, density_y = (top / bottom if bottom else 0 for top, bottom in fractions)
        resolution_unit = int(page.tags.valueof("ResolutionUnit", 2))
        xml, imagej, palette = file.ome_metadata, file.imagej_metadata, page.colormap
    if imagej is not None and not is_ome:
        palette = palette if np.shape(palette) == (3, 256) else None
        if resolution_unit == _CENTIMETRE and length_unit(imagej.get("unit")) == "um":
            density_x, density_y = density_x / 1e4, density_y / 1e4  # Micro-Manager's way
        return with_imagej(image, imagej, (density_x, density_y), palette)
    image = replace(image, tiff_flavour=TiffFlavour.PLAIN)
    if is_ome:
        image = with_ome(image, xml, series, [each.name for each in file.series])
    per_inch = 0 if image.spacing else _UNITS_PER_INCH.get(resolution_unit, 0)
    dpi = (density_x * per_inch, density_y * per_inch)
    return replace(image, dpi=dpi if all(dpi) else None)


def _as_rgb(series: Any, orientation: int) -> Array:
    """Return a YCbCr series as RGB. libtiff knows its coefficients, ranges and subsampling."""
    import imagecodecs

    if series.dtype != np.uint8 or series.keyframe.samplesperpixel != 3:
        raise InvalidValueError("its YCbCr colours do not have 3 x 8 bits; save it as RGB")
    content_of = lru_cache(1)(lambda file: Path(file.filehandle.path).read_bytes())
    with decoding():
        pages = [
            imagecodecs.tiff_decode(content_of(page.parent), index=page.index, asrgb=True)
            for page in series
        ]
    # libtiff flips for an orientation but never transposes, so its flips are undone.
    rgb = apply_orientation(np.stack(pages)[..., :3], (orientation - 1) % 4 + 1, 1)
    with decoding():
        return (rgb if series.axes[-1] == "S" else np.moveaxis(rgb, -1, 1)).reshape(series.shape)


def _axis_letters(axes: str, shape: tuple[int, ...], is_colour: bool, has_alpha: bool) -> str:
    """Return tifffile's axes, with S only for RGB(A) or grey with alpha."""
    if "S" in axes:
        samples = shape[axes.index("S")]
        if not ((is_colour and samples <= 4) or (has_alpha and samples == 2)):  # CMYK, or bands
            return axes.replace("S", "E" if "C" in axes else "C")
    return axes
