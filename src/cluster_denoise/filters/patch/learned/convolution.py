"""The network's layers, as kernels.

A feature map is (images, rows + 2, columns + 2, channels): it has a rim of zeros, and a pixel's
channels fill whole vectors. A layer computes only a ``window`` (top, bottom, left, right) of its
output, whose edges are even. Each sum is taken in one fixed order, so a value depends neither on
that window nor on the width of the processor's registers.

A 3x3 convolution uses Winograd's F(2x2, 3x3) (Lavin and Gray, 2016). For a 4x4 tile d of the input
and a kernel g, the 2x2 outputs are

    Aᵀ ((G g Gᵀ) ⊙ (Bᵀ d B)) A,

which takes 16 products in place of 36. Over the channels, each of the 16 is a matrix product.
"""

import math

import numpy as np

from ....simd.jit import inlined, kernel
from ....simd.routines import aligned_zeros
from ....simd.vector import LANES, NATIVE, Vector, fma, load_native, maximum, splat_native, store
from ....type_aliases import Array, Floats

#: The matrix product keeps this many rows and columns of its result in registers.
_ROWS, COLUMNS = 6, 2 * NATIVE
#: Tiles or pixels that go through a layer together, and so stay in the cache.
_BATCH = 4 * _ROWS
_G = np.array([[1, 0, 0], [0.5, 0.5, 0.5], [0.5, -0.5, 0.5], [0, 0, 1]])

Window = tuple[int, int, int, int]


def in_strips(matrices: Array) -> Floats:
    """Lay matrices (..., inputs, outputs) out for ``_product``, in strips of ``COLUMNS``."""
    padded = np.pad(matrices, [(0, 0)] * (matrices.ndim - 1) + [(0, -matrices.shape[-1] % COLUMNS)])
    strips = padded.reshape(*padded.shape[:-1], -1, COLUMNS).swapaxes(-2, -3)
    out = zeros(strips.shape)
    out[...] = strips
    return out.reshape(-1)


def zeros(shape: tuple[int, ...]) -> Floats:
    """Return an array in which no vector spans two cache lines."""
    spare = np.zeros(math.prod(shape) + LANES, np.float32)
    return spare[-spare.ctypes.data // 4 % LANES :][: math.prod(shape)].reshape(shape)


def transformed(kernels: Array) -> Floats:
    """Return G g Gᵀ for kernels (outputs, inputs, 3, 3)."""
    return in_strips(np.einsum("ay,oiyx,bx->abio", _G, kernels.astype(np.float64), _G))


@kernel
def convolve(
    source: Floats,
    weights: Floats,
    gains: Floats,
    biases: Floats,
    least: float,
    adds: bool,
    window: Window,
    out: Floats,
) -> None:
    """Set ``out`` to max(gains · (weights * source) + biases, least), or add that to it."""
    images, height, width, depth = source.shape
    top, bottom, left, right = window
    channels, columns = out.shape[3], len(weights) // (16 * depth)
    # A little more than a power of two apart, so that the 16 do not meet in the cache.
    in_step, out_step = _BATCH * depth + 16, _BATCH * columns + 16
    tiles, products = aligned_zeros(16 * in_step), aligned_zeros(16 * out_step)
    corners, floor = np.empty(_BATCH, np.int64), splat_native(least)
    across, down = (right - left) // 2, (bottom - top) // 2
    for first in range(0, images * down * across, _BATCH):
        count = min(_BATCH, images * down * across - first)
        for tile in range(count):
            row, column = divmod(first + tile, across)
            image, row = divmod(row, down)
            corners[tile] = corner = (image * height + top + 2 * row) * width + left + 2 * column
            for at in range(0, depth, NATIVE):
                start = corner * depth + at
                _transform(source, start, width * depth, depth, tiles, tile * depth + at, in_step)
        for place in range(16):
            own, to = place * depth * columns, place * out_step
            _product(tiles, place * in_step, count, depth, weights, own, columns, products, to)
        for tile in range(count):
            for at in range(0, channels, NATIVE):
                values = _transformed_back(products, tile * columns + at, out_step)
                gain, bias = load_native(gains, at), load_native(biases, at)
                start = (corners[tile] + width + 1) * channels + at
                for pixel in range(4):
                    to = start + (pixel // 2 * width + pixel % 2) * channels
                    value = maximum(fma(values[pixel], gain, bias), floor)
                    store(out, to, value + load_native(out, to) if adds else value)


@kernel
def halve(source: Floats, weights: Floats, biases: Floats, window: Window, out: Floats) -> None:
    """Set each pixel of ``out`` to a linear map of 2x2 pixels of ``source``."""
    width, depth, channels = source.shape[2], source.shape[3], out.shape[3]
    top, bottom, left, right = window
    gathered, products = aligned_zeros(_BATCH * 4 * depth), aligned_zeros(_BATCH * channels)
    for image in range(len(out)):
        for row in range(top, bottom):
            for first in range(left, right, _BATCH):
                count = min(_BATCH, right - first)
                for pixel in range(count):
                    corner = (
                        (image * source.shape[1] + 2 * row + 1) * width + 2 * (first + pixel) + 1
                    )
                    for half in range(2):
                        start, to = (corner + half * width) * depth, (2 * pixel + half) * 2 * depth
                        for at in range(0, 2 * depth, NATIVE):
                            store(gathered, to + at, load_native(source, start + at))
                _product(gathered, 0, count, 4 * depth, weights, 0, channels, products, 0)
                to = ((image * out.shape[1] + row + 1) * out.shape[2] + first + 1) * channels
                for start in range(0, count * channels, channels):
                    for at in range(0, channels, NATIVE):
                        value = load_native(products, start + at) + load_native(biases, at)
                        store(out, to + start + at, value)


@kernel
def double(source: Floats, weights: Floats, biases: Floats, window: Window, out: Floats) -> None:
    """Add a linear map of each pixel in ``source``'s window to 2x2 pixels of ``out``."""
    depth, width, channels = source.shape[3], out.shape[2], out.shape[3]
    top, bottom, left, right = window
    gathered, products = aligned_zeros(_BATCH * depth), aligned_zeros(_BATCH * 4 * channels)
    for image in range(len(out)):
        for row in range(top, bottom):
            for first in range(left, right, _BATCH):
                count = min(_BATCH, right - first)
                start = ((image * source.shape[1] + row + 1) * source.shape[2] + first + 1) * depth
                for at in range(0, count * depth, NATIVE):
                    store(gathered, at, load_native(source, start + at))
                _product(gathered, 0, count, depth, weights, 0, 4 * channels, products, 0)
                for part in range(4 * count):
                    y, x = 2 * row + part // 2 % 2, 2 * (first + part // 4) + part % 2
                    to = ((image * out.shape[1] + y + 1) * width + x + 1) * channels
                    for at in range(0, channels, NATIVE):
                        value = load_native(products, part * channels + at) + load_native(
                            biases, at
                        )
                        store(out, to + at, load_native(out, to + at) + value)


@inlined
def _product(
    rows: Floats,
    start: int,
    count: int,
    depth: int,
    weights: Floats,
    first: int,
    columns: int,
    out: Floats,
    to: int,
) -> None:
    """Multiply (count, depth) by (depth, columns). ``count`` is rounded up to whole ``_ROWS``."""
    step = np.uint64(depth)
    for column in range(0, columns, COLUMNS):
        for row in range(0, count, _ROWS):
            a0 = a1 = a2 = a3 = a4 = a5 = b0 = b1 = b2 = b3 = b4 = b5 = splat_native(0)
            at, own = np.uint64(start + row * depth), first + column * depth
            for _ in range(depth):
                a, b = load_native(weights, own), load_native(weights, own + NATIVE)
                x = rows[at]
                a0, b0 = fma(a, x, a0), fma(b, x, b0)
                x = rows[at + step]
                a1, b1 = fma(a, x, a1), fma(b, x, b1)
                x = rows[at + np.uint64(2) * step]
                a2, b2 = fma(a, x, a2), fma(b, x, b2)
                x = rows[at + np.uint64(3) * step]
                a3, b3 = fma(a, x, a3), fma(b, x, b3)
                x = rows[at + np.uint64(4) * step]
                a4, b4 = fma(a, x, a4), fma(b, x, b4)
                x = rows[at + np.uint64(5) * step]
                a5, b5 = fma(a, x, a5), fma(b, x, b5)
                at, own = at + np.uint64(1), own + COLUMNS
            corner = to + row * columns + column
            _store_pair(out, corner, a0, b0)
            _store_pair(out, corner + columns, a1, b1)
            _store_pair(out, corner + 2 * columns, a2, b2)
            _store_pair(out, corner + 3 * columns, a3, b3)
            _store_pair(out, corner + 4 * columns, a4, b4)
            _store_pair(out, corner + 5 * columns, a5, b5)


@inlined
def _store_pair(out: Floats, to: int, first: Vector, second: Vector) -> None:
    store(out, to, first)
    store(out, to + NATIVE, second)


@inlined
def _transform(
    source: Floats, start: int, down: int, across: int, out: Floats, to: int, step: int
) -> None:
    """Write the 16 values of Bᵀ d B, ``step`` apart."""
    b, c = _row(source, start + down, across), _row(source, start + 2 * down, across)
    for at in range(4):
        store(out, to + (4 + at) * step, b[at] + c[at])
        store(out, to + (8 + at) * step, c[at] - b[at])
    a = _row(source, start, across)
    for at in range(4):
        store(out, to + at * step, a[at] - c[at])
    d = _row(source, start + 3 * down, across)
    for at in range(4):
        store(out, to + (12 + at) * step, b[at] - d[at])


@inlined
def _row(source: Floats, start: int, step: int) -> tuple[Vector, ...]:
    a, b = load_native(source, start), load_native(source, start + step)
    c, d = load_native(source, start + 2 * step), load_native(source, start + 3 * step)
    return a - c, b + c, c - b, b - d


@inlined
def _transformed_back(products: Floats, start: int, step: int) -> tuple[Vector, ...]:
    """Return the 2x2 values of Aᵀ m A."""
    a, b = _sums(products, start, step), _sums(products, start + 4 * step, step)
    c, d = _sums(products, start + 8 * step, step), _sums(products, start + 12 * step, step)
    return a[0] + b[0] + c[0], a[1] + b[1] + c[1], b[0] - c[0] - d[0], b[1] - c[1] - d[1]


@inlined
def _sums(products: Floats, start: int, step: int) -> tuple[Vector, Vector]:
    b, c = load_native(products, start + step), load_native(products, start + 2 * step)
    return load_native(products, start) + b + c, b - c - load_native(products, start + 3 * step)
