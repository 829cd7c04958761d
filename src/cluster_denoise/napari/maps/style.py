"""The colours, limits and features of a map's layer."""

from typing import Any

import numpy as np
from napari.utils import CyclicLabelColormap

from .summary import MapSummary

#: For the labels 1, 2, ... The first seven are Okabe and Ito's, which colour-blind readers can
#: tell apart. Their number is prime, so that regular rows of labels do not repeat one colour.
_PALETTE = (
    *("#0072b2", "#e69f00", "#009e73", "#f0e442", "#cc79a7", "#56b4e9", "#d55e00"),
    *("#7f3fbf", "#99dd55", "#ff9d9a", "#00d5d5", "#8c564b", "#b8a9ff"),
)
#: Single pixels need a colour that stands out.
MASK_COLOUR = "#ff00ff"
#: Thin marks are opaque, and labels that cover much of the image only tint it.
_OPACITY_BY_SHARE = ((0.05, 0.3), (1.0, 0.55))


def colour_of(summary: MapSummary, label: int) -> str:
    """Return the colour in which a label is drawn."""
    if label in (0, summary.spec.background):
        return "transparent"
    return MASK_COLOUR if summary.is_mask else _PALETTE[(label - 1) % len(_PALETTE)]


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


def label_colormap(summary: MapSummary) -> Any:
    """Return the colormap that draws each label in its ``colour_of``."""
    # A direct colormap would freeze napari for seconds, to compile. A cycle must be long, so that
    # it does not come round to a background label that is not 0.
    labels = range(1000 if summary.spec.background else 1 + len(_PALETTE))
    return CyclicLabelColormap([colour_of(summary, label) for label in labels])
