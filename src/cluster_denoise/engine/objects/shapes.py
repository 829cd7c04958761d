"""Cut a mask into objects: its connected parts, with round ones that touch set apart."""

import numpy as np
from scipy import ndimage
from skimage.morphology import local_maxima, reconstruction
from skimage.segmentation import watershed

from ...type_aliases import Array

#: Two peaks of the distance to the background are two objects if the neck between them is this
#: many pixels narrower. From this radius on, that grows in proportion.
_NECK, _RADIUS = 0.35, 5.0
#: In pixels: no thinner part is an object of its own, so that filaments stay whole.
_THINNEST = 2.0
#: The sigma of a blur that takes the steps of the pixels out of the distances.
_SMOOTH = 0.8


def split_objects(mask: Array, steps: tuple[float, ...]) -> Array:
    """Return labels from 1 for a mask (Z, Y, X), whose axes have steps of these lengths."""
    shape, is_long = mask.shape, np.array(mask.shape) > 1
    mask, lengths = mask.squeeze(), np.minimum(steps, 1e3)[is_long]
    if mask.ndim < 2:
        return np.asarray(ndimage.label(np.atleast_1d(mask))[0]).reshape(shape)
    labels, count = ndimage.label(mask)
    for number, box in enumerate(ndimage.find_objects(labels), 1):
        own = labels[box] == number
        if (parts := _parts(own, lengths)) is not None:
            labels[box][parts > 1] = count + parts[parts > 1] - 1
            count += parts.max() - 1
    return np.asarray(labels).reshape(shape)


def _parts(mask: Array, steps: Array) -> Array | None:
    """Return labels for the round parts of one connected thing, unless it has only one."""
    if mask.sum() < 2 * np.pi * _THINNEST**2:
        return None
    # A nucleolus makes no neck. The cells within a net of membranes are no holes of it, though.
    filled = ndimage.binary_fill_holes(mask)
    solid = np.pad(filled if filled.sum() < 2 * mask.sum() else mask, 1)
    distances = ndimage.gaussian_filter(
        ndimage.distance_transform_edt(solid, steps), _SMOOTH / steps
    )
    heights = np.where(
        distances < _RADIUS, distances, _RADIUS * (1 + np.log(distances / _RADIUS + 1e-9))
    )
    heights = np.maximum(heights, _THINNEST - _NECK)
    around = np.ones((3,) * mask.ndim)
    tops = (heights == ndimage.maximum_filter(heights, 3)) & (heights > _THINNEST)
    if ndimage.label(tops, around)[1] < 2:
        return None
    # Peaks of one height on a ridge are one: they are joined where the ridge is within a neck.
    crests = reconstruction(heights - _NECK, heights)
    markers, count = ndimage.label(local_maxima(crests) & solid, around)
    if count < 2:
        return None
    return np.asarray(
        watershed(-distances, markers, mask=solid)[(slice(1, -1),) * mask.ndim] * mask
    )
