"""The colours, limits and features of a map's layer."""

from typing import Any

import numpy as np
from napari.utils import CyclicLabelColormap

from .summary import MapSummary

#: Label 1 is often the ground around all the others, so no other gets its colour.
_FIRST = "#0072b2"
#: For the labels 2, 3, ... Up to 7 they are Okabe and Ito's, which colour-blind readers tell apart.
_OTHERS = (
    *("#e69f00", "#009e73", "#f0e442", "#cc79a7", "#56b4e9", "#d55e00", "#7f3fbf"),
    *("#99dd55", "#ff9d9a", "#00d5d5", "#8c564b", "#b8a9ff", "#ffffff"),
)
#: After this many labels, the colours start again.
_CYCLE = 1000
#: Single pixels need a colour that stands out.
MASK_COLOUR = "#ff00ff"
#: Thin marks are opaque, and labels that cover much of the image only tint it.
_OPACITY_BY_SHARE = ((0.05, 0.3), (1.0, 0.55))


def colour_of(summary: MapSummary, label: int) -> str:
    """Return the colour in which a label is drawn."""
    if label in (0, summary.spec.background):
        return "transparent"
    if summary.is_mask:
        return MASK_COLOUR
    rank = (label - 1) % _CYCLE
    return _OTHERS[(rank - 1) % len(_OTHERS)] if rank else _FIRST


def opacity_of(summary: MapSummary) -> float:
    """Return the opacity with which a map is first shown."""
    if summary.table is None:
        return 1.0
    labels, sizes = summary.table["label"], summary.table["size"]
    drawn = sizes[~labels.isin([0, summary.spec.background])].sum() / sizes.sum()
    return round(float(np.interp(drawn, *_OPACITY_BY_SHARE)), 2)


def content_settings(summary: MapSummary) -> dict[str, Any]:
    """Return the layer settings that follow from what the map holds."""
    if summary.values is not None:
        return {"contrast_limits": summary.values.limits}
    return {"features": summary.features()}


def settings_for(summary: MapSummary, depth: int) -> dict[str, Any]:
    """Return the layer settings that suit a view through so many slices; 1 in 2D display."""
    if summary.table is not None:
        has_ground = summary.name == "clusters" and summary.spec.is_local
        return {"colormap": label_colormap(summary, hides_first=has_ground and depth > 1)}
    if summary.values is None:
        return {}
    if not summary.is_signed:  # the brightest voxel along a ray is nearly always at the limit
        return {"rendering": "average"}
    # In the mean along a ray, noise cancels, and what was removed of the picture shows.
    limit = summary.values.limits[1] * min(1.5 / depth**0.5, 1)
    return {"rendering": "average", "contrast_limits": (-limit, limit)}


def label_colormap(summary: MapSummary, *, hides_first: bool = False) -> Any:
    """Return the colormap that draws each label in its ``colour_of``, or all but the first."""
    # A direct colormap would freeze napari for seconds, to compile.
    labels = range(2 if summary.is_mask else 1 + min(_CYCLE, np.iinfo(summary.spec.dtype).max))
    return CyclicLabelColormap(
        [colour_of(summary, 0 if hides_first and n == 1 else n) for n in labels]
    )
