"""Write an image as the one data set of an HDF5 file."""

import json
from pathlib import Path

from ....image import DENOISED, ImageFile, by_axis
from ...details import Detail
from ...units import length_ratio
from .reading import CALIBRATION, ELEMENT_SIZE


def conform(image: ImageFile, _suffix: str) -> ImageFile:
    """Return the image as it is, since the format holds any array."""
    return image


def holds(_path: Path, _image: ImageFile) -> set[Detail]:
    """Return the metadata that our attribute has room for."""
    return {Detail.SPACING, Detail.ORIGIN, Detail.TIME_STEP, Detail.CHANNEL_NAMES}


def write(path: Path, image: ImageFile) -> None:
    """Write the data set under its source's name, by which other programs look for it."""
    import h5py

    sizes = by_axis(image, image.spacing)
    calibration = {
        "spacing": sizes,
        "unit": image.unit,
        "origin": by_axis(image, image.origin),
        "time_step": image.time_step,
        "channel_names": image.channel_names,
    }
    with h5py.File(path, "w", locking=False, libver="v108") as file:  # its headers have checksums
        name = image.metadata.get("hdf5_name", "data")
        stored = file.create_dataset(name, data=image.data, track_times=False)
        for dimension, letter in zip(stored.dims, image.axes, strict=True):
            dimension.label = letter.lower()
        stored.attrs[CALIBRATION] = json.dumps(calibration, default=float)
        if image.unit and sizes.keys() == set(image.axes) & set("ZYX"):
            ratio = length_ratio(image.unit, "um")
            stored.attrs[ELEMENT_SIZE] = [sizes[axis] * ratio for axis in "ZYX" if axis in sizes]
        if DENOISED in image.metadata:
            stored.attrs["description"] = image.metadata[DENOISED]
