"""The geometry and the transforms of blocks, which encoder and decoder share.

A plane is cut into units of 32 x 32, and each by a quadtree into blocks down to 4 x 4. A block's
`depth` is 0 for side 4, up to 3 for side 32. In work arrays a block has a row stride of 32.
"""

from typing import Any

import numpy as np

from ..._checks import Array
from ..._jit import helper, inline
from ..._simd import load, maximum, minimum, splat, store, total
from ...engine._cache import cached
from ...engine._matrices import matrix

UNIT = 32
TRANSFORMS = ("krawtchouk", "krawtchouk-plain", "dct")  # The file stores the index.


def basis_of(transform: str, size: int) -> Array:
    """Return the orthonormal matrix that one of `TRANSFORMS` names."""
    if transform != "dct":
        return matrix(size, size - 1, 0.5, np.dtype(float), transform == "krawtchouk")
    n, x = np.ogrid[:size, :size]
    cosines: Array = np.sqrt((2 - (n == 0)) / size) * np.cos(np.pi * n * (x + 0.5) / size)
    return cosines


@cached
def bases(transform: str) -> Array:
    """Return the basis and its transpose for each depth, padded with zeros."""
    result = np.zeros((4, 2, UNIT, UNIT), np.float32)
    for depth in range(4):
        size = 4 << depth
        K = basis_of(transform, size)
        result[depth, :, :size, :size] = K, K.T
    return result


def _scan(size: int) -> list[int]:
    order = sorted(np.ndindex(size, size), key=lambda at: (sum(at), -at[0]))
    return [UNIT * n + m for n, m in order] + [0] * (UNIT**2 - size**2)


# For each depth, the places of the moments by rising total order.
SCANS = np.array([_scan(4 << depth) for depth in range(4)], np.uint16)


@inline
def cells(height: int, width: int) -> int:
    """Return the number of 4 x 4 cells in the units that cover a stripe."""
    return 64 * -(-height // UNIT) * -(-width // UNIT)


@inline
def locate(cell: int, width: int) -> tuple[int, int, int]:
    """Return the row and column of the `cell`-th cell, and the greatest depth that starts there.

    Units go in raster order, and the cells of a unit in Z order.
    """
    down, across = divmod(cell >> 6, -(-width // UNIT))
    y = (cell >> 1 & 1) | (cell >> 2 & 2) | (cell >> 3 & 4)
    x = (cell & 1) | (cell >> 1 & 2) | (cell >> 2 & 4)
    depth = (cell & 3 == 0) + (cell & 15 == 0) + (cell & 63 == 0)
    return UNIT * down + 4 * y, UNIT * across + 4 * x, depth


@inline
def turn(y: int, x: int) -> int:
    """Return the place of a pixel's cell in the Z order of its unit."""
    return (x >> 2 & 1) | (x >> 1 & 4) | (x & 16) | (y >> 1 & 2) | (y & 8) | (y << 1 & 32)


@inline
def _entry(A: Array, i: int, k: int) -> Any:
    return A[np.uint64(i), np.uint64(k)]  # Unsigned, to spare the test for a negative index.


@inline
def product(A: Array, B: Array, out: Array, size: int, rows: int, inner: int) -> None:
    """Write the first `rows` rows of ``A[:, :inner] @ B[:inner]``."""
    for i in range(0, rows if size > 8 else 0, 4):
        for j in range(0, size, 16):  # Eight sums at once, to hide the latency of each.
            a = b = c = d = e = f = g = h = splat(out, 0.0)
            for k in range(inner):
                left, right = load(B, UNIT * k + j), load(B, UNIT * k + j + 8)
                p, q = _entry(A, i, k), _entry(A, i + 1, k)
                r, s = _entry(A, i + 2, k), _entry(A, i + 3, k)
                a, b, c, d = a + p * left, b + q * left, c + r * left, d + s * left
                e, f, g, h = e + p * right, f + q * right, g + r * right, h + s * right
            for k, value in enumerate((a, b, c, d, e, f, g, h)):
                store(out, UNIT * (i + k % 4) + j + 8 * (k // 4), value)
    for i in range(0, 0 if size > 8 else rows, 4):
        a = b = c = d = splat(out, 0.0)
        for k in range(inner):
            row = load(B, UNIT * k)
            a, b = a + _entry(A, i, k) * row, b + _entry(A, i + 1, k) * row
            c, d = c + _entry(A, i + 2, k) * row, d + _entry(A, i + 3, k) * row
        for k, value in enumerate((a, b, c, d)):
            store(out, UNIT * (i + k), value)


@helper
def rebuild(
    levels: Array, size: int, basis: Array, block: Array, work: Array, bound: float
) -> None:
    """Add to the predicted `block` what its quantised moments stand for."""
    moments, half = work[0], work[1]
    rows = columns = 0
    for n in range(size):
        for m in range(0, size, 8):
            row = load(levels, UNIT * n + m)
            if total(row * row) > 0:
                rows, columns = n + 1, max(columns, min(m + 8, size))
    if rows == 0:
        return
    product(levels, basis[0], half, size, rows, columns)
    product(basis[1], half, moments, size, size, rows)
    for y in range(size):
        for at in range(UNIT * y, UNIT * y + size, 8):
            # No picture comes near the bound, but a forged file could climb to infinity.
            store(block, at, minimum(maximum(load(block, at) + load(moments, at), -bound), bound))


@inline
def copy(source: Array, y: int, x: int, target: Array, v: int, u: int, size: int) -> None:
    """Copy a block from (y, x) of one 2-D array to (v, u) of another."""
    for i in range(size):
        if size > 4:
            for j in range(0, size, 8):
                row = load(source, (y + i) * source.shape[1] + x + j)
                store(target, (v + i) * target.shape[1] + u + j, row)
        else:
            for j in range(4):
                target[np.uint64(v + i), np.uint64(u + j)] = source[
                    np.uint64(y + i), np.uint64(x + j)
                ]
