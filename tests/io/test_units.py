import subprocess
import sys

import nibabel
import pint
import pytest
import tifffile
import yaozarrs
import zarr
from sample_files import values

import cluster_denoise as cd
from cluster_denoise.io import units


def write_movie(folder, kind, step, unit):
    data = values((2, 5, 6))
    if kind == "zarr":
        path = cd.write(folder / "a.zarr", cd.ImageFile(data, "TYX", time_step=step))
        group = zarr.open_group(path)
        ome = group.attrs["ome"]
        ome["multiscales"][0]["axes"][0]["unit"] = unit
        group.attrs["ome"] = ome
        return path
    step_key, unit_key = {
        "imagej": ("finterval", "tunit"),
        "ome": ("TimeIncrement", "TimeIncrementUnit"),
    }[kind]
    metadata = {"axes": "TYX", step_key: step} | ({unit_key: unit} if unit else {})
    tifffile.imwrite(folder / "a.tif", data, metadata=metadata, **{kind: True})
    return folder / "a.tif"


@pytest.mark.parametrize("kind", ["imagej", "ome", "zarr"])
@pytest.mark.parametrize(
    ("step", "unit", "seconds"),
    [(5, "ns", 5e-9), (2, "Days", 172800), (2, "d", 172800), (3, "minutes", 180), (40, "ms", 0.04)],
)
def test_time_steps_are_converted_to_seconds(tmp_path, kind, step, unit, seconds):
    image = cd.read(write_movie(tmp_path, kind, step, unit))
    assert (image.time_step, image.notes) == (pytest.approx(seconds, rel=1e-9, abs=0), ())


@pytest.mark.parametrize("kind", ["imagej", "ome", "zarr"])
@pytest.mark.parametrize("unit", ["Hz", "mm", "ticks", "nan", "1/(s"])
def test_another_unit_gives_no_time_step_and_a_note(tmp_path, kind, unit):
    image = cd.read(write_movie(tmp_path, kind, 50, unit))
    assert image.time_step is None
    assert repr(unit) in image.notes[0]


@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_a_tiff_that_names_no_unit_means_seconds(tmp_path, kind):
    assert cd.read(write_movie(tmp_path, kind, 2, None)).time_step == 2


@pytest.mark.parametrize("unit", ["hz", "ppm", "unknown"])
def test_the_fourth_axis_of_a_nifti_need_not_be_time(tmp_path, unit):
    volume = nibabel.Nifti1Image(values((4, 5, 6, 2)), None)
    volume.header.set_xyzt_units("mm", unit)
    volume.header["pixdim"][4] = 50
    volume.to_filename(tmp_path / "a.nii")
    image = cd.read(tmp_path / "a.nii")
    assert image.time_step is None
    copy = nibabel.load(cd.write(tmp_path / "b.nii", image)).header
    assert (copy.get_xyzt_units()[1], copy["pixdim"][4]) == (unit, 50)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        *[(text, "um") for text in ("µm", "Microns", "\\u00B5m", pint.Unit("micrometer"))],
        *[("Å", "angstrom"), ("MM", "mm"), ("inches", "inch"), ("picometer", "pm")],
        *[(text, None) for text in ("pixel", "px", "ms", "AU", "a.u.", "Hz", "", None)],
    ],
)
def test_names_of_lengths(text, name):
    assert units.length_unit(text) == name


@pytest.mark.parametrize("suffix", ["tif", "ome.tif", "zarr"])
def test_an_uncommon_length_is_kept(tmp_path, suffix):
    source = cd.ImageFile(values((5, 6)), "YX", (50, 25), "pm")
    back = cd.read(cd.write(tmp_path / f"a.{suffix}", source))
    assert (back.spacing, back.unit) == ((50, 25), "pm")
    if suffix == "zarr":
        yaozarrs.validate_zarr_store(str(back.path))
    assert cd.read(cd.write(tmp_path / "b.nii", back)).spacing == pytest.approx((25e-6, 50e-6))


def test_the_listed_units_agree_with_pint():
    for name, length in units.COMMON_LENGTHS.items():
        for spelling in (name, length.full_name):
            assert pint.Quantity(1, spelling).m_as("m") == pytest.approx(
                length.metres, rel=1e-9, abs=0
            )
    for name, seconds in units.COMMON_TIMES.items():
        assert pint.Quantity(1, name).m_as("s") == pytest.approx(seconds)


def test_libraries_are_loaded_only_on_use(tmp_path):
    code = """
import sys, numpy, cluster_denoise as cd
assert not sys.modules.keys() & {"tifffile", "nibabel", "pydicom", "zarr", "PIL", "imagecodecs"}
image = cd.ImageFile(numpy.ones((2, 5, 6), "u1"), "TYX", (1, 2), "um", time_step=2)
for name in ("a.tif", "a.ome.tif", "a.nii", "a.zarr"):
    assert cd.read(cd.write(f"{sys.argv[1]}/{name}", image)).time_step == 2
assert "pint" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code, tmp_path], check=True)
