"""A file that is cut or corrupted is read whole or refused by name, if its format can tell."""

import gzip
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from sample_files import values

import cluster_denoise as cd
from cluster_denoise.errors import RefusalError
from cluster_denoise.io import registry

pytestmark = pytest.mark.filterwarnings("ignore:::(PIL|nibabel|mrcfile|zarr|numpy)")

VOLUME = cd.ImageFile(values((3, 10, 12)), "ZYX", (2, 0.5, 0.5), "um")
PICTURE = cd.ImageFile(values((12, 14, 3), "u1"), "YXS")


def stored(image, **storage):
    return replace(image, metadata=storage)


IMAGES = {
    "imagej.tif": VOLUME,
    "plain.tif": cd.ImageFile(VOLUME.data, "ZYX"),
    "big.btf": stored(PICTURE, bigtiff=True, compression="LZW"),
    "fax.tif": stored(cd.ImageFile(values((20, 24)) > 99, "YX"), compression="CCITTFAX4"),
    "a.ome.tif": VOLUME,
    "deflate.ome.tif": stored(VOLUME, compression="DEFLATE"),
    "a.nii": VOLUME,
    "a.nii.gz": VOLUME,
    "a.hdr": VOLUME,
    "a.zarr": VOLUME,
    "old.zarr": stored(VOLUME, zarr_format=2),
    "a.mrc": VOLUME,
    "a.h5": VOLUME,
    "a.png": PICTURE,
    "deep.png": replace(PICTURE, data=values((8, 9, 3))),
    "a.jpg": PICTURE,
    "a.bmp": PICTURE,
    "a.ppm": PICTURE,
    "a.npy": PICTURE,
}
#: The formats with a checksum over all their pixels. In others, a changed byte is another image.
CHECKSUMMED = ("a.nii.gz", "a.zarr", "a.png", "deep.png")


@pytest.fixture(scope="module", params=IMAGES)
def sound(request, tmp_path_factory):
    """A file that we wrote, alone in its folder, as it reads."""
    return cd.read(cd.write(tmp_path_factory.mktemp("a") / request.param, IMAGES[request.param]))


@contextmanager
def damaged(image, data, change):
    """Applies ``change(content, position)`` to one of the image's files, for a while."""
    files = sorted(entry for entry in image.path.parent.rglob("*") if entry.is_file())
    file = files[data.draw(st.integers(0, len(files) - 1))]
    content = file.read_bytes()
    at = data.draw(st.integers(0, len(content) - 1))
    # Hypothesis favours small numbers, and both ends of a file hold its structure.
    file.write_bytes(change(content, len(content) - 1 - at if data.draw(st.booleans()) else at))
    try:
        yield
    finally:
        file.write_bytes(content)


def read_or_refuse(path, lazy):
    """Returns the image, or None after a refusal of one line that names it."""
    try:
        image = cd.read(path, lazy=lazy)
        return replace(image, data=np.asarray(image.data))
    except RefusalError as error:
        message = str(error)
    assert path.name in message
    assert "\n" not in message
    return None


def test_every_format_that_is_written_is_damaged_here(tmp_path):
    written = {known for known in registry._FORMATS.values() if known.writer}
    assert {registry.format_of(tmp_path / name) for name in IMAGES} == written


@settings(max_examples=20)
@given(data=st.data(), lazy=st.booleans())
def test_a_cut_file_is_whole_or_refused(sound, data, lazy):
    with damaged(sound, data, lambda content, at: content[:at]):
        image = read_or_refuse(sound.path, lazy)
    if image is not None:
        assert (image.axes, image.spacing) == (sound.axes, sound.spacing)
        assert np.array_equal(image.data, sound.data)


@settings(max_examples=20)
@given(data=st.data(), lazy=st.booleans(), bits=st.integers(1, 255))
def test_a_corrupted_file_is_read_or_refused(sound, data, lazy, bits):
    def flip(content, at):
        return content[:at] + bytes([content[at] ^ bits]) + content[at + 1 :]

    with damaged(sound, data, flip):
        image = read_or_refuse(sound.path, lazy)
    if image is not None and sound.path.name in CHECKSUMMED:
        assert np.array_equal(image.data, sound.data)


def assert_refused(path, words):
    with pytest.raises(RefusalError, match=rf"{path.name}.*{words}"):
        cd.read(path)
    with pytest.raises(RefusalError, match=rf"{path.name}.*{words}"):
        cd.read(path, lazy=True).data[..., 0].compute()


@pytest.mark.parametrize("compression", ["jpeg", "zlib"])
def test_a_compressed_tiff_cut_in_half(tmp_path, compression):
    tifffile.imwrite(path := tmp_path / "a.tif", values((64, 64, 3), "u1"), compression=compression)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert_refused(path, "pixels of its page 1 are not all there")


def test_an_ome_tiff_without_its_last_bytes(tmp_path):
    content = (path := cd.write(tmp_path / "a.ome.tif", VOLUME)).read_bytes()
    path.write_bytes(content[:-5])
    assert_refused(path, "ImageDescription is not all there")
    for lost in (40, len(content) - content.index(b"<?xml")):
        path.write_bytes(content[:-lost] + bytes(lost))
        assert_refused(path, "damaged")


@pytest.mark.parametrize("name", ["imagej.tif", "plain.tif"])
def test_a_stack_that_ends_in_zeros_never_passes_for_one_plane(tmp_path, name):
    content = (path := cd.write(tmp_path / name, IMAGES[name])).read_bytes()
    for kept in range(0, content.index(VOLUME.data.tobytes()), 3):
        path.write_bytes(content[:kept].ljust(len(content), b"\0"))
        image = read_or_refuse(path, False)
        assert image is None or image.data.shape == VOLUME.data.shape, kept


def test_planes_that_a_description_announces_are_not_made_up_or_dropped(tmp_path):
    path = cd.write(tmp_path / "a.ome.tif", VOLUME)
    path.write_bytes(path.read_bytes().replace(b'SizeZ="3"', b'SizeZ="4"'))
    assert_refused(path, "plane 4 of 4 is missing")
    path = cd.write(tmp_path / "a.tif", VOLUME)
    path.write_bytes(path.read_bytes().replace(b"slices=3", b"slices=2"))
    assert_refused(path, "ImageJ stack is not all there")


def test_tiles_that_were_left_out_on_purpose_are_no_damage(tmp_path):
    tiles = iter([np.ones((16, 16), "u1"), None])
    tifffile.imwrite(tmp_path / "a.tif", tiles, shape=(16, 32), dtype="u1", tile=(16, 16))
    assert cd.read(tmp_path / "a.tif").data.sum() == 256


def test_a_gzip_checksum_is_compared(tmp_path):
    plain = cd.write(tmp_path / "a.nii", values((8, 64, 64))).read_bytes()
    packed = bytearray(gzip.compress(plain, 0))  # stored as it is, so that only the sum can tell
    packed[-20] ^= 1
    (tmp_path / "a.nii.gz").write_bytes(packed)
    assert_refused(tmp_path / "a.nii.gz", "CRC")


def test_a_jpeg_that_ends_in_zeros(tmp_path):
    content = (path := cd.write(tmp_path / "a.jpg", PICTURE)).read_bytes()
    path.write_bytes(content[:-100] + bytes(1000))
    assert_refused(path, "no end")
