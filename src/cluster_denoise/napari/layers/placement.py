"""Where a file's voxels lie in napari's world, and so where a layer's lie in that file."""

import numpy as np
from napari.layers import Image

from ...image import ImageFile, by_axis
from ...io.acquisition import IS_STAGE_ORIGIN
from ...io.units import length_ratio, length_unit
from ...type_aliases import Array

#: The key in ``ImageFile.metadata`` that is true if its layers got the placement of ``placement``.
IS_PLACED = "is_placed"


def placement(image: ImageFile) -> tuple[dict[str, float], dict[str, float]]:
    """Return a layer's scale and translation for each of X, Y and Z.

    They show a patient as radiologists do: front or head up, and left on the right. An oblique scan
    is shown along its own slices, since napari cannot cut across them.
    """
    scale = dict.fromkeys("XYZ", 1.0) | by_axis(image, image.spacing)
    translation = dict.fromkeys("XYZ", 0.0)
    if image.affine is None:
        is_stage = image.metadata.get(IS_STAGE_ORIGIN)
        return scale, translation if is_stage else translation | by_axis(image, image.origin)
    for letter, column in zip("XYZ", image.affine[:3, :3].T, strict=True):
        nearest = int(np.abs(column).argmax())
        # The affine points right, anterior and superior; on a screen, rows run down.
        direction = 1 if (letter, nearest) == ("Z", 2) else -1
        scale[letter] *= direction * (1.0 if column[nearest] >= 0 else -1.0)
        translation[letter] = direction * float(image.affine[nearest, 3])
    return scale, translation


def to_world(layer: Image, axes: str) -> Array:
    """Return the 4 x 4 matrix from a layer's (X, Y, Z) index to those axes of the world."""
    points = np.array([layer.data_to_world(at) for at in np.eye(layer.ndim + 1, layer.ndim)])
    own = [axes.index(letter) for letter in "XYZ" if letter in axes]
    rows = [row for row, letter in enumerate("XYZ") if letter in axes]
    matrix = np.eye(4)
    matrix[np.ix_(rows, rows)] = (points[own] - points[-1])[:, own].T
    matrix[rows, 3] = points[-1, own]
    return matrix


def to_file(layer: Image, axes: str, source: ImageFile) -> Array | None:
    """Return the 4 x 4 matrix from a layer's (X, Y, Z) index to that of the file it stems from.

    None means that another plugin has placed the layer, by rules that we do not know.
    """
    matrix = to_world(layer, axes)
    units = {letter: length_unit(unit) for letter, unit in zip(axes, layer.units, strict=False)}
    if not source.metadata.get(IS_PLACED):  # napari's own reader leaves the world in pixels
        is_in_pixels = not any(units.values()) and np.allclose(np.abs(layer.scale), 1)
        return matrix if is_in_pixels else None
    scale, translation = placement(source)
    for row, letter in enumerate("XYZ"):
        if letter in axes:
            matrix[row] *= length_ratio(units[letter], source.unit)
            matrix[row, 3] -= translation[letter]
            matrix[row] /= scale[letter]
    return matrix


def is_turned(matrix: Array) -> bool:
    """Return whether a matrix mirrors, rotates or shears, beside stretching and shifting."""
    linear = matrix[:3, :3]
    return not np.allclose(linear, np.diag(np.abs(np.diag(linear))), atol=1e-6 * abs(linear).max())
