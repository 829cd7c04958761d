"""Record where a layer came from, and write the Python script that repeats its results."""

import pprint
import textwrap
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ..arrays.checks import non_default_fields
from ..provenance import settings_of
from .files.as_file import CHANNEL
from .layers.channels import channel_layers
from .layers.headers import header_of, source_of

#: The metadata key of the arguments with which ``add_file`` opens a layer again.
OPENED = "cluster_denoise_opened"
_OWN_READERS = ("napari", "napari-cluster-denoise")

_HEAD = """\
import napari

import cluster_denoise as cd
from cluster_denoise.napari import {functions}

viewer = napari.current_viewer() or napari.Viewer()
"""
_RUN = """
layer = viewer.layers[{name!r}]
noise = cd.Noise(
{noise})
result, *maps = add_denoised(
    viewer,
    layer,
{arguments})
layer.visible = False
"""
_TAIL = "\n# Run as a file, add napari.run() to keep the window open, or result.save(path).\n"


def origin_of(layer: Image) -> dict[str, Any]:
    """Return the entries of a provenance record that say where ``layer`` came from."""
    source, header = source_of(layer), header_of(layer)
    origin = {
        "layer": layer.name,
        "path": source.path,
        "reader": source.reader_plugin,
        "sample": source.sample,
    }
    if source.reader_plugin == "napari" and header and header.split_axis is not None:
        origin["channel_axis"] = header.split_axis
    return origin | dict(layer.metadata.get(OPENED, {}))


def place_in_file(viewer: ViewerModel, layer: Image) -> dict[str, int]:
    """Return the record's entry for which of its file's layers ``layer`` is, if that is certain.

    With it, a script finds a layer that has been renamed.
    """
    if source_of(layer).reader_plugin not in _OWN_READERS and OPENED not in layer.metadata:
        return {}
    header = header_of(layer)
    if header is None or header.split_axis is None:
        return {"layer_index": 0}
    if CHANNEL in layer.metadata:
        return {"layer_index": layer.metadata[CHANNEL]}
    channels = channel_layers(viewer, layer)
    is_whole = len(channels) == header.image.data.shape[header.split_axis]
    is_ordered = isinstance(layer.data, np.ndarray)  # lazy layers may have been moved unnoticed
    return {"layer_index": channels.index(layer)} if is_whole and is_ordered else {}


def as_python(*records: dict[str, Any]) -> str:
    """Return the script for these results. Names and paths appear in it only as string literals."""
    by_source: dict[str, list[dict[str, Any]]] = {}
    for record in records:
        by_source.setdefault(_open_call(record), []).append(record)
    opens_files = any("series" in record for record in records)
    parts = [_HEAD.format(functions="add_denoised" + ", add_file" * opens_files)]
    parts += [_opening(call, own) for call, own in by_source.items()]
    if regions := sorted({r["region"] for r in records if isinstance(r["region"], str)}):
        parts.append(f"# Add the region's layer first: {', '.join(map(ascii, regions))}.\n")
    return "".join([*parts, *map(_run, records), _TAIL])


def _open_call(record: dict[str, Any]) -> str:
    """Return the call that opens a record's source, or nothing if it came from no file."""
    if record["sample"]:
        return f"viewer.open_sample{tuple(record['sample'])!r}"
    if "series" in record:
        return f"add_file(viewer, {record['path']!r}, series={record['series']!r})"
    if not record["path"]:
        return ""
    split = f", channel_axis={record['channel_axis']!r}" if "channel_axis" in record else ""
    return f"viewer.open({record['path']!r}, plugin={record['reader']!r}{split})"


def _opening(call: str, records: list[dict[str, Any]]) -> str:
    if not call:
        names = ", ".join(ascii(record["layer"]) for record in records)
        return f"# This came from no file, so add it to the viewer first: {names}.\n"
    lines = [f"if {records[0]['layer']!r} not in viewer.layers:", f"    opened = {call}"]
    lines += [
        f"    opened[{record['layer_index']!r}].name = {record['layer']!r}"
        for record in records
        if "layer_index" in record
    ]
    return "\n".join([*lines, ""])


def _run(record: dict[str, Any]) -> str:
    settings = settings_of(record)
    method, noise = settings.filter, non_default_fields(settings.noise)
    if "profile" in noise:
        noise["profile"] = [np.asarray(values).tolist() for values in noise["profile"]]
    given = ", ".join(f"{name}={value!r}" for name, value in non_default_fields(method).items())
    call = '"auto"' if settings.method == "auto" else f"cd.{type(method).__name__}({given})"
    arguments = [call, "noise=noise"]
    arguments += [f"{name}={value!r}" for name, value in settings.plain_values().items()]
    if dark := record.get("dark"):
        frames = f"cd.read({dark['path']!r})" if dark["path"] else "dark"
        if "channel" in dark:
            frames = f"(file := {frames}).data.take({dark['channel']}, file.axes.index('C'))"
        arguments.append(f"dark={frames}")
    if isinstance(record["region"], str):
        arguments.append(f"region=viewer.layers[{record['region']!r}]")
    elif record["region"]:
        arguments.append("region=region")
    fields = [
        f"{name}={pprint.pformat(value, compact=True, width=88)}" for name, value in noise.items()
    ]
    return _RUN.format(
        name=record["layer"], noise=_argument_lines(fields), arguments=_argument_lines(arguments)
    )


def _argument_lines(items: list[str]) -> str:
    return textwrap.indent("".join(f"{item},\n" for item in items), "    ")
