"""Open one series of a TIFF."""

from contextlib import ExitStack
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InvalidValueError
from ....image import ImageFile, TiffFlavour
from ....type_aliases import Array
from ...errors import check_series, damaged, decoding
from ...lazy_array import CONVERT_FIRST, LazyFileArray, require_memory
from ..pictures import apply_orientation
from .damage import require_all_pixels, require_whole_file
from .file_sets import note_on_other_file
from .imagej import with_imagej
from .ome import with_ome
from .tags import with_tags

#: By the value of the tag ResolutionUnit: inches and centimetres.
_UNITS_PER_INCH = {2: 1, 3: 2.54}


class _SeriesReader:
    """A compressed or scattered series: sliced through Zarr, or read whole, which is quicker.

    Unless it ``is_here``, only Zarr is right: ``imread`` may take the pixels from the wrong file.
    """

    def __init__(self, path: Path, series: int, is_here: bool) -> None:
        import tifffile

        self._imread = partial(tifffile.imread, path, series=series)
        self._is_here = is_here
        self._store: Any = None

    def __getitem__(self, index: Any) -> Any:
        if index is ... and self._is_here:
            return self._imread()
        if self._store is None:
            import zarr

            self._store = zarr.open_array(self._imread(aszarr=True, level=0), mode="r")
        return self._store[index]


def read(path: Path, series: int) -> ImageFile:
    """Open one series. With a palette, YCbCr or an orientation to apply, it is read whole."""
    import tifffile

    with ExitStack() as stack:
        with decoding():
            file = stack.enter_context(tifffile.TiffFile(path.absolute()))
            count = len(file.series)
        check_series(0, count)
        require_whole_file(file)
        return replace(_read_series(path, file, check_series(series, count)), series_count=count)


def _read_series(path: Path, file: Any, series: int) -> ImageFile:
    from tifffile import COMPRESSION, PHOTOMETRIC, PLANARCONFIG

    with decoding():
        chosen = file.series[series]
        page, shape = chosen.keyframe, tuple(map(int, chosen.shape))
        compression, profile = COMPRESSION(page.compression).name, page.iccprofile
        orientation = int(page.tags.valueof("Orientation", 1))
        has_alpha = bool(np.any(page.extrasamples))
        # In ImageJ's and OME's files a palette is only a way to show intensities.
        is_palette = page.photometric == PHOTOMETRIC.PALETTE and not (file.is_imagej or file.is_ome)
        # JPEG's decoder gives RGB by itself.
        is_decoded = "JP" in compression and page.planarconfig == PLANARCONFIG.CONTIG
        is_ycbcr = page.photometric == PHOTOMETRIC.YCBCR and "S" in chosen.axes and not is_decoded
    if min(shape, default=0) < 1:
        raise damaged(f"its tags give the shape {shape}")
    is_colour = page.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR)
    axes = _axis_letters(chosen.axes, shape, is_colour, has_alpha)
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
    }
    return replace(
        image,
        white_is_zero=page.photometric == PHOTOMETRIC.MINISWHITE,
        icc_profile=profile,
        notes=(*image.notes, *note_on_other_file(file, series)),
        metadata=image.metadata | storage,
    )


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
