"""Small DICOM series as scanners write them, and dcm2niix's own conversion to compare with."""

import json
import struct

import dcm2niix
import nibabel
import numpy as np
import pydicom
from pydicom import Dataset, uid
from sample_files import dicom

#: Along a row and down a column.
OBLIQUE = [0.8, 0.6, 0, -0.36, 0.48, 0.8]
SAGITTAL = [0, 1, 0, 0, 0, -1]
AXIAL = [1, 0, 0, 0, 1, 0]
GRADIENTS = [(0, [0, 0, 0]), (1000, [0.6, 0.8, 0]), (2000, [0, -0.28, 0.96])]
_COMMON = {
    "Modality": "MR",
    "Manufacturer": "GE MEDICAL SYSTEMS",
    "StudyInstanceUID": "1.2",
    "StudyDate": "20200101",
    "StudyTime": "120000",
    "SeriesNumber": 7,
    "SeriesDescription": "scan",
    "PatientPosition": "HFS",
    "ImageType": ["ORIGINAL", "PRIMARY", "M"],
    "MRAcquisitionType": "2D",
    "RepetitionTime": 2500,
    "EchoTime": 30,
    "SliceThickness": 2,
    "InPlanePhaseEncodingDirection": "COL",
}


def position(index, orientation=OBLIQUE):
    """Return the first pixel of a slice, of slices that are 2.5 mm apart."""
    normal = np.cross(orientation[:3], orientation[3:])
    return [round(float(mm), 5) for mm in np.array([-11, 20, 33]) + 2.5 * index * normal]


def image_file(folder, number, pixels, private=(), **tags):
    """Write an MR image, under a name that runs against its instance number."""
    folder.mkdir(parents=True, exist_ok=True)
    tags = _COMMON | {"InstanceNumber": number} | tags
    path = dicom(folder / f"{tags['SeriesNumber']}-{99 - number}", pixels, **tags)
    if private:
        dataset = pydicom.dcmread(path)
        for tag, representation, value in private:
            dataset.add_new(tag, representation, value)
        dataset.save_as(path)
    return path


def slices(folder, volume, first=1, orientation=OBLIQUE, each=lambda index: {}, **tags):
    """Write a file for each slice. ``each(index)`` gives the attributes that differ among them."""
    paths = []
    for index, pixels in enumerate(volume):
        place = {
            "ImageOrientationPatient": orientation,
            "ImagePositionPatient": position(index, orientation),
        }
        paths.append(image_file(folder, first + index, pixels, **place | tags | each(index)))
    return paths


def volumes(folder, series, each=lambda time: {}, **tags):
    """Write the slices of each volume. ``each(time)`` gives the attributes that differ."""
    paths = []
    for time, volume in enumerate(series):
        timing = {"AcquisitionNumber": time + 1, "AcquisitionTime": f"1200{2.5 * time:04.1f}"}
        paths += slices(folder, volume, len(paths) + 1, **timing | tags | each(time))
    return paths


def csa(**fields):
    """Return Siemens's private image header, with these lists of numbers."""
    content = b"SV10\4\3\2\1" + struct.pack("<II", len(fields), 77)
    for name, items in fields.items():
        content += struct.pack("<64sI4sIII", name.encode(), len(items), b"FD", 4, len(items), 77)
        for item in items:
            content += struct.pack("<4I16s", 16, 16, 77, 16, f"{item:.8f}".encode())
    return [(0x00290010, "LO", "SIEMENS CSA HEADER"), (0x00291010, "OB", content)]


def mosaics(folder, series):
    """Write Siemens's diffusion mosaics, of volumes with four slices."""
    paths = []
    for time, (volume, (b, direction)) in enumerate(zip(series, GRADIENTS, strict=True)):
        private = csa(
            NumberOfImagesInMosaic=[4],
            SliceNormalVector=np.cross(OBLIQUE[:3], OBLIQUE[3:]),
            B_value=[b],
            DiffusionGradientDirection=direction,
        )
        tags = {
            "Manufacturer": "SIEMENS",
            "ImageType": ["ORIGINAL", "PRIMARY", "DIFFUSION", "MOSAIC"],
            "ImageOrientationPatient": OBLIQUE,
            "ImagePositionPatient": position(0),
            "SpacingBetweenSlices": 2.5,
            "AcquisitionNumber": time + 1,
        }
        picture = np.block([[volume[0], volume[1]], [volume[2], volume[3]]])
        paths.append(image_file(folder, time + 1, picture, private, **tags))
    return paths


def item(**tags):
    """Return a sequence of one item."""
    dataset = Dataset()
    dataset.update(tags)
    return [dataset]


def enhanced(folder, number, series, echoes=(30,), **tags):
    """Write an enhanced MR file, with one volume of ``series`` for each echo time."""
    frames = [
        item(
            FrameContentSequence=item(
                InStackPositionNumber=index + 1, DimensionIndexValues=[1, index + 1, echo + 1]
            ),
            MREchoSequence=item(EffectiveEchoTime=echoes[echo]),
            PlanePositionSequence=item(ImagePositionPatient=position(index)),
            PlaneOrientationSequence=item(ImageOrientationPatient=OBLIQUE),
            PixelMeasuresSequence=item(PixelSpacing=[0.5, 0.25], SliceThickness=2.5),
        )[0]
        for echo, index in np.ndindex(series.shape[:2])
    ]
    tags = {
        "SOPClassUID": uid.EnhancedMRImageStorage,
        "Manufacturer": "Siemens Healthineers",
        "AcquisitionNumber": number,
        "PerFrameFunctionalGroupsSequence": frames,
    } | tags
    return image_file(folder, number, np.concatenate(series), **tags)


def convert(folder, output):
    """Return the NIfTI files that dcm2niix makes of a folder, without those that it resamples."""
    output.mkdir()
    dcm2niix.main(["-g", "i", "-o", str(output), str(folder)], capture_output=True, check=True)
    return [
        p for p in sorted(output.glob("*.nii")) if "_Tilt" not in p.name and "_Eq" not in p.name
    ]


def sidecar(path, suffix):
    """Return the path of a NIfTI file's sidecar."""
    return path.with_name(path.name.removesuffix(".gz").removesuffix(".nii") + suffix)


def assert_same_scan(path, expected_path):
    """Compare two NIfTI files and their sidecars in the patient's space."""
    files = path, expected_path
    own, expected = map(_canonical, files)
    assert own.shape == expected.shape
    np.testing.assert_allclose(own.get_fdata(), expected.get_fdata(), rtol=1e-6, atol=1e-3)
    np.testing.assert_allclose(own.affine, expected.affine, atol=1e-3)
    np.testing.assert_allclose(own.header.get_zooms(), expected.header.get_zooms(), atol=1e-3)
    for suffix in (".bval", ".bvec"):
        tables = [sidecar(file, suffix) for file in files]
        assert len({table.exists() and table.read_text() for table in tables}) == 1
    fields, expected_fields = map(_fields_in_space, files)
    assert fields == expected_fields


def _canonical(path):
    volume = nibabel.load(path)
    if volume.ndim == 2:
        volume = nibabel.Nifti1Image(volume.get_fdata()[..., None], volume.affine)
    return nibabel.as_closest_canonical(volume)


def _fields_in_space(path):
    """Return a BIDS sidecar, with what refers to the order of voxels as the patient has it."""
    fields, affine = json.loads(sidecar(path, ".json").read_text()), nibabel.load(path).affine
    signs = nibabel.io_orientation(affine)
    if direction := fields.pop("PhaseEncodingDirection", None):
        axis, sign = signs["ijk".index(direction[0])]
        fields["phase"] = axis, -sign if "-" in direction else sign
    if direction := fields.pop("PhaseEncodingAxis", None):
        fields["phase axis"] = signs["ijk".index(direction)][0]
    if "SliceTiming" in fields:
        fields["SliceTiming"] = fields["SliceTiming"][:: int(signs[2][1])]
    return fields
