"""The same run on a Dask array, chunk by chunk."""

import uuid
from operator import getitem
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.array.overlap import overlap

from .core.part import Part
from .core.tiles import Box
from .core.types import Array, Extent
from .pipeline import Settled
from .request import Request
from .result import Result

# Beside a halo, a thinner chunk would spend most of its time on its neighbours' pixels.
_HALOS_PER_CHUNK = 2.5


def run_lazily(request: Request, settled: Settled) -> Result:
    image: Any = request.image
    axes, halo = settled.layout.axes, settled.halo
    chunks = tuple(
        (sum(sizes),) if letter == "S" else merged(sizes, int(_HALOS_PER_CHUNK * far))
        for sizes, far, letter in zip(image.chunks, halo, axes, strict=True)
    )
    depth = {axis: far * (len(chunks[axis]) > 1) for axis, far in enumerate(halo)}
    arrays = [image.rechunk(chunks)]
    region: Any = request.region
    if region is not None:
        sizes = tuple(
            (1,) if letter == "S" else each for each, letter in zip(chunks, axes, strict=True)
        )
        is_lazy = dask.is_dask_collection(region)
        arrays.append(
            region.rechunk(sizes) if is_lazy else da.from_array(region, sizes, name=False)
        )

    # The blocks of this array are whole results: the image and its maps are picked from them.
    token = uuid.uuid4().hex
    results = da.map_blocks(
        _filter_chunk,
        dask.delayed(settled, name=f"settle-{token}", traverse=False),
        *(overlap(each, depth, "none", allow_rechunk=False) for each in arrays),
        margin=tuple(depth.values()),
        chunks=chunks,
        name=f"denoise-{token}",
        meta=np.empty((0,) * image.ndim, settled.dtype),
    )

    def picked(name: str, dtype: Any) -> Any:
        drop = [axes.index("S")] if "S" in axes and name not in ("", "residual") else []
        meta = np.empty((0,) * (image.ndim - len(drop)), dtype)
        if not drop:
            return results.map_blocks(getitem, name, meta=meta, name=f"{name or 'image'}-{token}")
        sizes = [(1,) if axis in drop else each for axis, each in enumerate(chunks)]
        kept = results.map_blocks(_pick_map, name, drop[0], chunks=sizes, meta=meta[None])
        return kept.squeeze(drop[0])

    maps = {name: picked(name, spec.dtype) for name, spec in settled.maps.items()}
    return settled.result(picked("", settled.dtype), maps)


def merged(sizes: Extent, least: int) -> Extent:
    """Neighbouring chunks joined, until none is below ``least``."""
    joined = [0]
    for size in sizes:
        if joined[-1] >= max(least, 1):
            joined.append(0)
        joined[-1] += size
    if len(joined) > 1 and joined[-1] < max(least, 1):
        joined[-2:] = [sum(joined[-2:])]
    return tuple(joined)


def _filter_chunk(
    settled: Settled, pixels: Array, region: Array | None = None, *, margin: Extent, block_info: Any
) -> dict[str, Array]:
    wanted = Box(*zip(*block_info[None]["array-location"], strict=True))
    held = wanted.grown(margin).within(Box.whole(settled.layout.shape))
    result = settled.run(Part(np.asarray(pixels), region, held, wanted))
    return {"": result.image, **result.maps}


def _pick_map(result: dict[str, Array], name: str, samples: int) -> Array:
    return np.expand_dims(result[name], samples)
