"""Sort all lanes of some vectors at once, with Batcher's odd-even merging networks.

A network is a fixed list of comparisons, so it needs no branches. ``vectors`` is a flat
(count, LANES) array without NaN, and a network is (comparisons, 2): pairs of indices into it,
of which the first gets the lesser value.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..type_aliases import Floats, Indices
from .jit import inlined
from .vector import LANES, NATIVE, call_llvm, load, store

_Pairs = list[tuple[int, int]]


@lru_cache(maxsize=16)
def sorting_network(count: int, run: int = 1) -> Indices:
    """Return the network that sorts ``count`` vectors, which come in sorted runs of ``run``."""
    pairs: _Pairs = []
    _sort(list(range(count)), run, pairs)
    # Where a comparison would send the lesser value upwards, its two places change roles instead.
    places, network = list(range(count)), []
    for first, second in pairs:
        places[first], places[second] = ordered = sorted((places[first], places[second]))
        network.append(ordered)
    return np.array(network, np.int64).reshape(-1, 2) * LANES


def _sort(wires: list[int], run: int, pairs: _Pairs) -> list[int]:
    """Add the comparisons to ``pairs``, and return the wires in the order of their values.

    Each part is finished before the next begins, so small parts stay in registers.
    """
    if not (half := len(wires) // run // 2 * run):
        return wires
    return _merge(_sort(wires[:half], run, pairs), _sort(wires[half:], run, pairs), pairs)


def _merge(first: list[int], second: list[int], pairs: _Pairs) -> list[int]:
    if not (first and second):
        return first + second
    if len(first) == len(second) == 1:
        pairs.append((first[0], second[0]))
        return first + second
    even, odd = (_merge(first[start::2], second[start::2], pairs) for start in (0, 1))
    compared = list(zip(odd, even[1:], strict=False))
    pairs += compared
    rest = odd[len(compared) :] + even[len(compared) + 1 :]
    return [even[0], *(wire for pair in compared for wire in pair), *rest]


def _in_order(builder: Any, first: Any, second: Any) -> list[Any]:
    """Emit the minimum and the maximum of two vectors without NaN.

    With a compare and a select, LLVM would store them through a mask, which is slow on AMD.
    """
    return [call_llvm(name, "nnan")(builder, first, second) for name in ("minnum", "maxnum")]


@intrinsic
def _sorted_pair(_typing: Any, first: Any, second: Any) -> Any:
    pair = types.UniTuple(first, 2)

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return context.make_tuple(builder, pair, _in_order(builder, *values))

    return pair(first, second), generate


def unrolled_sort(count: int, run: int = 1) -> Any:
    """Return an intrinsic that applies ``sorting_network(count, run)`` without a loop.

    Values then stay in registers, and no address waits for a load.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        kind = ir.VectorType(ir.FloatType(), NATIVE)
        for lane in range(0, LANES, NATIVE):
            pointers = [
                builder.bitcast(builder.gep(data, [ir.IntType(64)(at)]), kind.as_pointer())
                for at in range(lane, count * LANES, LANES)
            ]
            network = (sorting_network(count, run) // LANES).tolist()
            last_steps = {rank: step for step, pair in enumerate(network) for rank in pair}
            held: dict[int, Any] = {}
            for step, ranks in enumerate(network):
                pair = [held.get(r) or builder.load(pointers[r], align=4, typ=kind) for r in ranks]
                for rank, value in zip(ranks, _in_order(builder, *pair), strict=True):
                    held[rank] = value
                    if last_steps[rank] == step:
                        builder.store(value, pointers[rank], align=4)

    return intrinsic(lambda _typing, vectors: (types.void(vectors), generate))


# The usual windows: 5x5 and 3x3x3.
_sort_25, _sort_27 = unrolled_sort(25), unrolled_sort(27)


@inlined
def sort_lanes(vectors: Floats, network: Indices) -> None:
    """Sort each lane in place, by ``sorting_network(count)``."""
    if vectors.size == 25 * LANES:
        _sort_25(vectors)
    elif vectors.size == 27 * LANES:
        _sort_27(vectors)
    else:
        apply_network(vectors, network)


@inlined
def apply_network(vectors: Floats, network: Indices) -> None:
    """Make a network's comparisons in place, in a loop."""
    for step in range(len(network)):
        lower, upper = network[step, 0], network[step, 1]
        lesser, greater = _sorted_pair(load(vectors, lower), load(vectors, upper))
        store(vectors, lower, lesser)
        store(vectors, upper, greater)
