"""Find what each axis of a layer is, and which of them only the shape hints at."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from napari.components import ViewerModel
from napari.layers import Image

from ...arrays.axes import guess_axes
from .headers import header_of, pixels_of
from .results import RECORD

_LABELS = {
    "T": ("t", "time", "times", "timepoint", "timepoints", "frame", "frames"),
    "C": ("c", "ch", "channel", "channels", "wavelength", "lambda"),
    "Z": ("z", "depth", "slice", "slices", "plane", "planes", "pln"),
    "Y": ("y", "row", "rows", "height"),
    "X": ("x", "col", "cols", "column", "columns", "width"),
    "Q": ("p", "position", "scene", "series", "well", "view", "echo", "volume", "page", "index"),
}
_LETTER_OF = {label: letter for letter, labels in _LABELS.items() for label in labels}
#: An axis of which nothing is known is more likely channels than slices up to this length.
_MOST_CHANNELS = 4
#: The letters of a file's axes that say nothing: unknown, and a sequence of pages.
_UNNAMED = "QI"


class FoundAxes(NamedTuple):
    """A layer's axis letters, and how far they can be trusted."""

    letters: str
    #: The axes, beside the picture's rows and columns, whose meaning nothing states.
    unsure: tuple[int, ...]


def find_axes(layer: Image, viewer: ViewerModel | None = None) -> FoundAxes:
    """Return the layer's axes, from the first of these that names each.

    They are: the record of a result, the layer's units and labels, labels that were typed into the
    viewer, the header of the layer's file, and the shape.
    """
    shape = tuple(pixels_of(layer).shape)
    if len(recorded := layer.metadata.get(RECORD, {}).get("axes", "")) == len(shape):
        return FoundAxes(recorded, ())
    letters: list[str] = []
    for label, unit in zip(layer.axis_labels, layer.units, strict=True):
        letter = "T" if "[time]" in unit.dimensionality else _letter_of(label)
        letters.append("Q" if letter and letter in letters else letter)
    # Files of plain pages do not say what those are, and our reader then calls them "index".
    unsure = {axis for axis, label in enumerate(layer.axis_labels) if label == "index"}

    if viewer is not None:
        for axis, letter in enumerate(_typed_letters(viewer, layer)):
            if letter and (not letters[axis] or axis in unsure) and letter not in letters:
                letters[axis] = letter
                unsure.discard(axis)
    if (header := header_of(layer)) is not None:
        for axis, letter in enumerate(header.letters[: layer.ndim].replace("S", "C")):
            if not letters[axis]:
                letters[axis] = letter if letter in "TZCYX" and letter not in letters else "Q"
                unsure |= {axis} if letters[axis] == "Q" else set()
            if letter not in "TZCYX" + _UNNAMED:  # such as positions, or wavelengths
                unsure.discard(axis)

    for axis in _guess_the_rest(letters, shape):
        if not (1 * layer.units[axis]).check("[length]"):
            unsure.add(axis)
    if sum(letter in "ZYX" for letter in letters) < 2:  # such as a kymograph: filter it as 2D
        letters = ["Q"] * (layer.ndim - 2) + ["Y", "X"]
    doubts = (axis for axis in sorted(unsure) if shape[axis] > 1 and letters[axis] not in "YX")
    return FoundAxes("".join(letters) + "S" * layer.rgb, tuple(doubts))


def suggest_axes(layer: Image, viewer: ViewerModel) -> FoundAxes:
    """Return the axes that a widget offers: as found, but a short unsure axis is channels.

    Channels that are taken for slices bleed into each other, while the reverse does no harm.
    """
    letters, unsure = find_axes(layer, viewer)
    shape = pixels_of(layer).shape
    if "C" in letters or layer.rgb or not unsure:
        return FoundAxes(letters, unsure)
    last = layer.ndim - 1
    is_last_short = 1 < shape[last] <= _MOST_CHANNELS < min(shape[-3:-1])
    if letters.endswith("ZYX") and last - 2 in unsure and is_last_short:
        return FoundAxes(letters[:-3] + "YXC", (*unsure[:-1], last))
    short = [axis for axis in unsure if shape[axis] <= _MOST_CHANNELS and layer.scale[axis] == 1]
    if not short:
        return FoundAxes(letters, unsure)
    suggested = list(letters)
    suggested[short[-1]] = "C"
    if letters[short[-1]] == "Z" and (others := [a for a in unsure if letters[a] == "T"]):
        suggested[others[0]] = "Z"  # as Fiji orders a stack with channels
    return FoundAxes("".join(suggested), unsure)


def _letter_of(label: object) -> str:
    word = re.split(r"[^a-z]", str(label).strip().lower())[0]  # "Time (s)" is time
    return _LETTER_OF.get(word, "")


def _typed_letters(viewer: ViewerModel, layer: Image) -> list[str]:
    """Return the letters of the viewer's labels, without those that other layers have lent it."""
    letters = []
    for axis, label in enumerate(viewer.dims.axis_labels[-layer.ndim :], -layer.ndim):
        labels = (other.axis_labels[axis] for other in viewer.layers if other.ndim >= -axis)
        letters.append("" if label in labels else _letter_of(label))
    return letters if len(letters) == layer.ndim else []


def _guess_the_rest(letters: list[str], shape: Sequence[int]) -> list[int]:
    """Fill in the empty ``letters`` from the shape, and return their axes."""
    unnamed = [axis for axis, letter in enumerate(letters) if not letter]
    unused = [letter for letter in "XYZ" if letter not in letters]
    guessed = guess_axes(tuple(shape[axis] for axis in unnamed), rgb=False) if unnamed else ""
    for axis, guess in zip(unnamed[::-1], guessed[::-1], strict=True):
        if guess in "ZYX" and unused:
            letters[axis] = unused.pop(0)
        else:
            letters[axis] = "Q" if "T" in letters else "T"
    return unnamed
