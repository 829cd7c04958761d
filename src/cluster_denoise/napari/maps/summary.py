"""What a map shows, in numbers and in words."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ...arrays.sampling import subsample
from ...filters.base import MapSpec
from ...type_aliases import Array, Progress
from .table import blocks_of, frame_columns, measure, pooled

#: The metadata key of a map layer's ``MapSummary``.
SUMMARY = "cluster_denoise_map"

_SAMPLE_SIZE = 1 << 20
#: The share of the values that may lie beyond each contrast limit.
_CLIPPED = 0.005
#: Limits are rounded to a step that goes at most this often into their range.
_STEPS = 10
#: A lower limit under this share of the upper one becomes 0, which the colour bar always labels.
_NEAR_ZERO = 0.3


class Values(NamedTuple):
    """How the values of a continuous map are spread."""

    extremes: tuple[float, float]
    #: The contrast limits.
    limits: tuple[float, float]
    #: Of the values other than 0; for a signed map, of their sizes.
    median: float
    #: The share of the values that are not 0.
    share: float


@dataclass(frozen=True, eq=False, repr=False)
class MapSummary:
    """One map of one run: its description, and what was measured on it."""

    name: str
    spec: MapSpec
    #: The id of the run that made it.
    run: str
    #: The axis letters of the denoised image, and those of them that the map has.
    image_axes: str
    axes: str
    #: A pixel's area or volume, under the name of its column, if the image is calibrated.
    pixel_size: Mapping[str, float]
    #: False if one chunk of a lazy map stands for the rest.
    is_whole: bool = False
    #: For labels: a row for each label in each frame.
    table: pd.DataFrame | None = None
    #: For continuous maps.
    values: Values | None = None
    #: For the map ``objects``: what was measured on the raw image, as in ``Result.objects``.
    objects: pd.DataFrame | None = None

    def __repr__(self) -> str:
        return f"<summary of the map {self.name!r}>"

    def measured(self, values: Any, image: Any, progress: Progress = lambda *_: None) -> Self:
        """Return the summary of the whole map, given its values and the denoised image."""
        if self.spec.colormap is not None:
            return replace(self, is_whole=True, values=_survey(values, self.is_signed, progress))
        pixel_axes = self.image_axes.replace("S", "")
        labels = values[tuple(slice(None) if name in self.axes else None for name in pixel_axes)]
        return replace(self, is_whole=True, table=measure(labels, image, self.image_axes, progress))

    @property
    def title(self) -> str:
        """What menus and captions call the map."""
        return title_of(self.name, self.spec)

    @property
    def unit(self) -> str:
        """The unit of the map's values, or an empty string."""
        if self.spec.in_image_units:
            return "image units"
        return self.spec.unit.replace("pixel", "voxel") if "Z" in self.axes else self.spec.unit

    @property
    def is_signed(self) -> bool:
        """Whether values lie on both sides of 0."""
        return self.name in ("residual", "pattern")

    @property
    def is_mask(self) -> bool:
        """Whether the map marks single pixels."""
        return self.spec.dtype is np.bool_

    @property
    def frame_columns(self) -> dict[int, str]:
        """The table's column for each of the image layer's axes that counts frames."""
        return frame_columns(self.image_axes.replace("S", ""))

    @property
    def sentence(self) -> str:
        """The sentence that stands for an empty or constant map; for any other, nothing."""
        if not self.is_whole:
            return ""
        spec, when_empty = self.spec, self.spec.when_empty or "It is 0 everywhere."
        if self.table is not None:
            first, *others = labels = self.table["label"].unique().tolist()
            if set(labels) <= {0, spec.background}:
                return when_empty
            return "" if others else spec.when_constant.format(self.meaning(first))
        low, high = self.values.extremes if self.values else (0, 0)
        if not np.isclose(low, high, rtol=1e-6, atol=0):
            return ""
        return spec.when_constant.format(self.with_unit(high)) if high else when_empty

    @property
    def caption(self) -> str:
        """The line that stands beside the map on the canvas."""
        if sentence := self.sentence:
            return f"{self.title}: {sentence}"
        return f"{self.title} ({self.unit})" if self.unit else self.title

    def with_unit(self, value: float) -> str:
        """Return a value of the map as text."""
        return f"{number(value)} {self.unit}".strip()

    def meaning(self, label: int) -> str:
        """Return what a label means."""
        meanings = self.spec.meanings
        return meanings[min(label, len(meanings) - 1)].format(label)

    def rows(self) -> pd.DataFrame:
        """Return the table as users see it, with a row for each label in each frame."""
        if self.objects is not None:
            return self.objects
        return self._described(self.table, list(self.frame_columns.values()))

    def rows_of_frame(self, index: Mapping[str, int]) -> pd.DataFrame:
        """Return the rows of one frame, given its number in each of the ``frame_columns``."""
        table: Any = self.table
        for column, at in index.items():
            table = table[table[column] == at]
        return self._described(table, [])

    def features(self) -> pd.DataFrame:
        """Return napari's features table: a row for each label, over all frames.

        It holds only the meanings where figures would mislead: for a part of a lazy map, across
        channels, and for labels that are numbered anew in each frame.
        """
        table: Any = self.table
        if self.objects is not None and self.objects["label"].is_unique:
            return self.objects.rename(columns={"label": "index"})
        frames = table[list(self.frame_columns.values())].nunique()
        is_mixed = frames.get("channel", 1) > 1 or (not self.spec.is_local and (frames > 1).any())
        if is_mixed or not self.is_whole:
            labels = range(max(table["label"].max() + 1, len(self.spec.meanings)))
            return pd.DataFrame({"index": labels, "meaning": map(self.meaning, labels)})
        totals = pooled(table, ["label"])
        shared = [c for a, c in self.frame_columns.items() if not self._has_axis(a)]
        totals["size"] //= frames[shared].prod()  # the same pixels were counted in each frame
        return self._described(totals, []).rename(columns={"label": "index"})

    def _has_axis(self, axis: int) -> bool:
        return self.image_axes.replace("S", "")[axis] in self.axes

    def _described(self, table: Any, frames: list[str]) -> pd.DataFrame:
        sizes = table["size"].astype(np.int64)
        totals = (
            sizes.groupby([table[c] for c in frames]).transform("sum") if frames else sizes.sum()
        )
        columns = {name: table[name] for name in (*frames, "label")}
        columns |= {"meaning": table["label"].map(self.meaning), "size": sizes}
        columns |= {name: sizes * size for name, size in self.pixel_size.items()}
        columns["percent"] = 100 * sizes / totals
        return pd.DataFrame(columns | dict(table.loc[:, "mean":].items())).reset_index(drop=True)


def title_of(name: str, spec: MapSpec) -> str:
    """Return what menus and captions call a map."""
    return spec.title or name.replace("_", " ").capitalize()


def number(value: float) -> str:
    """Return a measurement with three digits, and without an exponent if it is of everyday size."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e7 else f"{value:.3g}"


def _survey(values: Any, is_signed: bool, progress: Progress) -> Values:
    """Find the extremes, and limits that show the bulk of the values other than 0.

    Zeros are left out since they mark pixels without a value, or those that a filter left alone.
    """
    ends: list[Array] = []
    samples = [np.zeros(0)]
    step, count = 1 + values.size // _SAMPLE_SIZE, 0
    for _, (block,) in blocks_of([values], progress):
        if (finite := block[np.isfinite(block)]).size:
            ends += [finite.min(), finite.max()]
            nonzero = finite[finite != 0]
            count += nonzero.size
            samples.append(subsample(nonzero, -(-nonzero.size // step)))
    least, most = float(min(ends, default=0)), float(max(ends, default=0))
    sample, share = np.concatenate(samples), count / max(values.size, 1)
    if not sample.size:
        return Values((least, most), (-1.0 if is_signed else 0.0, 1.0), 0.0, 0.0)
    if is_signed:
        middle, high = np.quantile(np.abs(sample), [0.5, 1 - _CLIPPED]).tolist()
        return Values((least, most), _rounded(-high, high), middle, share)
    low, middle, high = np.quantile(sample, [_CLIPPED, 0.5, 1 - _CLIPPED]).tolist()
    candidates = [(low, high), (least, most), (min(least, 0), max(most, 0))]
    limits = next(pair for pair in candidates if not np.isclose(*pair, rtol=1e-6, atol=0))
    low, high = _rounded(*limits)
    low = 0 if 0 < low < high * _NEAR_ZERO else max(low, min(least, 0))
    return Values((least, most), (low, min(high, max(most, limits[1]))), middle, share)


def _rounded(low: float, high: float) -> tuple[float, float]:
    """Widen limits to round numbers, or the colour bar may label only one value."""
    least_step = (high - low) / _STEPS
    power = 10.0 ** math.floor(math.log10(least_step))
    step = next(each * power for each in (1, 2, 5, 10) if each * power >= least_step)
    return step * math.floor(low / step), step * math.ceil(high / step)
