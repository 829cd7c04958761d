"""Reading and writing any format, by the name of the file."""

import shutil
from dataclasses import replace
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import checks
from ..arrays.axes import Layout
from ..errors import InvalidTypeError, InvalidValueError
from . import staging
from .image_file import ImageFile, by_axis, in_order
from .lazy_array import lazily, require_memory
from .modality import sidecars_say_mri

#: Each module has ``read(path, series)``, and if it writes, ``fitted`` and ``write``.
_WRITTEN = {
    "tiff": (".ome.tif", ".ome.tiff", ".tif", ".tiff", ".btf"),
    "nifti": (".nii.gz", ".nii", ".hdr", ".img"),
    "omezarr": (".ome.zarr", ".zarr"),
    "pictures": (".png", ".jpg", ".jpeg", ".bmp"),
    "netpbm": (".pgm", ".ppm", ".pnm"),
    "npy": (".npy",),
}
_READ_ONLY = {
    "dicom": (".dcm", ".dicom", ".ima"),
    "vendors": (".nd2", ".czi", ".lif", ".mrc", ".mrcs", ".map", ".rec"),
}
_MODULES = {suffix: name for name, all_ in (_WRITTEN | _READ_ONLY).items() for suffix in all_}
_SIDECARS = (".json", ".bval", ".bvec")


def split_name(path: Path) -> tuple[str, str]:
    """The stem, and the whole suffix in its own letter case; that is empty if unknown."""
    suffix = next((each for each in _MODULES if path.name.lower().endswith(each)), "")
    cut = len(path.name) - len(suffix)
    return path.name[:cut], path.name[cut:]


def format_of(path: Path) -> str | None:
    return _MODULES.get(split_name(path)[1].lower())


def is_writable(path: Path) -> bool:
    return format_of(path) in _WRITTEN


def require_writable(target: Path) -> None:
    if not is_writable(target):
        written = ", ".join(suffix for each in _WRITTEN.values() for suffix in each)
        raise InvalidValueError(f"cannot write {target}: its suffix must be one of {written}")


def is_dicom(path: Path) -> bool:
    """Scanners often give their files no suffix."""
    if not path.is_file() or path.name.startswith(".") or path.name.upper() == "DICOMDIR":
        return False
    if format_of(path):
        return format_of(path) == "dicom"
    try:
        with path.open("rb") as file:
            return file.read(132)[128:] == b"DICM"
    except OSError:
        return False


def read(path: str | PathLike[str], *, series: int = 0, lazy: bool = False) -> ImageFile:
    """Read an image with its axes, spacing and metadata.

    Parameters
    ----------
    path
        TIFF, NIfTI, DICOM (a file, or a folder of slices), OME-Zarr, PNG, JPEG, BMP, PGM, PPM
        or ``.npy``; with the extra ``formats``, also ND2, CZI, LIF and MRC.
    series
        Which image of a file that holds several, counted from 0.
    lazy
        Give ``data`` as a Dask array.
    """
    image = open_image(path, series)
    return replace(image, data=lazily(image.data, image.axes)) if lazy else load_pixels(image)


def open_image(path: str | PathLike[str], series: int = 0) -> ImageFile:
    """As ``read``, with ``data`` in whatever form that can be sliced."""
    source = Path(path)
    series = checks.whole_number("series", series, low=0)
    if not source.exists():
        raise FileNotFoundError(f"{source} does not exist; check its name")
    if source.is_dir():
        name = "omezarr" if staging.is_store(source) or format_of(source) else "dicom"
    elif not (name := format_of(source) or "dicom" * is_dicom(source)):
        raise InvalidValueError(
            f"cannot read {source}: its suffix is none of {', '.join(_MODULES)}"
        )
    try:
        image: ImageFile = _module(name).read(source, series)
        pick(series, image.series_count)
        Layout.of(image.data.shape, image.axes)
    except Exception as error:  # each library has its own kinds
        raise unreadable(source, error) from error
    if image.series_count > 1:
        note = f"It holds {image.series_count} series; this is number {series}, counted from 0."
        image = replace(image, notes=(*image.notes, f"{note} Pick another with series (--series)."))
    return replace(image, path=source, is_mri=image.is_mri or is_beside_mri_sidecars(source))


def is_beside_mri_sidecars(path: Path) -> bool:
    return bool(path.name) and sidecars_say_mri(path.parent, split_name(path)[0])


def load_pixels(image: ImageFile, remedy: str = "read it with lazy=True") -> ImageFile:
    try:
        if not isinstance(image.data, np.ndarray):
            require_memory(image.data.shape, image.data.dtype, remedy)
        data = np.asarray(image.data[...])
    except Exception as error:
        raise unreadable(image.path, error) from error
    return replace(image, data=data.astype(data.dtype.newbyteorder("="), copy=False))


def unreadable(path: Path | None, error: Exception) -> Exception:
    cause = " ".join(str(error).split()) or type(error).__name__
    if isinstance(error, PermissionError):
        return PermissionError(f"cannot read {path}: permission denied")
    if not _is_ours(error):
        cause += "; it may be damaged, cut short, or in another format than its name says"
    return InvalidValueError(f"cannot read {path}: {cause}")


def _is_ours(error: Exception) -> bool:
    trace = error.__traceback__
    while trace and trace.tb_next:
        trace = trace.tb_next
    is_here = trace is not None and trace.tb_frame.f_globals["__name__"].startswith(
        "cluster_denoise"
    )
    return is_here and type(error) is InvalidValueError and ";" in str(error)


def pick(series: int, count: int) -> int:
    if series >= count:
        raise InvalidValueError(f"series must be from 0 to {count - 1}; got {series}")
    return series


def write(
    path: str | PathLike[str],
    data: Any,
    *,
    like: ImageFile | None = None,
    axes: str | None = None,
    spacing: Any = None,
    overwrite: bool = False,
) -> Path:
    """Write an image in the format that the suffix names. It appears whole or not at all.

    Parameters
    ----------
    data
        An array, a `Result`, or what `read` returned.
    like
        What `read` returned. Its axes, geometry, metadata and sidecars are kept, and its own
        file is never overwritten.
    axes, spacing
        As for `denoise`; they take the place of those of ``like``.
    """
    target = Path(path)
    image = conform_to_format(target, with_metadata(data, like, axes, spacing))
    inputs = [image.path] if image.path else []
    for each in companions(target, image.path):
        staging.require_free(each, inputs, overwrite=overwrite)
    with staging.staged(target) as stage:
        write_unstaged(stage / target.name, image)
        copy_sidecars(image.path, target, stage)
    return target


def with_metadata(data: Any, like: Any = None, axes: Any = None, spacing: Any = None) -> ImageFile:
    """``data`` with the metadata of ``like``."""
    if isinstance(data, ImageFile):
        data, like = data.data, like or data
    elif hasattr(data, "maps"):  # a Result
        data, axes = data.image, axes or (None if like else data.axes)
    if like is not None and not isinstance(like, ImageFile):
        raise InvalidTypeError(f"like must be what read() returned; got {checks.short_repr(like)}")
    array = data if checks.is_lazy(data) else np.asarray(data)
    if array.dtype.kind not in "biuf" or array.ndim < 2 or array.size == 0:
        checks.image_array(array)
    if like is not None and axes is None:  # a map has no samples
        axes = like.axes if array.ndim == len(like.axes) else like.axes.replace("S", "")
    layout = Layout.of(array.shape, axes)
    like = like or ImageFile(array, layout.axes)
    if like.metadata.get("scaled") and array.dtype == np.float64:
        array = array.astype(np.float32)
    sizes = by_axis(like, like.spacing)
    if spacing is not None:
        layout.geometry(spacing)
        given = dict(zip(layout.spatial_axes[::-1], list(spacing)[::-1], strict=False))
        if like.affine is not None:
            stretch = [(given.get(a) or sizes.get(a, 1)) / sizes.get(a, 1) for a in "XYZ"]
            like = replace(like, affine=like.affine * [*stretch, 1])
        sizes = given
    origin = by_axis(like, like.origin)
    image: ImageFile = like
    return replace(
        image,
        data=array,
        axes=layout.axes,
        spacing=in_order(layout.axes, sizes),
        origin=tuple(origin.get(a, 0.0) for a in layout.spatial_axes) if origin else None,
        channel_names=like.channel_names * (len(like.channel_names) == layout.length("C")),
    )


def conform_to_format(target: Path, image: ImageFile) -> ImageFile:
    """``image`` with its axes as the format wants them. Refuses what that cannot hold."""
    require_writable(target)
    try:
        result: ImageFile = _module(format_of(target)).conform_to_format(
            image, split_name(target)[1].lower()
        )
    except ValueError as error:
        raise InvalidValueError(f"cannot write {target}: {error}") from None
    return result


def write_unstaged(path: Path, image: ImageFile) -> None:
    """Write what ``fitted`` returned, with no safeguards."""
    if format_of(path) != "omezarr" and checks.is_lazy(image.data):
        require_memory(image.data.shape, image.data.dtype, "write a .zarr store instead")
        image = replace(image, data=np.asarray(image.data))
    _module(format_of(path)).write(path, image)


def companions(target: Path, source: Path | None) -> list[Path]:
    """All the files that writing ``target`` makes."""
    stem, suffix = split_name(target)
    other = {".hdr": ".img", ".img": ".hdr"}.get(suffix.lower())
    pair = (
        [target.with_name(stem + (other.upper() if suffix.isupper() else other))] if other else []
    )
    return [target, *pair, *_sidecars(source, target).values()]


def copy_sidecars(source: Path | None, target: Path, stage: Path) -> None:
    for sidecar, copy in _sidecars(source, target).items():
        shutil.copyfile(sidecar, stage / copy.name)


def _sidecars(source: Path | None, target: Path) -> dict[Path, Path]:
    if source is None or not source.name:
        return {}
    pairs = {
        source.with_name(split_name(source)[0] + end): target.with_name(split_name(target)[0] + end)
        for end in _SIDECARS
    }
    return {
        own: copy
        for own, copy in pairs.items()
        if own.is_file() and not (copy.is_file() and copy.read_bytes() == own.read_bytes())
    }


def _module(name: str | None) -> Any:
    return import_module(f"{__package__}.formats.{name}")
