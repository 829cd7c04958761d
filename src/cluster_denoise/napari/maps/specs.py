"""The descriptions of a run's maps, where they depend on more than the filter that ran."""

from collections.abc import Mapping
from typing import Any

from ...filters import resolve_filter
from ...filters.base import Filter, MapSpec, available_maps
from ...provenance import filter_from_record

#: A record's key that is true if ``"auto"`` took the image for a scan, and ran the density filter.
IS_AUTO_SCAN = "is_auto_scan"
#: The patch filter's two kinds of clusters.
_BY_VALUE = (
    "Classes of the denoised image by brightness or colour, darkest first. Set their number under "
    "Settings, Advanced."
)
_BY_COURSE = (
    "Pixels that rise and fall together, such as cells that fire at once; quiet ones go by "
    "brightness. One map serves all frames."
)


def specs_of(method: str | Filter, record: Mapping[str, Any]) -> dict[str, MapSpec]:
    """Return the maps of a run, given the filter that ran and the run's record."""
    specs = available_maps(resolve_filter(method))
    if record.get("method") == "patch":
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
    return specs | {"clusters": clusters, "uncertainty": uncertainty}


def method_of(record: Mapping[str, Any]) -> str | Filter:
    """Return the argument ``method`` that repeats a run, with the same maps."""
    if record.get(IS_AUTO_SCAN):
        return "auto"
    return filter_from_record(record["method"], record["parameters"])
