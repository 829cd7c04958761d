"""Read MR, CT and PET series through dcm2niix.

Where its result lies on the grid of the plain stack, the image keeps the stack's order of voxels,
and takes from dcm2niix only what the standard attributes do not tell.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ....image import ImageFile, spacing_for
from ....type_aliases import Array, Extent
from ...errors import decoding
from ...lazy_array import CONVERT_FIRST, require_memory
from ...sidecars import SUFFIXES, is_magnitude
from ...units import to_seconds
from .bids import fields_of, turned_sidecars
from .header import PARALLEL, Header

#: In dcm2niix's postfixes: images that are no magnitude.
_OTHER_PARTS = {"ph", "phMag", "real", "imaginary", "fieldmaphz"}
#: NIfTI keeps its affine and scale in float32, which explains differences up to these.
_ROUNDING_MM, _ROUNDING = 3e-4, 1e-6


def shape_of(file: Path) -> tuple[Extent, str]:
    """Return the shape and axes that ``read_converted`` gives for a file of dcm2niix's."""
    import nibabel

    with decoding("what dcm2niix made of it"):
        volume: Any = nibabel.load(file)
    shape = volume.shape[::-1]
    return shape, "QTZYX"[-len(shape) :]


def read_converted(file: Path, first: Header) -> ImageFile:
    """Read a file of dcm2niix's with its sidecars. The voxels keep its order, with X last."""
    import nibabel

    shape, axes = shape_of(file)
    require_memory(shape, np.float64, CONVERT_FIRST, 8)
    with decoding("what dcm2niix made of it"):
        volume: Any = nibabel.load(file, mmap=False)
        data = np.asarray(volume.dataobj).T.reshape(shape)
    is_rescaled = data.dtype.kind == "f"
    steps = dict(zip("XYZT", map(float, volume.header.get_zooms()), strict=False))
    beside = {suffix: file.with_suffix(suffix) for suffix in SUFFIXES}
    sidecars = {suffix: path.read_bytes() for suffix, path in beside.items() if path.exists()}
    words = fields_of(sidecars).get("ImageType", first.image_type)
    is_other_part = bool(_OTHER_PARTS.intersection(file.stem.split("_")))
    return ImageFile(
        data.astype(np.float64, copy=False) if is_rescaled else data,
        axes,
        spacing_for(axes, steps),
        "mm",
        affine=volume.affine,
        time_step=to_seconds(steps.get("T"), "s"),
        white_is_zero=first.white_is_zero,
        no_data=first.padding,
        is_mri=first.modality == "MR" and is_magnitude(words) and not is_other_part,
        is_rescaled=is_rescaled,
        sidecars=sidecars,
    )


def on_grid_of(stack: ImageFile, scan: ImageFile) -> ImageFile:
    """Return dcm2niix's ``scan`` in the form of the plain ``stack``, if both have one grid."""
    from nibabel import orientations

    if stack.affine is None or scan.affine is None:
        return scan
    voxels, plain = _as_xyzt(scan), _as_xyzt(stack)
    turn = orientations.io_orientation(np.linalg.pinv(stack.affine) @ scan.affine)
    if np.isnan(turn).any():  # dcm2niix has found no geometry
        return stack
    affine = scan.affine @ orientations.inv_ornt_aff(turn, voxels.shape[:3])
    voxels = orientations.apply_orientation(voxels, turn)
    if voxels.shape != plain.shape:
        return scan
    image = replace(
        stack,
        affine=_better_affine(stack.affine, affine, plain.shape[:3]),
        time_step=stack.time_step or scan.time_step,
        is_mri=scan.is_mri,
        sidecars=turned_sidecars(scan.sidecars, turn, scan.affine, affine),
    )
    # A vendor may have a scale or an order of volumes of its own. Any other difference is one of
    # decoding, at which pydicom is better.
    if _are_equal(voxels, plain) or not (plain.shape[3] > 1 or _are_scaled(voxels, plain)):
        return image
    data = np.ascontiguousarray(voxels.T).reshape(stack.data.shape)
    note = "Its values follow the vendor's own scale or order of volumes, as dcm2niix reads them."
    return replace(image, data=data, is_rescaled=scan.is_rescaled, notes=(note,))


def _as_xyzt(image: ImageFile) -> Array:
    depth = image.data.shape[-3] if "Z" in image.axes else 1
    return np.asarray(image.data).reshape(-1, depth, *image.data.shape[-2:]).T


def _better_affine(plain: Array, converted: Array, shape: Extent) -> Array:
    """Return dcm2niix's affine if it moves no voxel by half a step, and the plain one otherwise.

    Positions are rounded, so the two may differ a little, and a single slice has no step of its
    own. Where dcm2niix is off, as with uneven spacing or a tilted gantry, the positions count.
    """
    directions = plain[:3, :3] / np.linalg.norm(plain[:3, :3], axis=0)
    if np.abs(directions[:, 2] @ directions[:, :2]).max() > PARALLEL:
        return plain
    corners = np.transpose([(*at, 1) for at in itertools.product(*((0, n - 1) for n in shape))])
    distance = np.abs((converted - plain) @ corners).max()
    is_same = max(distance, np.abs(converted - plain).max()) < _ROUNDING_MM
    is_near = distance < np.linalg.norm(plain[:3, :3], axis=0).min() / 2
    return converted if is_near and not is_same else plain


def _are_equal(first: Array, second: Array) -> bool:
    atol = _ROUNDING * max(abs(float(second.min())), abs(float(second.max())))
    return all(np.allclose(a, b, 0, atol, equal_nan=True) for a, b in _planes(first, second))


def _are_scaled(first: Array, second: Array) -> bool:
    """Return whether each plane of one is that of the other, with some slope and intercept."""

    def stretched(plane: Array) -> Array:
        return np.asarray((plane - plane.min()) / (np.ptp(plane) or 1))

    return all(np.allclose(stretched(a), stretched(b), 0, 1e-3) for a, b in _planes(first, second))


def _planes(*volumes: Array) -> Iterator[list[Array]]:
    """Yield their planes side by side as floats, which takes little memory."""
    for index in np.ndindex(volumes[0].shape[2:]):
        yield [volume[:, :, *index].astype(np.float64) for volume in volumes]
