"""Read an image file of any format."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from ..arrays import checks
from ..arrays.axes import Layout
from ..errors import USER_ERRORS
from ..image import ImageFile
from ..note import Note
from .errors import check_series, naming_file
from .formats import dicom
from .lazy_array import as_dask, require_memory
from .registry import Format, require_format
from .series import Series, index_of, listing
from .sidecars import note_on_faulty_sidecar, sidecars_say_mri


def read(path: str | PathLike[str], *, series: int | str = 0, lazy: bool = False) -> ImageFile:
    """Read an image with its axes, spacing and metadata.

    Parameters
    ----------
    path : str or path-like
        TIFF, NIfTI, DICOM (a file, a folder or a DICOMDIR), OME-Zarr, PNG, JPEG, BMP, PGM, PPM,
        HDF5, Imaris or ``.npy``; with the extra ``formats``, also ND2, CZI, LIF and MRC.
    series : int or str, default 0
        Which image of a file or folder that holds several: its index, counted from 0, or its
        description, such as ``"t1_mprage"``. A description that it lacks is answered with a list.
    lazy : bool, default False
        Return ``data`` as a Dask array. All formats but DICOM and those of pictures are then read
        only as far as they are used.

    Returns
    -------
    ImageFile
        The pixels, in the file's own order of axes, and what the file says about them.

    Raises
    ------
    FileNotFoundError
        If there is no such file or folder.
    ValueError
        If the file is damaged, has an unknown format, lacks that series, or does not fit in
        memory. With ``lazy``, damaged pixels are refused when they are computed.

    See Also
    --------
    write : Write an image, with the metadata of one that was read.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> import cluster_denoise as cd
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     volume = np.zeros((5, 32, 32), np.uint16)
    ...     path = cd.write(f"{folder}/cells.tif", volume, spacing=(2, 0.5, 0.5))
    ...     image = cd.read(path)
    >>> image.data.shape, image.axes, image.spacing
    ((5, 32, 32), 'ZYX', (2.0, 0.5, 0.5))
    """
    image = open_image(path, series)
    return replace(image, data=as_dask(image.data, image.axes)) if lazy else load_pixels(image)


def open_image(path: str | PathLike[str], series: int | str = 0) -> ImageFile:
    """Read a file's metadata. ``data`` is a ``LazyFileArray`` where the format allows that."""
    source = Path(path)
    series = series_index(source, series)
    require_exists(source)
    with naming_file(source):
        file_format = _format_of(source)
        image = file_format.read(source, series)
        check_series(series, image.series_count)
        Layout.of(image.data.shape, image.axes)
    image = replace(image, notes=(*image.notes, *note_on_faulty_sidecar(source)))
    if image.series_count > 1:
        note = f"It holds {image.series_count} series; this is number {series}, counted from 0."
        remedy = "Pick another with series (--series)"
        if file_format is dicom.DICOM:  # its list is at hand; others would open every series
            remedy += f": {listing(dicom.list_series(source))}"
        image = replace(image, notes=(*image.notes, Note("other-series", note, f"{remedy}.")))
    return replace(image, path=source, is_mri=image.is_mri or sidecars_say_mri(source))


def list_series(path: str | PathLike[str]) -> list[Series]:
    """Return the series of a file or folder of any format, with their names and sizes.

    A series that cannot be read is listed too, and is refused when it is opened.
    """
    source = Path(path)
    require_exists(source)
    with naming_file(source):
        file_format = _format_of(source)
        if file_format is dicom.DICOM:
            return dicom.list_series(source)
        first = file_format.read(source, 0)
    found = []
    for index in range(first.series_count):
        try:
            image = file_format.read(source, index) if index else first
        except USER_ERRORS:
            found.append(Series(index))
        else:
            found.append(Series(index, image.series_name, image.data.shape, image.axes))
    return found


def series_index(path: Path, series: int | str) -> int:
    """Return the index that the argument ``series`` stands for. Text is a description."""
    if not isinstance(series, str):
        return checks.whole_number("series", series, low=0)
    found = list_series(path)
    with naming_file(path):
        return index_of(found, series)


def _format_of(path: Path) -> Format:
    """Return a path's format. A scanner may give a DICOM file another format's suffix."""
    return dicom.DICOM if dicom.is_dicom(path) else require_format(path)


def load_pixels(image: ImageFile, remedy: str = "read it with lazy=True") -> ImageFile:
    """Return the image with its pixels in memory, or refuse it with ``remedy`` if too large."""
    if not isinstance(image.data, np.ndarray):
        with naming_file(image.path):
            require_memory(image.data.shape, image.data.dtype, remedy)
    data = np.asarray(image.data[...])
    return replace(image, data=data.astype(data.dtype.newbyteorder("="), copy=False))


def require_exists(path: Path) -> None:
    """Refuse an input that does not exist."""
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist; check its name")
