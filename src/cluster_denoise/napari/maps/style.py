"""The colours, limits and features of a map's layer."""

from typing import Any

from napari.utils import CyclicLabelColormap, DirectLabelColormap

from .summary import MapSummary

#: For the labels 1, 2, ... The first seven are Okabe and Ito's, which colour-blind readers can
#: tell apart. Their number is prime, so that regular rows of labels do not repeat one colour.
_PALETTE = (
    *("#0072b2", "#e69f00", "#009e73", "#f0e442", "#cc79a7", "#56b4e9", "#d55e00"),
    *("#7f3fbf", "#99dd55", "#ff9d9a", "#00d5d5", "#8c564b", "#b8a9ff"),
)
#: Single pixels need a colour that stands out.
MASK_COLOUR = "#ff00ff"
#: Labels that cover more than this share of the image only tint it, and let it show through.
_COVERS, _TINT_OPACITY = 0.15, 0.55


def colour_of(summary: MapSummary, label: int) -> str:
    """Return the colour in which a label is drawn."""
    if label in (0, summary.spec.background):
        return "transparent"
    if summary.spec.background:  # its colormap lists labels, so the highest share a colour
        label = min(label, len(_PALETTE))
    return MASK_COLOUR if summary.is_mask else _PALETTE[(label - 1) % len(_PALETTE)]


def opacity_of(summary: MapSummary) -> float:
    """Return the opacity with which a map is first shown."""
    if summary.table is None:
        return 1.0
    labels, sizes = summary.table["label"], summary.table["size"]
    drawn = sizes[~labels.isin([0, summary.spec.background])].sum() / sizes.sum()
    return _TINT_OPACITY if drawn > _COVERS else 1.0


def content_settings(summary: MapSummary) -> dict[str, Any]:
    """Return the layer settings that follow from what the map holds."""
    if summary.values is not None:
        return {"contrast_limits": summary.values.limits}
    return {"features": summary.features()}


def label_colormap(summary: MapSummary) -> Any:
    """Return the colormap that draws each label in its ``colour_of``."""
    if not (summary.is_mask or summary.spec.background):
        return CyclicLabelColormap(["transparent", *_PALETTE])
    labels = range(2 if summary.is_mask else 1 + len(_PALETTE))
    colours: dict[int | None, str] = {label: colour_of(summary, label) for label in labels}
    return DirectLabelColormap(color_dict={**colours, None: _PALETTE[-1]})
