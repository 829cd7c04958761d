"""The descriptions of a run's maps, where they depend on more than the filter that ran."""

from collections.abc import Mapping
from typing import Any

from ...filters import resolve_filter
from ...filters.base import MapSpec, available_maps
from ...provenance import IS_AUTO_SCAN

#: The patch filter's two kinds of clusters.
_BY_VALUE = (
    "Classes of the denoised image by brightness or colour, darkest first. Set their number under "
    "Settings, Advanced."
)
_BY_COURSE = (
    "Pixels that rise and fall together, such as cells that fire at once; quiet ones go by "
    "brightness. One map serves all frames."
)


def specs_of(record: Mapping[str, Any]) -> dict[str, MapSpec]:
    """Return the maps of a run, given its record."""
    specs = available_maps(method := resolve_filter(record["method"]))
    if method.has_classes:
        specs["clusters"] = specs["clusters"]._replace(
            help=_BY_COURSE if record.get("joint") else _BY_VALUE
        )
    if not record.get(IS_AUTO_SCAN):
        return specs
    clusters = available_maps(resolve_filter("auto"))["clusters"]._replace(
        help="The two values of the cleaned scan, such as ink and paper.",
        meanings=("no value", "dark", "bright"),
        when_constant="Every pixel is {}.",
    )
    uncertainty = specs["uncertainty"]._replace(
        when_empty="A two-valued scan has no error bars: a pixel is either right or flipped."
    )
    specs["objects"] = available_maps(resolve_filter("auto"))["objects"]
    return specs | {"clusters": clusters, "uncertainty": uncertainty}
