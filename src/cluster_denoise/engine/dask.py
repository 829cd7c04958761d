"""Run a prepared run lazily on a Dask array, chunk by chunk."""

import itertools
import uuid
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.array.overlap import overlap
from dask.highlevelgraph import HighLevelGraph

from ..arrays.axes import Role
from ..arrays.box import Box
from ..arrays.chunk import Chunk
from ..result import Result
from ..type_aliases import Array, Extent
from .cells import Slot
from .prepared_run import PreparedRun
from .request import Request

# Beside a halo, a thinner chunk would spend most of its time on its neighbours' pixels.
_HALOS_PER_CHUNK = 2.5

#: A chunk's image and maps, in plain containers whose size Dask can measure.
_Arrays = tuple[Array, dict[str, Array]]


def run_lazily(request: Request, prepared_run: PreparedRun) -> Result:
    """Return a result whose image and maps are Dask arrays."""
    image: Any = request.pixels
    layout, halo = prepared_run.layout, prepared_run.halo
    chunks = tuple(
        (sum(sizes),) if role is Role.SAMPLE else merged(sizes, int(_HALOS_PER_CHUNK * far))
        for sizes, far, role in zip(image.chunks, halo, layout.roles, strict=True)
    )
    samples = layout.sample_axis
    one_sample = tuple((1,) if axis == samples else each for axis, each in enumerate(chunks))
    depth = {axis: far * (len(chunks[axis]) > 1) for axis, far in enumerate(halo)}
    arrays = [image.rechunk(chunks)]
    region: Any = request.region
    if dask.is_dask_collection(region):
        arrays.append(region.rechunk(one_sample))
    elif region is not None:
        arrays.append(da.from_array(region, one_sample, name=False))

    # Each block of this array is an image with its maps, so a chunk is filtered once for all.
    token = uuid.uuid4().hex
    run = dask.delayed(prepared_run, name=f"prepare-{token}", traverse=False)
    inputs = [overlap(each, depth, "none", allow_rechunk=False) for each in arrays]
    margin, cells = tuple(depth.values()), None
    if prepared_run.joint:
        cells = _cells(run, inputs, chunks, margin, f"cells-{token}")
    results = da.map_blocks(
        _filter_chunk,
        run,
        cells,
        *inputs,
        margin=margin,
        chunks=chunks,
        name=f"denoise-{token}",
        meta=np.empty((0,) * image.ndim, prepared_run.dtype),
    )

    maps = {}
    for name, spec in prepared_run.maps.items():
        meta = np.empty((0,) * image.ndim, spec.dtype)
        if samples is None or spec.has_samples:
            maps[name] = results.map_blocks(_pick_map, name, (), meta=meta, name=f"{name}-{token}")
        else:
            picked = results.map_blocks(_pick_map, name, samples, chunks=one_sample, meta=meta)
            maps[name] = picked.squeeze(samples)
    meta = np.empty((0,) * image.ndim, prepared_run.dtype)
    return prepared_run.result(
        results.map_blocks(_pick_image, meta=meta, name=f"image-{token}"), maps
    )


def merged(sizes: Extent, least: int) -> Extent:
    """Join neighbouring chunk sizes until none is below ``least``."""
    joined = [0]
    for size in sizes:
        if joined[-1] >= max(least, 1):
            joined.append(0)
        joined[-1] += size
    if len(joined) > 1 and joined[-1] < max(least, 1):
        joined[-2:] = [sum(joined[-2:])]
    return tuple(joined)


def _cells(run: Any, inputs: list[Any], chunks: Any, margin: Extent, name: str) -> Any:
    """Return an array whose blocks are the cells of a joint run that each chunk needs.

    A cell is computed once, from the chunk in which it begins. A chunk's cells are grouped by the
    axes along which they reach into the next, so no chunk waits for a cell that it does not need.
    """
    ends = [[0, *itertools.accumulate(sizes)] for sizes in chunks]
    cut = [axis for axis, far in enumerate(margin) if far]
    subsets = [x for size in range(len(cut) + 1) for x in itertools.combinations(cut, size)]
    graph: dict[Any, Any] = {}
    needs: dict[Extent, list[Any]] = {at: [] for at in np.ndindex(*map(len, chunks))}
    for index, crossed in itertools.product(needs, subsets):
        along = ((at, at + 1) if axis in crossed else (at,) for axis, at in enumerate(index))
        if (touched := list(itertools.product(*along)))[-1] not in needs:
            continue
        box = Box(
            *zip(*(end[at : at + 2] for end, at in zip(ends, index, strict=True)), strict=True)
        )
        blocks = [(each.name, *index) for each in inputs]
        key = (f"own-{name}", *index, subsets.index(crossed))
        graph[key] = (partial(_own_cells, box, margin, crossed), run.key, *blocks)
        for other in touched:
            needs[other].append(key)
    graph |= {(name, *index): keys for index, keys in needs.items()}
    layers = HighLevelGraph.from_collections(name, graph, [run, *inputs])
    return da.Array(layers, name, chunks, meta=np.empty((0,) * len(chunks), object))


def _own_cells(
    box: Box, margin: Extent, crossed: Extent, prepared_run: PreparedRun, *arrays: Array
) -> Any:
    return prepared_run.own_cells(_chunk(prepared_run, box, margin, *arrays), crossed)


def _filter_chunk(
    prepared_run: PreparedRun, cells: Any, *arrays: Array, margin: Extent, block_info: Any
) -> _Arrays:
    box = Box(*zip(*block_info[None]["array-location"], strict=True))
    cache = {key: Slot(cell) for group in cells or () for key, cell in group.items()}
    result = prepared_run.run(_chunk(prepared_run, box, margin, *arrays), cache=cache)
    return result.image, result.maps


def _chunk(
    prepared_run: PreparedRun, box: Box, margin: Extent, pixels: Array, region: Array | None = None
) -> Chunk:
    read_box = box.grown(margin).within(Box.whole(prepared_run.layout.shape))
    return Chunk(np.asarray(pixels), region, read_box, box)


def _pick_image(arrays: _Arrays) -> Array:
    return arrays[0]


def _pick_map(arrays: _Arrays, name: str, new_axis: int | tuple[()]) -> Array:
    return np.expand_dims(arrays[1][name], new_axis)
