"""A switch, a strength and a sentence on the noise for each channel."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

from magicgui.widgets import FloatSlider
from qtpy.QtCore import Qt, Signal  # type: ignore[attr-defined]
from qtpy.QtGui import QColor, QIcon, QPixmap
from qtpy.QtWidgets import QCheckBox, QGridLayout, QLabel, QWidget

from ....errors import InvalidValueError
from ...controls.fields import set_value
from ...controls.groups import STRENGTH
from ...controls.layout import text_label
from ...controls.theme import quiet

#: How far a recipe may extend a slider, whose integer steps would overflow at some point.
_MAX_STRENGTH = 1000
_NAME_PIXELS, _SWATCH_PIXELS = 110, 10


class ChannelLabel(NamedTuple):
    """How a channel is shown, and the key under which its settings are remembered."""

    key: Hashable
    name: str
    colour: QColor | None = None


class Row(NamedTuple):
    """One channel's controls."""

    switch: QCheckBox
    strength: FloatSlider
    sentence: QLabel


class ChannelRows(QWidget):
    """The rows of an image's channels. A single channel has a plain label in place of a switch."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setVerticalSpacing(2)
        self._grid.setColumnStretch(1, 1)
        self._plain_label, self._heading = QLabel("strength"), quiet(QLabel("strength"))
        self._grid.addWidget(self._heading, 0, 1, Qt.AlignmentFlag.AlignRight)
        self._grid.addWidget(self._plain_label, 1, 0)
        self._pool: list[Row] = []
        self._channels: Sequence[ChannelLabel] = ()
        #: Whether each channel that the user has set is on, and its strength.
        self._settings: dict[Hashable, tuple[bool, float]] = {}
        self._default = 1.0
        #: A recipe's strength for each channel, which holds for every image with as many.
        self._by_number: tuple[float | None, ...] = ()
        self.show_channels([ChannelLabel(None, "")])

    @property
    def rows(self) -> list[Row]:
        """The rows that are in use."""
        return self._pool[: len(self._channels)]

    def strength_of(self, key: Hashable) -> float | None:
        """Return a channel's strength, or None if it is switched off."""
        is_on, strength = self._setting_of(key)
        return round(strength, 3) if is_on else None

    @property
    def for_any_image(self) -> Any:
        """The strength, or a recipe's strengths, that a new image would get."""
        return self._by_number or self.strength_of(None)

    def show_channels(self, channels: Sequence[ChannelLabel]) -> None:
        """Show these channels, each with the settings that it last had."""
        if channels == self._channels:
            return
        self._channels, is_single = channels, len(channels) == 1
        while len(self._pool) < len(channels):
            self._add_row()
        self._plain_label.setVisible(is_single)
        self._heading.setVisible(not is_single)
        for number, row in enumerate(self._pool):
            row.switch.setVisible(number < len(channels) and not is_single)
            row.strength.native.setVisible(number < len(channels))
            row.sentence.setVisible(number < len(channels) and not is_single)
        for row, (_, name, colour) in zip(self.rows, channels, strict=True):
            text = self.fontMetrics().elidedText(name, Qt.TextElideMode.ElideMiddle, _NAME_PIXELS)
            row.switch.setText(text.replace("&", "&&"))
            row.switch.setIcon(_swatch(colour))
        self._show_settings()

    def set_all(self, strength: Any) -> None:
        """Give all channels this strength, or each its own; None switches one off."""
        own = strength if isinstance(strength, tuple) else ()
        if own and len(own) != len(self._channels) and self._channels[0].key is not None:
            raise InvalidValueError(
                f"the recipe has a strength for each of {len(own)} channels; choose such an image"
            )
        highest = max(each or 0 for each in own or [strength])
        for row in self._pool:
            row.strength.max = min(max(row.strength.max, highest), _MAX_STRENGTH)
        set_value(self._pool[0].strength, "strength", highest)
        self._default = 1.0 if own else highest
        self._settings, self._by_number = {}, own
        self._show_settings()
        self.changed.emit()

    def reset_strengths(self) -> None:
        """Give every channel a strength of 1, and leave the switches as they are."""
        for row in self.rows:
            row.strength.value = 1

    def show_sentences(self, sentences: Sequence[str]) -> None:
        """Show what was found on each channel, or nothing."""
        for number, row in enumerate(self.rows):
            row.sentence.setText(sentences[number] if len(sentences) == len(self.rows) else "")

    def _setting_of(self, key: Hashable) -> tuple[bool, float]:
        keys, usual = [channel.key for channel in self._channels], (True, self._default)
        if key in keys and len(keys) == len(self._by_number):
            own = self._by_number[keys.index(key)]
            usual = (own is not None, 1.0 if own is None else own)
        return self._settings.get(key, usual)

    def _show_settings(self) -> None:
        for row, channel in zip(self.rows, self._channels, strict=True):
            is_on, strength = self._setting_of(channel.key)
            row.switch.blockSignals(True)
            row.switch.setChecked(is_on)
            row.switch.blockSignals(False)
            with row.strength.changed.blocked():
                row.strength.max = max(row.strength.max, strength)
                row.strength.value, row.strength.enabled = strength, is_on

    def _add_row(self) -> None:
        number = len(self._pool)
        tooltip = f"Strength. {STRENGTH.help}"
        slider = FloatSlider(value=1, min=0, max=3, step=0.05, tooltip=tooltip)
        row = Row(QCheckBox(), slider, quiet(text_label()))
        row.switch.setToolTip("Untick to leave this channel as it is.")
        row.switch.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        row.sentence.setContentsMargins(0, 0, 0, 4)
        row.switch.toggled.connect(lambda _: self._remember(number))
        slider.changed.connect(lambda: self._remember(number))
        self._grid.addWidget(row.switch, 2 * number + 1, 0)
        self._grid.addWidget(slider.native, 2 * number + 1, 1)
        self._grid.addWidget(row.sentence, 2 * number + 2, 0, 1, 2)
        self._pool.append(row)

    def _remember(self, number: int) -> None:
        if number >= len(self._channels):
            return
        switch, slider, _ = self._pool[number]
        slider.enabled = switch.isChecked()
        if len(self._channels) == 1:  # like the other settings, it holds for the next image too
            self._default, self._by_number = slider.value, ()
        else:
            self._settings[self._channels[number].key] = (switch.isChecked(), slider.value)
        self.changed.emit()


def _swatch(colour: QColor | None) -> QIcon:
    if colour is None:
        return QIcon()
    square = QPixmap(_SWATCH_PIXELS, _SWATCH_PIXELS)
    square.fill(colour)
    return QIcon(square)
