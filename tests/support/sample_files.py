"""Small files of each kind, made with each format's own library."""

import imagecodecs
import nibabel
import numpy as np
import pydicom
from pydicom import uid
from pydicom.encaps import encapsulate

OBLIQUE = np.array([[-2, 0, 0, 117], [0, 1.92, -0.84, -35], [0, 0.56, 2.88, -7], [0, 0, 0, 1]])
_ENCODERS = {
    uid.JPEGLosslessSV1: imagecodecs.ljpeg_encode,
    uid.JPEGLSLossless: imagecodecs.jpegls_encode,
}


def values(shape, dtype="u2", high=200):
    """Return seeded random values from 1 to below ``high``."""
    return np.random.default_rng(0).integers(1, high, shape).astype(dtype)


def nifti(path, data, kind=nibabel.Nifti1Image, **fields):
    """Write an oblique volume with 1.5 s between frames, and these header fields."""
    volume = kind(data, OBLIQUE)
    volume.header.set_xyzt_units("mm", "msec")
    volume.header["pixdim"][4] = 1500
    for name, value in fields.items():
        volume.header[name] = value
    volume.to_filename(path)
    return path


def dicom(path, pixels, syntax=uid.ExplicitVRLittleEndian, photometric="MONOCHROME2", **tags):
    """Write a DICOM file with pixels of 0.5 by 0.25 mm, and these attributes."""
    dataset = pydicom.Dataset()
    dataset.file_meta = pydicom.dataset.FileMetaDataset()
    dataset.SOPClassUID, dataset.SeriesInstanceUID = uid.MRImageStorage, "1.2.3"
    dataset.set_pixel_data(pixels, photometric, 8 * pixels.itemsize)
    dataset.update({"PixelSpacing": [0.5, 0.25], **tags})
    dataset.file_meta.TransferSyntaxUID = syntax
    if syntax in _ENCODERS:
        dataset.PixelData = encapsulate([_ENCODERS[syntax](pixels.view("u2"))])
        dataset["PixelData"].is_undefined_length = True
    dataset.save_as(path, enforce_file_format=True)
    return path


def dicom_series(folder, volume, **tags):
    """Write sagittal slices 2.5 mm apart, whose names and numbers run against their order."""
    folder.mkdir(exist_ok=True)
    for number, pixels in enumerate(volume):
        geometry = {"ImageOrientationPatient": [0, 1, 0, 0, 0, -1], "InstanceNumber": 50 - number}
        geometry["ImagePositionPatient"] = [10 - 2.5 * number, 20, 30]
        dicom(
            folder / f"{tags.get('SeriesInstanceUID', '')}IM{50 - number}",
            pixels,
            **geometry | tags,
        )
    return folder
