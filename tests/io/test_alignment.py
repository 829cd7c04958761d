"""A region follows its affine onto the image's grid, or is refused."""

import itertools

import nibabel
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sample_files import OBLIQUE, nifti, values

import cluster_denoise as cd
from cluster_denoise.io.alignment import align_region
from cluster_denoise.io.image_file import with_axis_order

MASK = values((5, 6, 7), "u1", 3) - 1


@pytest.fixture
def aligned(tmp_path):
    """Saves a volume as the region of an oblique series, and returns it aligned, as XYZ."""
    image = cd.read(nifti(tmp_path / "bold.nii", values((5, 6, 7, 2))))

    def run(volume, lazy=False):
        volume.to_filename(tmp_path / "mask.nii")
        return with_axis_order(
            align_region(cd.read(tmp_path / "mask.nii", lazy=lazy), image), "XYZ"
        )

    return run


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_any_orientation_gives_the_same_voxels(aligned, order):
    for flips in itertools.product((1, -1), repeat=3):
        stored = nibabel.Nifti1Image(MASK, OBLIQUE).as_reoriented(np.c_[order, flips])
        assert_array_equal(aligned(stored).data, MASK)


@pytest.mark.parametrize("lazy", [False, True])
def test_another_field_of_view_is_cut_and_padded(aligned, lazy):
    wide = nibabel.Nifti1Image(np.pad(MASK, 2, constant_values=1), OBLIQUE @ shifted(-2))
    expected = MASK.copy()
    expected[:2], expected[:, 4:] = 0, 0
    assert_array_equal(aligned(wide.slicer[:3:-1, :6], lazy).data, expected)


def shifted(voxels):
    return nibabel.affines.from_matvec(np.eye(3), [voxels] * 3)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (shifted(0.5), "resample"),
        (np.diag([1, 1.1, 1, 1]), "resample"),
        (nibabel.affines.from_matvec(nibabel.eulerangles.euler2mat(0.1)), "resample"),
        (shifted(20), "outside the image"),
    ],
)
def test_another_grid_is_refused(aligned, change, words):
    with pytest.raises(ValueError, match=rf"mask\.nii does not fit.*{words}"):
        aligned(nibabel.Nifti1Image(MASK, OBLIQUE @ change))


def test_a_region_without_a_position_is_taken_voxel_by_voxel(aligned):
    assert_array_equal(aligned(nibabel.Nifti1Image(MASK, None)).data, MASK)
    placeholder = aligned(nibabel.Nifti1Image(MASK, np.eye(4)))
    assert_array_equal(placeholder.data, MASK)
    assert "voxel by voxel" in placeholder.notes[0]


def test_a_slice_takes_a_region_with_three_axes(tmp_path):
    image = cd.ImageFile(values((6, 5)), "YX", affine=OBLIQUE)
    stored = nibabel.Nifti1Image(MASK[..., :1], OBLIQUE).slicer[:, ::-1]
    stored.to_filename(tmp_path / "mask.nii")
    region = align_region(cd.read(tmp_path / "mask.nii"), image)
    assert region.axes == "XY"
    assert_array_equal(region.data, MASK[..., 0])
