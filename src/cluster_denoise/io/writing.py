"""Write an image in the format that the file's suffix names."""

import json
import warnings
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import checks
from ..arrays.axes import Layout
from ..errors import InvalidTypeError, RefusalError
from ..image import DENOISED, PREMULTIPLIED, ImageFile, by_axis, spacing_for
from ..note import Note
from ..provenance import record_of, versions, with_notes
from ..result import Result
from . import staging
from .details import note_on_lost
from .errors import FileError
from .formats.tiff import TIFF
from .image_file import with_straight_alpha
from .lazy_array import require_memory
from .registry import format_of, has_store_suffix, require_writer, split_name
from .sidecars import RECORD_SUFFIX, copy_sidecars, sidecar_path, sidecars_to_copy
from .staging import holds

#: A NIfTI pair is two files, and either names it.
_OTHER_HALF = {".hdr": ".img", ".img": ".hdr"}


def write(
    path: str | PathLike[str],
    data: Any,
    *,
    like: ImageFile | None = None,
    axes: str | None = None,
    spacing: Any = None,
    overwrite: bool = False,
) -> Path:
    """Write an image in the format that the suffix names.

    The file appears whole or not at all. Missing folders are made.

    Parameters
    ----------
    path : str or path-like
        A name with the suffix of TIFF, NIfTI, OME-Zarr, MRC, HDF5, PNG, JPEG, BMP, PGM, PPM or
        ``.npy``.
    data : array_like, Result or ImageFile
        The image. A Dask array goes into a ``.zarr`` store chunk by chunk. A `Result` gets its
        provenance record beside it, and the file says that it was denoised.
    like : ImageFile, optional
        What `read` returned. Its axes, geometry, metadata and sidecars are kept, and its own
        file is never overwritten.
    axes : str, optional
        One letter for each axis, as for `denoise`. By default those of ``like`` or of ``data``,
        or else a guess from the shape.
    spacing : sequence of float, optional
        The size of a pixel along each spatial axis, in place of that of ``like``.
    overwrite : bool, default False
        Replace an existing file or store.

    Returns
    -------
    pathlib.Path
        The path that was written.

    Raises
    ------
    FileExistsError
        If the path exists and ``overwrite`` is false, or if it is the file of ``like``.
    ValueError
        If the suffix is unknown, or the format cannot hold the image's axes or dtype.

    Warns
    -----
    UserWarning
        If the format has no room for some of the metadata, such as a pixel size in a PNG.

    See Also
    --------
    read : Read an image with its metadata.

    Examples
    --------
    Convert a volume to NIfTI, which stores X first:

    >>> import tempfile
    >>> import numpy as np
    >>> import cluster_denoise as cd
    >>> source = cd.ImageFile(np.zeros((5, 32, 32), np.int16), "ZYX", (2, 0.5, 0.5), "mm")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = cd.write(f"{folder}/scan.nii.gz", source.data + 1, like=source)
    ...     scan = cd.read(path)
    >>> scan.axes, scan.spacing, scan.unit
    ('XYZ', (0.5, 0.5, 2.0), 'mm')
    """
    target = Path(path)
    source = with_metadata(data, like, axes, spacing)
    losses, inputs = notes_on_losses(target, source), [source.path] if source.path else []
    record = with_notes(record_of(data), after=losses) if isinstance(data, Result) else None
    write_staged(target, source, inputs=inputs, overwrite=overwrite, record=record)
    for note in losses:
        warnings.warn(str(note), stacklevel=2)
    return target


def write_staged(
    target: Path,
    source: ImageFile,
    *,
    inputs: Sequence[Path],
    overwrite: bool,
    record: dict[str, Any] | None = None,
) -> None:
    """Write an image, its sidecars and its provenance record, in place of none of ``inputs``."""
    image = conform_to_format(target, marked(source, record["method"]) if record else source)
    for written in (*paths_written(target, image.path), *carried_sidecars(image, target)):
        staging.require_free(written, inputs, overwrite=overwrite)
    with staging.staged(target) as folder:
        write_unstaged(folder / target.name, image)
        copy_sidecars(image.path, target, folder)
        write_carried_sidecars(image, folder / target.name)
        if record is not None:
            whole = record | {"files": {"result": target.name}}
            text = json.dumps(whole, indent=1, default=lambda array: np.asarray(array).tolist())
            (folder / (target.name + RECORD_SUFFIX)).write_text(text + "\n", "utf-8")


def marked(image: ImageFile, method: str) -> ImageFile:
    """Return the image with a line that its file will hold, if the format has room."""
    line = f"Denoised by napari-cluster-denoise {versions()['napari-cluster-denoise']} ({method})"
    return replace(image, metadata=image.metadata | {DENOISED: line})


def with_metadata(data: Any, like: Any = None, axes: Any = None, spacing: Any = None) -> ImageFile:
    """Check the arguments of ``write``, and return ``data`` with the metadata of ``like``."""
    if isinstance(data, ImageFile):
        data, like = data.data, like or data
    elif isinstance(data, Result):
        data, axes = data.image, axes or (None if like else data.axes)
    if like is not None and not isinstance(like, ImageFile):
        raise InvalidTypeError(f"like must be what read() returned; got {checks.short_repr(like)}")
    array = data if checks.is_lazy(data) else np.asarray(data)
    if array.dtype.kind not in "biuf" or array.ndim < 2 or array.size == 0:
        checks.image_array(array)  # refuses it, with the reason
    if like is not None and axes is None:  # a map has no samples
        axes = like.axes if array.ndim == len(like.axes) else like.axes.replace("S", "")
    layout = Layout.of(array.shape, axes)
    source: ImageFile = like or ImageFile(array, layout.axes)
    if source.is_rescaled and array.dtype == np.float64:
        array = array.astype(np.float32)
    sizes = by_axis(source, source.spacing)
    if spacing is not None:
        layout.geometry(spacing)
        given = dict(zip(layout.spatial_axes[::-1], list(spacing)[::-1], strict=False))
        if source.affine is not None:
            stretch = [(given.get(a) or sizes.get(a, 1)) / sizes.get(a, 1) for a in "XYZ"]
            source = replace(source, affine=source.affine * [*stretch, 1])
        sizes = given
    origin = by_axis(source, source.origin)
    return replace(
        source,
        data=array,
        axes=layout.axes,
        spacing=spacing_for(layout.axes, sizes),
        origin=tuple(origin.get(a, 0.0) for a in layout.spatial_axes) if origin else None,
        channel_names=source.channel_names if len(source.channel_names) == layout.channels else (),
        channel_info=source.channel_info if len(source.channel_info) == layout.channels else (),
    )


def conform_to_format(target: Path, image: ImageFile) -> ImageFile:
    """Return the image with the axes and dtype that the target's format needs, or refuse it."""
    writer = require_writer(target)
    try:
        return writer.conform(image, split_name(target)[1].lower())
    except RefusalError as error:
        raise FileError(f"cannot write {target}: {error}", target) from None


def notes_on_losses(target: Path, image: ImageFile) -> list[Note]:
    """Return notes on what the target's format cannot keep of an image. No pixel is read."""
    blank = np.broadcast_to(np.zeros((), image.data.dtype), image.data.shape)
    stored = conform_to_format(target, replace(image, data=blank, notes=()))
    held = require_writer(target).holds(target, stored)
    lost = note_on_lost(stored, held, target.name)
    return [*stored.notes, *(Note("not-stored", fact, severity="warning") for fact in lost)]


def write_unstaged(path: Path, image: ImageFile) -> None:
    """Write what ``conform_to_format`` returned straight to ``path``, in a staging folder."""
    if checks.is_lazy(image.data) and not has_store_suffix(path):
        require_memory(image.data.shape, image.data.dtype, "write a .zarr store instead")
        image = replace(image, data=np.asarray(image.data))
    if image.metadata.get(PREMULTIPLIED) and format_of(path) is not TIFF:
        image = with_straight_alpha(image)
    with staging.recovering_errno(path):
        require_writer(path).write(path, image)


def paths_written(target: Path, source: Path | None) -> list[Path]:
    """Return all that writing ``target`` makes: it, its other half, and the source's sidecars."""
    stem, suffix = split_name(target)
    paths = [target]
    if other := _OTHER_HALF.get(suffix.lower()):
        paths.append(target.with_name(stem + (other.upper() if suffix.isupper() else other)))
    return [*paths, *sidecars_to_copy(source, target).values()]


def carried_sidecars(image: ImageFile, target: Path) -> dict[Path, bytes]:
    """Return the content of each sidecar that the image carries, by its path beside ``target``.

    One that is there already, with the same content, is left out.
    """
    wanted = {sidecar_path(target, suffix): text for suffix, text in image.sidecars.items()}
    return {path: text for path, text in wanted.items() if not holds(path, text)}


def write_carried_sidecars(image: ImageFile, target: Path) -> None:
    """Write them beside ``target``, which lies in a staging folder."""
    for path, content in carried_sidecars(image, target).items():
        path.write_bytes(content)
