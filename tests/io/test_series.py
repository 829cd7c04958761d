import nibabel
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sample_files import OBLIQUE, dicom_series, values

import cluster_denoise as cd
from cluster_denoise.io.reading import list_series

VOLUME = values((4, 5, 6), "i2")


@pytest.fixture
def study(tmp_path):
    for number, (name, depth) in enumerate([("T1 mprage", 4), ("flair", 3), ("flair", 2)]):
        dicom_series(
            tmp_path, VOLUME[:depth], SeriesInstanceUID=f"9.{number}", SeriesDescription=name
        )
    return tmp_path


def test_series_are_listed_and_chosen_by_description(study):
    listed = [(one.index, one.name, one.shape) for one in list_series(study)]
    assert listed[:2] == [(0, "T1 mprage", (4, 5, 6)), (1, "flair", (3, 5, 6))]
    assert_array_equal(cd.read(study, series="t1 MPRAGE").data, VOLUME)
    with pytest.raises(ValueError, match=r"2 of its series .* 1: flair .* 2: flair \(2x5x6"):
        cd.read(study, series="flair")
    with pytest.raises(ValueError, match=r"no series called 'T2'.* 0: T1 mprage"):
        cd.read(study, series="T2")


def test_carried_sidecars_are_written_and_overwrite_nothing(tmp_path):
    image = cd.ImageFile(VOLUME, "ZYX", sidecars={".bval": b"0 1000\n"})
    cd.write(tmp_path / "a.nii.gz", image)
    assert (tmp_path / "a.bval").read_bytes() == b"0 1000\n"
    (tmp_path / "b.bval").write_text("another's")
    with pytest.raises(FileExistsError, match=r"b\.bval"):
        cd.write(tmp_path / "b.nii.gz", image)


@pytest.mark.parametrize(("shear", "code"), [(0, 1), (0.3, 0)])
def test_a_sheared_grid_gets_no_qform(tmp_path, shear, code):
    affine = OBLIQUE @ (np.eye(4) + shear * np.outer([0, 1, 0, 0], [0, 0, 1, 0]))
    path = cd.write(tmp_path / "a.nii", cd.ImageFile(VOLUME, "ZYX", unit="mm", affine=affine))
    assert nibabel.load(path).header["qform_code"] == code
    assert_allclose(nibabel.load(path).affine, affine, atol=1e-5)
