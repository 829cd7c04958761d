"""The values of a widget's controls, for one layer."""

from typing import NamedTuple

from napari.layers import Image, Labels

from ...settings import Settings


class LayerState(NamedTuple):
    """A snapshot of the controls. It holds no Qt object, so worker threads may read it."""

    layer: Image
    settings: Settings
    region: Labels | None = None
    #: False if the layer is a channel that is switched off.
    is_on: bool = True


#: The states of the layers that make one image, in the order of its channels.
States = tuple[LayerState, ...]
