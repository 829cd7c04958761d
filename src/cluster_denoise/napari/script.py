"""A result's record as a script that makes the result again."""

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
{finding}
noise = cd.Noise(
{noise})
result, *maps = add_denoised(
    viewer,
    layer,
{arguments})
"""


def as_python(record: dict[str, Any]) -> str:
    """Names and paths appear only as string literals."""
    method = filter_from_record(record["method"], record["parameters"])
    noise = non_default_fields(Noise(**record["noise"]))
    if "profile" in noise:
        noise["profile"] = [np.asarray(each).tolist() for each in noise["profile"]]
    settings = ", ".join(f"{name}={value!r}" for name, value in non_default_fields(method).items())
    arguments = [f"cd.{type(method).__name__}({settings})", "noise=noise"]
    arguments += [
        f"{key}={record[key]!r}" for key in ("strength", "axes", "spacing", "dtype", "maps")
    ]
    if isinstance(record["region"], str):
        arguments.append(f"region=viewer.layers[{record['region']!r}]")
    elif record["region"]:
        arguments.append("region=region")

    finding = f"layer = viewer.layers[{record['layer']!r}]"
    opening = f"viewer.open_sample{tuple(record['sample'])!r}" if record["sample"] else ""
    if record["path"] and not opening:
        opening = f"viewer.open({record['path']!r}, plugin={record['reader']!r})"
    if opening:
        finding = f"if {record['layer']!r} not in viewer.layers:\n    {opening}\n{finding}"
    fields = [
        f"{name}={pprint.pformat(value, compact=True, width=88)}" for name, value in noise.items()
    ]
    return _TEMPLATE.format(finding=finding, noise=_lines(fields), arguments=_lines(arguments))


def _lines(items: list[str]) -> str:
    return textwrap.indent("".join(f"{item},\n" for item in items), "    ")
