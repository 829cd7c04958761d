"""The controls that belong to the chosen image: its axes and its channels."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from magicgui.widgets import LineEdit
from napari.components import ViewerModel
from napari.layers import Image
from qtpy.QtCore import QSize
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy, QVBoxLayout, QWidget

from ...controls.groups import AXES_HELP, JointBox, default_joint
from ...controls.layer_choice import LayerChoice
from ...controls.layout import text_label
from ...controls.offer import Offer
from ...controls.theme import quiet
from ...driver.findings import Findings, without_shared
from ...files.rest_of_file import RestOfFile
from ...layers.axis_roles import suggest_axes
from ...layers.channels import channel_layers, channel_names
from ...layers.headers import header_of, pixels_of
from .axes_panel import AxesPanel
from .channel_rows import ChannelLabel, ChannelRows

#: More channels within one layer are spectral bands, which get one row for all.
_MOST_ROWS = 8
#: The panel scrolls rather than take a greater share of the dock's height from the tabs.
_LARGEST_SHARE = 0.45
#: It shrinks to this height when another dock needs room.
_LEAST_PIXELS = 60


class LayerSettings(NamedTuple):
    """What the panel says about one layer."""

    layer: Image
    axes: str | None
    joint: str | None
    #: None if it is switched off; a tuple if the channels within it differ.
    strength: Any


class ImagePanel(QScrollArea):
    """Follows ``layer``, and calls ``on_change`` when the user changes one of its controls.

    ``layer`` and ``axes`` are for others to lay out.
    """

    def __init__(self, viewer: ViewerModel, on_change: Callable[[], None]) -> None:
        super().__init__()
        self._viewer, self._on_change = viewer, on_change
        self.layer, self.axes = LayerChoice(viewer), LineEdit(label="axes", tooltip=AXES_HELP)
        self.axes_panel, self.joint, self.channel_rows = AxesPanel(), JointBox(), ChannelRows()
        self.rest_of_file, self.notes = RestOfFile(viewer), quiet(text_label())
        self.stripes_offer = Offer()
        #: By layer: the axes that were suggested, and those that the user gave instead.
        self._answers: dict[Any, tuple[str, str]] = {}
        self._followed: list[Any] = []

        self._content = QWidget()
        column = QVBoxLayout(self._content)
        column.setContentsMargins(0, 2, 0, 2)
        column.addWidget(self.rest_of_file)
        for widget in (self.axes_panel, self.joint.native, self.channel_rows, self.notes):
            column.addWidget(widget)
        column.addWidget(self.stripes_offer)
        column.addStretch()
        self.setWidget(self._content)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        self._content.installEventFilter(self)

        self.layer.changed.connect(self._changed)
        self.axes.changed.connect(self._answer)
        self.axes_panel.chosen.connect(self._answer)
        self.joint.changed.connect(lambda: on_change())
        self.channel_rows.changed.connect(on_change)
        self.follow()

    def follow(self) -> None:
        """Look at the chosen layer again, after a change in it or in the viewer."""
        layer = self.layer.value
        layers = [] if layer is None else channel_layers(self._viewer, layer)
        axes, is_guess = ("", False) if layer is None else self._axes_of(layer)
        is_new, self._followed = layers != self._followed, layers
        if self.axes.value.strip().upper() != axes:
            with self.axes.changed.blocked():
                self.axes.value = axes
        self.rest_of_file.follow(layer)
        self.axes_panel.show_axes(layer, axes, is_guess=is_guess, is_new=is_new)
        self.joint.follow(layer, axes)
        self.channel_rows.show_channels(_labels(layers, axes))

    def settings(self, layer: Image) -> list[LayerSettings]:
        """Return the settings for each layer of the image that ``layer`` is a channel of."""
        layers, axes = channel_layers(self._viewer, layer), self._axes_of(layer)[0]
        joint = self.joint.value
        if self.layer.value not in layers:
            is_declined = joint is None and default_joint(self.layer.value, self.axes.value)
            joint = None if is_declined else default_joint(layer, axes)
        strengths: list[Any] = [self.channel_rows.strength_of(x.key) for x in _labels(layers, axes)]
        if len(strengths) > len(layers):  # the channels lie within one layer
            strengths = [tuple(strengths) if len(set(strengths)) > 1 else strengths[0]]
        return [
            LayerSettings(each, axes or None, joint, strength)
            for each, strength in zip(layers, strengths, strict=True)
        ]

    def set_axes(self, axes: str | None) -> None:
        """Give the chosen image these axes, or those that were found for it."""
        if axes:
            return self._answer(axes)
        for layer in self._followed:
            self._answers.pop(layer.unique_id, None)
        self._changed()

    def show_findings(self, findings: Findings, more: Sequence[str]) -> None:
        """Show each channel's noise in its row, and the notes on the whole image below."""
        rows, sentences = self.channel_rows.rows, list(map(" ".join, findings.channels))
        own, shared = without_shared(findings.channels)
        self.channel_rows.show_sentences(own)
        more = [*shared * (len(rows) > 1), *findings.notes, *more]
        if len(sentences) > 1 and len(rows) == 1:
            sentences = [f"Each of the {len(sentences)} channels gets its own noise model."]
        self.notes.setText(" ".join([*sentences[: len(rows) == 1], *more]))
        self.notes.setVisible(bool(self.notes.text()))
        way = findings.stripes
        words = f"along {way}" if isinstance(way, str) else f"at {way}°"
        sentence = f"Shadows or curtains seem to run {words}." * (way is not None)
        self.stripes_offer.propose(sentence, "Take them off", way)

    def show_message(self, text: str) -> None:
        """Show ``text`` in place of the findings."""
        self.channel_rows.show_sentences(())
        self.stripes_offer.propose()
        self.notes.setText(text)
        self.notes.show()

    def sizeHint(self) -> QSize:
        """Ask for the height of the content, up to a share of the dock's."""
        layout, dock = self._content.layout(), self.parentWidget()
        assert layout is not None
        wanted = max(layout.heightForWidth(self._content.width()), layout.minimumSize().height())
        wanted += 2 * self.frameWidth()  # napari's style pads every frame
        room = _LARGEST_SHARE * (dock or self).height()
        return QSize(super().sizeHint().width(), round(min(wanted, room)))

    def minimumSizeHint(self) -> QSize:
        """Be as wide as the content, since it scrolls only up and down."""
        height = min(self.sizeHint().height(), _LEAST_PIXELS)
        return QSize(self._content.minimumSizeHint().width(), height)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        """Grow and shrink with the content."""
        if event.type() in (event.Type.LayoutRequest, event.Type.Resize):
            self.updateGeometry()
        return super().eventFilter(watched, event)

    def _axes_of(self, layer: Image) -> tuple[str, bool]:
        """Return a layer's axes, and whether they are a mere guess."""
        letters, unsure = suggest_axes(layer, self._viewer)
        suggested, answer = self._answers.get(layer.unique_id, ("", ""))
        return (answer, False) if suggested == letters else (letters, bool(unsure))

    def _answer(self, axes: str) -> None:
        for layer in self._followed:
            suggested = suggest_axes(layer, self._viewer).letters
            self._answers[layer.unique_id] = suggested, axes.strip().upper()
        self._changed()

    def _changed(self) -> None:
        self.follow()
        self._on_change()


def _labels(layers: Sequence[Image], axes: str) -> list[ChannelLabel]:
    """Return the channels of an image: its layers, or those along a single layer's C axis."""
    if len(layers) > 1:
        return [
            ChannelLabel(layer.unique_id, name, QColor.fromRgbF(*layer.colormap.colors[-1][:3]))
            for layer, name in zip(layers, channel_names(layers), strict=True)
        ]
    lengths = dict(zip(axes, pixels_of(layers[0]).shape, strict=False)) if layers else {}
    if not 1 < (count := lengths.get("C", 1)) <= _MOST_ROWS:
        return [ChannelLabel(None, "")]
    header = header_of(layers[0])
    names = header.image.channel_names if header else ()
    names = names if len(names) == count else ("",) * count
    return [
        ChannelLabel((layers[0].unique_id, number), name or f"channel {number}")
        for number, name in enumerate(names)
    ]
