"""OME-TIFF data sets that span several files."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from sample_files import values

import cluster_denoise as cd

PLANES = values((2, 12, 14))
COPY = "--method mask --sigma 0"


def write_set(images, planes=PLANES, **options):
    """Write a file for each plane. ``images`` lists the planes that are each image's channels."""
    Path("set").mkdir(exist_ok=True)
    xml = ""
    for number, own in enumerate(images):
        data = "".join(
            f'<TiffData FirstC="{c}" IFD="0" PlaneCount="1">'
            f'<UUID FileName="p{n}.ome.tif">urn:uuid:{n}</UUID></TiffData>'
            for c, n in enumerate(own)
        )
        xml += (
            f'<Image ID="Image:{number}" Name="Pos{number}"><Pixels DimensionOrder="XYCZT" '
            f'Type="uint16" SizeX="14" SizeY="12" SizeC="{len(own)}" SizeZ="1" SizeT="1" '
            f'PhysicalSizeX="{number + 1}" PhysicalSizeY="1">{data}</Pixels></Image>'
        )
    for n, plane in enumerate(planes):
        text = f'<?xml version="1.0"?><OME xmlns="ome" UUID="urn:uuid:{n}">{xml}</OME>'
        tifffile.imwrite(f"set/p{n}.ome.tif", plane, description=text, metadata=None, **options)


def results(folder):
    return {path.name: cd.read(path).data.tolist() for path in Path(folder).glob("*.tif")}


@pytest.mark.parametrize("options", [{}, {"compression": "zlib", "datetime": True}])
def test_a_series_is_read_from_the_file_that_holds_it(command, options):
    write_set([[0], [1]], **options)
    for file, series in np.ndindex(2, 2):
        for lazy in (False, True):
            image = cd.read(f"set/p{file}.ome.tif", series=series, lazy=lazy)
            assert_array_equal(image.data, PLANES[series])
        assert (f"lies in p{series}.ome.tif" in image.notes[0]) == (file != series)
    Path("set/p0.ome.tif").unlink()
    image = cd.read("set/p1.ome.tif")
    assert (image.series_name, image.spacing) == ("Pos1", (1, 2))


def test_each_file_of_a_set_of_positions_gives_its_own(command):
    write_set([[0], [1]])
    first, second = PLANES.tolist()
    assert "Left out" not in command(f"run set -o each {COPY}")
    assert results("each") == {"p0.ome.tif": first, "p1.ome.tif": second}
    command(f"run set -o all --series all {COPY}")
    assert results("all") == {"p0_0.ome.tif": first, "p0_1.ome.tif": second}
    assert "series 0 was not asked for" in command(f"run set/p1.ome.tif -o one/ {COPY}")
    assert results("one") == {"p1.ome.tif": second}


def test_an_image_in_several_files_is_done_once_and_all_of_them_count(command):
    write_set([[0, 1]])
    assert "read   set/p1.ome.tif" in command(f"run set -o out --dry-run {COPY}")
    command(f"run set -o out {COPY}")
    assert results("out") == {"p0.ome.tif": PLANES.tolist()}
    line = f"-o set/p1.ome.tif --overwrite {COPY}"
    assert "overwrite the input" in command(f"run set/p0.ome.tif {line}", 1)
    assert "one of a set" in command(f"run out/p0.ome.tif {line}", 1)
    assert "finished already" in command(f"run set -o out --resume {COPY}")
    with Path("set/p1.ome.tif").open("ab") as file:
        file.write(b"more")
    assert "not the same as then" in command(f"run set -o out --resume {COPY}", 1)
