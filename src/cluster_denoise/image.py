"""The one kind of image that the package works on, whether it was an array, a file or a layer."""

from dataclasses import dataclass, field, replace
from enum import Enum, auto
from pathlib import Path
from typing import Any

import numpy as np

from .arrays.axes import Layout
from .arrays.checks import image_array
from .note import Note
from .type_aliases import Array

#: The key in ``ImageFile.metadata`` of a line which says that the image was denoised, and how.
DENOISED = "denoised"
#: The key that is true if the colours are multiplied by their alpha.
PREMULTIPLIED = "premultiplied"


@dataclass(frozen=True)
class ChannelInfo:
    """How a channel is shown, and with what light it was taken."""

    #: As "#rrggbb".
    colour: str | None = None
    #: Both in nanometres.
    excitation: float | None = None
    emission: float | None = None
    #: Further attributes of OME's ``Channel``, such as ``Fluor``.
    ome: dict[str, str] = field(default_factory=dict)


class TiffFlavour(Enum):
    """The convention by which a TIFF states its axes and calibration."""

    PLAIN = auto()
    IMAGEJ = auto()
    OME = auto()


@dataclass(frozen=True, eq=False)
class ImageFile:
    """An image with its axes, calibration and metadata, as `read` returns it.

    ``np.asarray`` of it is its data. `denoise` follows its axes, spacing, `is_mri` and `no_data`.
    `write` takes it as the image, or as ``like``.

    Attributes
    ----------
    data : numpy.ndarray or dask.array.Array
        The pixels.
    axes : str
        One letter for each axis of ``data``, as `denoise` takes them.
    spacing : tuple of float or None
        The size of a pixel along each spatial axis, in the order of ``axes``. An entry, or the
        whole, is None where the file has none.
    unit : str or None
        The unit of ``spacing`` and ``origin``: ``"angstrom"``, ``"nm"``, ``"um"``, ``"mm"``,
        ``"cm"``, ``"m"``, ``"inch"``, or the symbol of another multiple of the metre.
    origin : tuple of float or None
        The first pixel's position along each spatial axis.
    affine : numpy.ndarray or None
        For NIfTI and DICOM, the 4 x 4 matrix from an (X, Y, Z) index to the patient's right,
        anterior and superior.
    time_step : float or None
        Seconds from one frame to the next. None unless the file gives it in a unit of time.
    channel_names : tuple of str
        One name for each channel, or none at all.
    dpi : tuple of float or None
        Dots per inch, along X and Y.
    icc_profile : bytes or None
        The embedded colour profile.
    white_is_zero : bool
        Whether low values are meant to look white. They are not inverted.
    series_count : int
        How many images the file or folder holds.
    path : pathlib.Path or None
        Where it was read from.
    notes : tuple of str
        What may surprise about the file, in sentences like those of a `Result`.
    metadata : dict
        What else `write` carries over to the same format, such as a NIfTI header.
    no_data : float or None
        The value that the file declares as no data. `denoise` leaves such pixels as they are.
    is_mri : bool
        Whether the file or its sidecars say that it is a magnitude MR image.
    is_rescaled : bool
        Whether ``data`` is float64 because the file's slope and intercept were applied.
        `write` then stores float64 as float32.
    tiff_flavour : TiffFlavour or None
        For a TIFF, whether it is plain, ImageJ or OME. `write` keeps that where it can.
    channel_info : tuple
        For each channel, or for none, its ``colour`` as ``"#rrggbb"``, and its ``excitation`` and
        ``emission`` in nanometres. Each is None where the file has none.
    series_name : str
        What the file calls this series, such as DICOM's Series Description.
    sidecars : dict of str to bytes
        For DICOM, the BIDS ``.json`` and any ``.bval`` and ``.bvec``, by their suffix. `write`
        puts them beside the image.

    See Also
    --------
    read, write

    Examples
    --------
    Make one to write an array with its calibration:

    >>> import numpy as np
    >>> import cluster_denoise as cd
    >>> movie = cd.ImageFile(np.zeros((10, 64, 64)), "TYX", (0.1, 0.1), "um", time_step=0.5)
    >>> np.asarray(movie).shape
    (10, 64, 64)
    """

    data: Any = field(repr=False)
    axes: str
    spacing: tuple[float | None, ...] | None = None
    unit: str | None = None
    origin: tuple[float, ...] | None = None
    affine: Array | None = field(default=None, repr=False)
    time_step: float | None = None
    channel_names: tuple[str, ...] = ()
    dpi: tuple[float, float] | None = None
    icc_profile: bytes | None = field(default=None, repr=False)
    white_is_zero: bool = False
    series_count: int = 1
    path: Path | None = None
    notes: tuple[Any, ...] = ()
    metadata: dict[str, Any] = field(default_factory=dict, repr=False)
    no_data: float | None = None
    is_mri: bool = False
    is_rescaled: bool = field(default=False, repr=False, kw_only=True)
    tiff_flavour: TiffFlavour | None = field(default=None, repr=False, kw_only=True)
    channel_info: tuple[ChannelInfo, ...] = field(default=(), repr=False, kw_only=True)
    series_name: str = field(default="", repr=False, kw_only=True)
    sidecars: dict[str, bytes] = field(default_factory=dict, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        """Give a reader's plain sentences the code "file"."""
        notes = (each if isinstance(each, Note) else Note("file", each) for each in self.notes)
        object.__setattr__(self, "notes", tuple(notes))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        """Return the pixels as a NumPy array."""
        return np.array(self.data, dtype=dtype, copy=copy)


def by_axis(image: ImageFile, values: tuple[Any, ...] | None) -> dict[str, Any]:
    """Return the image's ``spacing`` or ``origin`` by axis letter, without unknown entries."""
    letters = [letter for letter in image.axes if letter in "ZYX"]
    pairs = zip(letters, values or (), strict=False)
    return {letter: value for letter, value in pairs if value is not None}


def spacing_for(axes: str, values: dict[str, Any]) -> tuple[Any, ...] | None:
    """Return sizes by axis letter as a ``spacing``. Those that are not positive are unknown."""
    sizes = (values.get(letter) for letter in axes if letter in "ZYX")
    spacing = tuple(float(size) if size and 0 < size < np.inf else None for size in sizes)
    return spacing if any(spacing) else None


def as_image(image: Any, axes: Any = None, spacing: Any = None) -> ImageFile:
    """Check the arguments ``image``, ``axes`` and ``spacing``, and return them as one image.

    What is not given comes from an ``ImageFile``. If its axes are renamed, each keeps its spacing
    and its origin.
    """
    source = image if isinstance(image, ImageFile) else None
    data = image_array(image.data if source else image)
    if source and len(source.axes) != data.ndim:  # its data was replaced by a part, or a stack
        source = replace(source, axes="", spacing=None)
    layout = Layout.of(data.shape, source.axes or None if source and axes is None else axes)
    base: ImageFile = source or ImageFile(data, "")

    def renamed(values: tuple[Any, ...] | None) -> dict[str, Any]:
        known = by_axis(base, values)
        return {new: known.get(old) for new, old in zip(layout.axes, base.axes, strict=False)}

    if spacing is None:
        spacing = spacing_for(layout.axes, renamed(base.spacing))
    else:
        layout.geometry(spacing)
        spacing = tuple(step if step is None else float(step) for step in spacing)
    starts = renamed(base.origin)
    placed = tuple(starts.get(letter) or 0.0 for letter in layout.axes if letter in "ZYX")
    origin = placed if base.origin else None
    return replace(base, data=data, axes=layout.axes, spacing=spacing, origin=origin)
