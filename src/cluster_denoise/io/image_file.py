"""An image with all that its file says about it, and helpers for its axes."""

from dataclasses import dataclass, field, replace
from enum import Enum, auto
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InvalidValueError
from ..type_aliases import Array
from .acquisition import ChannelInfo
from .units import to_seconds


class TiffFlavour(Enum):
    """The convention by which a TIFF states its axes and calibration."""

    PLAIN = auto()
    IMAGEJ = auto()
    OME = auto()


@dataclass(frozen=True, eq=False)
class ImageFile:
    """An image with its axes, calibration and metadata, as `read` returns it.

    ``np.asarray`` of it is its data. `write` takes it as the image, or as ``like``.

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
        What may surprise about the file, in sentences.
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
    notes: tuple[str, ...] = ()
    metadata: dict[str, Any] = field(default_factory=dict, repr=False)
    no_data: float | None = None
    is_mri: bool = False
    is_rescaled: bool = field(default=False, repr=False, kw_only=True)
    tiff_flavour: TiffFlavour | None = field(default=None, repr=False, kw_only=True)
    channel_info: tuple[ChannelInfo, ...] = field(default=(), repr=False, kw_only=True)
    series_name: str = field(default="", repr=False, kw_only=True)
    sidecars: dict[str, bytes] = field(default_factory=dict, repr=False, kw_only=True)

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


def with_axis_order(image: ImageFile, axes: str, renamed: str | None = None) -> ImageFile:
    """Return the image transposed to ``axes``, taking its own letters to be ``renamed`` if given.

    Axes that it lacks get a length of 1. Of those that ``axes`` lacks, the first index is kept.
    """
    current, data = renamed or image.axes, image.data
    dropped = tuple(axis for axis, letter in enumerate(current) if letter not in axes)
    data = data[tuple(0 if axis in dropped else slice(None) for axis in range(len(current)))]
    current = "".join(letter for letter in current if letter in axes)
    added = "".join(letter for letter in axes if letter not in current)
    data = data[(..., *[None] * len(added))].transpose([(current + added).index(a) for a in axes])
    origin = by_axis(image, image.origin)
    return replace(
        image,
        data=data,
        axes=axes,
        spacing=spacing_for(axes, by_axis(image, image.spacing)),
        origin=tuple(origin.get(a, 0.0) for a in axes if a in "ZYX") if origin else None,
    )


def standard_letters(image: ImageFile, allowed: str, name: str) -> str:
    """Return the image's axes in the letters ``allowed`` by the format ``name``, or refuse them.

    Any other axis becomes T or C, whichever is free, or "-" if its length is 1.
    """
    letters = list(image.axes)
    for axis, letter in enumerate(letters):
        if letter not in allowed:
            free = [other for other in ("CT" if letter == "S" else "TC") if other not in letters]
            if image.data.shape[axis] > 1 and not free:
                raise InvalidValueError(
                    f"{name} holds the axes {allowed}, and this image has {image.axes}; "
                    "write a plain .tif or .npy instead"
                )
            letters[axis] = free[0] if image.data.shape[axis] > 1 else "-"
    return "".join(letters)


def with_time_step(image: ImageFile, step: float | None, unit: object) -> ImageFile:
    """Return the image with a time step, or with a note if ``unit`` is not one of time."""
    seconds = to_seconds(step, unit)
    if seconds is None and step and step > 0 and step != 1:  # 1 is what uncalibrated files say
        note = f"Its time step of {step:g} is left out, since '{unit}' is no known unit of time."
        return replace(image, notes=(*image.notes, note))
    return replace(image, time_step=seconds)
