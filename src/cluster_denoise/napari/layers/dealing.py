"""Deal out the settings for an image to the layers that are its channels."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from napari.layers import Image

from ...arrays.axes import Layout
from ...errors import InvalidValueError
from ...filters.patch import PatchCluster
from ...noise.model import Noise, join, split
from ...settings import Settings
from .headers import pixels_of


def dealt_out(settings: Settings, layers: Sequence[Image]) -> list[dict[str, Any]]:
    """Return each layer's part of the settings that may differ between channels."""
    count, noise, method = len(layers), settings.noise, settings.method
    columns = {
        name: [getattr(settings, name)] * count
        for name in ("method", "noise", "sigma", "strength", "dark")
    }
    if count > 1:
        for name in ("sigma", "strength"):
            if isinstance(values := getattr(settings, name), tuple):
                columns[name] = _one_each(name, values, count)
        if isinstance(noise, Noise):
            each = Layout.of(tuple(pixels_of(layers[0]).shape), settings.axes).channels
            models = split(noise, each * count)
            columns["noise"] = [join(models[at : at + each]) for at in range(0, len(models), each)]
        if isinstance(method, PatchCluster) and isinstance((method.thresholds or [0])[0], tuple):
            rows = _one_each("thresholds", method.thresholds, count)
            columns["method"] = [replace(method, thresholds=row) for row in rows]
        if settings.dark:
            columns["dark"] = [settings.dark.of_channel(number) for number in range(count)]
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _one_each(name: str, values: Any, count: int) -> list[Any]:
    if len(values) != count:
        raise InvalidValueError(
            f"{name} must be for all channels, or for each of the {count}; got {len(values)}"
        )
    return list(values)
