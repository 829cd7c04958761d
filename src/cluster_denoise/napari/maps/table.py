"""Measure the denoised image under each label of a map, in bounded memory."""

from collections.abc import Iterator
from typing import Any

import dask
import numpy as np
import pandas as pd
from dask.array.core import normalize_chunks, slices_from_chunks

from ...arrays.checks import is_lazy
from ...engine.workers import usable_cores
from ...type_aliases import Array, Progress

_BLOCK_PIXELS = 1 << 21
_COLOURS = ("red", "green", "blue")
_FRAME_WORDS = {"T": "frame", "C": "channel"}

Place = tuple[slice, ...]


def blocks_of(arrays: list[Any], progress: Progress) -> Iterator[tuple[Place, list[Array]]]:
    """Yield each block's place, and its part of each array. The arrays share their leading axes.

    Lazy arrays are computed together, so that a run which makes several is done once.
    """
    lead = arrays[0]
    own = [each.chunks[: lead.ndim] for each in arrays if is_lazy(each)]
    chunks = own[0] if own else normalize_chunks("auto", lead.shape, _BLOCK_PIXELS, np.uint8)
    places, at_once = slices_from_chunks(chunks), usable_cores()
    for done in range(0, len(places), at_once):
        progress(done, len(places))
        batch = places[done : done + at_once]
        parts = [[each[place] for each in arrays] for place in batch]
        yield from zip(batch, dask.compute(*parts), strict=True)


def frame_columns(axes: str) -> dict[int, str]:
    """Return a column name for each axis that counts frames or channels."""
    words = {
        a: _FRAME_WORDS.get(name, "image") for a, name in enumerate(axes) if name not in "ZYXS"
    }
    repeated = {word for word in words.values() if list(words.values()).count(word) > 1}
    return {a: f"{word} (axis {a})" if word in repeated else word for a, word in words.items()}


def measure(labels: Any, image: Any, axes: str, progress: Progress) -> pd.DataFrame:
    """Return a row for each label in each frame, with its size and the image's statistics there.

    ``axes`` are the image's, and ``labels`` has them all but S; one of length 1 serves every frame.
    The column ``counted`` leaves out pixels without a value.
    """
    image = np.moveaxis(image, axes.index("S"), -1) if "S" in axes else image[..., None]
    image = image[..., : 3 if image.shape[-1] >= 3 else 1]  # without alpha
    if labels.shape != image.shape[:-1]:  # or a lazy map would be computed anew for each frame
        labels = np.broadcast_to(np.asarray(labels), image.shape[:-1])
    columns = frame_columns(axes.replace("S", ""))
    rows = []
    for place, arrays in blocks_of([labels, image], progress):
        marks, pixels = (np.moveaxis(each, list(columns), range(len(columns))) for each in arrays)
        for frame in np.ndindex(marks.shape[: len(columns)]):
            row = _measure_frame(marks[frame].ravel(), pixels[frame].reshape(-1, image.shape[-1]))
            for (axis, name), index in zip(columns.items(), frame, strict=True):
                row[name] = np.full(len(row["label"]), place[axis].start + index)
            rows.append(row)
    parts = pd.DataFrame({name: np.concatenate([row[name] for row in rows]) for name in rows[0]})
    return pooled(parts, [*columns.values(), "label"])


def _measure_frame(labels: Array, pixels: Array) -> dict[str, Array]:
    """Measure flat ``labels`` (n,) on ``pixels`` (n, colours). A colour's value is their mean."""
    labels = labels.astype(np.intp)
    sizes = np.bincount(labels)
    values = pixels.mean(axis=1, dtype=np.float64)
    if not (finite := np.isfinite(values)).all():
        labels, pixels, values = labels[finite], pixels[finite], values[finite]
    counted = np.bincount(labels, minlength=len(sizes))

    def means(weights: Array) -> Array:
        return np.bincount(labels, weights, len(sizes)) / np.where(counted, counted, np.nan)

    mean = means(values)
    row = {"label": np.arange(len(sizes)), "size": sizes, "counted": counted, "mean": mean}
    row["spread"] = np.sqrt(means((values - mean[labels]) ** 2))
    if pixels.shape[1] == len(_COLOURS):
        row |= {f"mean {name}": means(pixels[:, index]) for index, name in enumerate(_COLOURS)}
    return {name: column[sizes > 0] for name, column in row.items()}


def pooled(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Join the rows that agree in the columns ``keys``, as if they had been measured together."""
    groups = [table[key] for key in keys]
    weights = table["counted"] / table["counted"].groupby(groups).transform("sum")
    means = table.filter(like="mean").mul(weights, axis=0)
    offsets = table["mean"] - means["mean"].groupby(groups).transform("sum")
    variances = weights * (table["spread"] ** 2 + offsets**2)
    terms = pd.concat([table[["size", "counted"]], means], axis=1)
    terms.insert(3, "spread", variances)
    joined = terms.groupby(groups).sum(min_count=1).reset_index()
    return joined.assign(spread=np.sqrt(joined["spread"]))
