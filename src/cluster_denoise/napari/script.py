"""Write the Python script that repeats a result, from its provenance record."""

import pprint
import textwrap
from typing import Any

import numpy as np

from ..arrays.checks import non_default_fields
from ..noise.model import Noise
from ..provenance import filter_from_record

_TEMPLATE = """\
import napari

import cluster_denoise as cd
from cluster_denoise.napari import add_denoised

viewer = napari.current_viewer() or napari.Viewer()
{find_layer}
noise = cd.Noise(
{noise})
result, *maps = add_denoised(
    viewer,
    layer,
{arguments})
"""


def as_python(record: dict[str, Any]) -> str:
    """Return the script. Layer names and paths appear in it only as string literals."""
    method = filter_from_record(record["method"], record["parameters"])
    noise = non_default_fields(Noise(**record["noise"]))
    if "profile" in noise:
        noise["profile"] = [np.asarray(values).tolist() for values in noise["profile"]]
    settings = ", ".join(f"{name}={value!r}" for name, value in non_default_fields(method).items())
    arguments = [f"cd.{type(method).__name__}({settings})", "noise=noise"]
    arguments += [
        f"{key}={record[key]!r}" for key in ("strength", "axes", "spacing", "dtype", "maps")
    ]
    arguments += [
        f"{key}={record[key]!r}" for key in ("joint", "preserve_intensity") if key in record
    ]
    if isinstance(record["region"], str):
        arguments.append(f"region=viewer.layers[{record['region']!r}]")
    elif record["region"]:
        arguments.append("region=region")

    find_layer = f"layer = viewer.layers[{record['layer']!r}]"
    open_source = f"viewer.open_sample{tuple(record['sample'])!r}" if record["sample"] else ""
    if record["path"] and not open_source:
        open_source = f"viewer.open({record['path']!r}, plugin={record['reader']!r})"
    if open_source:
        find_layer = (
            f"if {record['layer']!r} not in viewer.layers:\n    {open_source}\n{find_layer}"
        )
    fields = [
        f"{name}={pprint.pformat(value, compact=True, width=88)}" for name, value in noise.items()
    ]
    return _TEMPLATE.format(
        find_layer=find_layer, noise=_argument_lines(fields), arguments=_argument_lines(arguments)
    )


def _argument_lines(items: list[str]) -> str:
    return textwrap.indent("".join(f"{item},\n" for item in items), "    ")
