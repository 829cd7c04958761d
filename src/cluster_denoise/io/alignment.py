"""Bring a region file onto an image's voxel grid, by the affines of both."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from ..image import ImageFile, by_axis, spacing_for
from ..type_aliases import Array
from .errors import FileError
from .units import length_ratio

#: How far apart, in voxels, the same point of two grids may lie. Headers round their numbers.
_TOLERANCE = 0.1
_RESAMPLE = "resample it onto the image's grid, with nearest-neighbour interpolation"


def align_region(region: ImageFile, image: ImageFile) -> ImageFile:
    """Return ``region`` with its Z, Y and X running as the image's do, and as long as those.

    It is flipped, its axes are renamed, and it is cut or padded with zeros; nothing is resampled.
    Its axes keep their order. Unless both files have an affine, it is returned as it is.
    ``region.data`` is a NumPy or Dask array; of ``image.data`` only the shape is used.
    """
    own, other = _stated_affine(region), _stated_affine(image)
    if own is None or other is None:
        return region
    to_unit = np.diag([*[length_ratio(region.unit, image.unit)] * 3, 1])
    lengths, wanted = _lengths(region), _lengths(image)
    grid = _match_grids(np.linalg.inv(other) @ to_unit @ own, region)
    is_placeholder = np.array_equal(own, np.eye(4)) and lengths == wanted
    if is_placeholder and not (grid and all(at == 0 for _, _, at in grid.values())):
        note = f"The region {region.path} states no position, so it is applied voxel by voxel."
        return replace(region, notes=(*region.notes, note))
    if grid is None:
        raise _refusal(region, f"its voxels differ in size, direction or place; {_RESAMPLE}")

    data, letters = region.data, list(region.axes)
    for letter, (target, is_flipped, start) in grid.items():
        axis = region.axes.index(letter)
        if start >= wanted[target] or start + lengths[letter] <= 0:
            raise _refusal(region, "by their affines, it lies outside the image; check its name")
        data = _placed(np.flip(data, axis) if is_flipped else data, axis, start, wanted[target])
        letters[axis] = target
    # A single slice may have been stored with a third axis.
    lacking = [
        a for a, letter in enumerate(letters) if letter in "ZYX" and letter not in image.axes
    ]
    axes = "".join(letter for axis, letter in enumerate(letters) if axis not in lacking)
    return replace(
        region,
        data=data.squeeze(tuple(lacking)),
        axes=axes,
        spacing=spacing_for(axes, by_axis(image, image.spacing)),
        unit=image.unit,
        origin=None,
        affine=image.affine,
    )


def _stated_affine(image: ImageFile) -> Array | None:
    """Return the image's affine, unless it is singular or nibabel's stand-in for a missing one."""
    header = image.metadata.get("nifti")
    if header is not None and not (header.get("sform_code") or header.get("qform_code")):
        return None
    if image.affine is None or not np.isfinite(image.affine).all():
        return None
    return image.affine if np.linalg.matrix_rank(image.affine[:3, :3]) == 3 else None


def _lengths(image: ImageFile) -> dict[str, int]:
    lengths = dict(zip(image.axes, image.data.shape, strict=True))
    return {letter: lengths.get(letter, 1) for letter in "XYZ"}


def _match_grids(to_image: Array, region: ImageFile) -> dict[str, tuple[str, bool, int]] | None:
    """Return, for each spatial axis of the region, the image's axis, a flip, and its first index.

    ``to_image`` maps the region's (X, Y, Z) index to the image's. None means that the region's
    voxels are not voxels of the image's grid.
    """
    last = np.array(list(_lengths(region).values())) - 1
    steps, shift = to_image[:3, :3], to_image[:3, 3]
    targets = np.abs(steps).argmax(axis=0)
    signs = np.sign(steps[targets, range(3)])
    exact = np.zeros((3, 3))
    exact[targets, range(3)] = signs
    corners = np.array(list(itertools.product((0, 1), repeat=3))) * last
    errors = corners @ (steps - exact).T + shift - np.round(shift)
    if len(set(targets)) < 3 or np.abs(errors).max() > _TOLERANCE:
        return None
    starts = np.round(shift)[targets] - np.where(signs < 0, last, 0)
    return {
        letter: ("XYZ"[target], bool(sign < 0), int(start))
        for letter, target, sign, start in zip("XYZ", targets, signs, starts, strict=True)
        if letter in region.axes
    }


def _placed(data: Any, axis: int, start: int, length: int) -> Any:
    """Return ``data`` with ``length`` entries along an axis, its own beginning at ``start``."""
    data = data[(slice(None),) * axis + (slice(max(-start, 0), length - start),)]
    widths = [(0, 0)] * data.ndim
    widths[axis] = (max(start, 0), length - max(start, 0) - data.shape[axis])
    return np.pad(data, widths) if any(widths[axis]) else data


def _refusal(region: ImageFile, cause: str) -> FileError:
    return FileError(f"the region {region.path} does not fit the image: {cause}", region.path)
