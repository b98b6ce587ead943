"""Predict a block from the decoded pixels above it and to its left, or from the first plane."""

import numpy as np

from ..._checks import Array
from ..._jit import helper
from ..._simd import load, load_rows, splat, store, store_rows, transpose
from ._blocks import UNIT, turn

PLANAR, MEAN = 0, 1
# Modes 2 to 34 are directions: from below left, through left, above left and above, to above right.
HORIZONTAL, DIAGONAL, VERTICAL, LAST_DIRECTION = 10, 18, 26, 34
# The later modes add this share of the first plane's detail to the mean.
BORROWED = 35
SHARES = np.array([-1 / 2, -1 / 4, -1 / 8, -1 / 16, 1 / 16, 1 / 8, 1 / 4, 1 / 2], np.float32)
MODES = BORROWED + len(SHARES)
# Shift in 32nds of a pixel from one row to the next: 32 tan(k π / 32), rounded.
_SLOPES = np.array([0, 3, 6, 10, 13, 17, 21, 26, 32])
_RAMP = np.arange(1, UNIT + 1, dtype=np.float32)
_FADES = np.array([0.5 ** (1 + 2 * np.arange(UNIT) / s) for s in (1, 2, 2, 4)], np.float32)
EDGES = (3, 4 * UNIT + 16)  # Shape of the work array: above, left, and one to be extended.


@helper
def read_edges(plane: Array, y: int, x: int, size: int, edges: Array) -> None:
    """Fill edges[0] with the corner and 2 size pixels above, and edges[1] likewise on the left.

    What is not decoded yet repeats the last pixel that is.
    """
    above, left = edges[0], edges[1]
    height, width = plane.shape
    across = down = size
    # Beyond the block's own sides, pixels exist if their block came first.
    if y % UNIT == 0 or ((x + size) % UNIT and turn(y - 1, x + size) < turn(y, x)):
        across = min(2 * size, width - x)
    if (y + size) % UNIT and (x % UNIT == 0 or turn(y + size, x - 1) < turn(y, x)):
        down = min(2 * size, height - y)
    for i in range(2 * size + 1):
        if y > 0:
            above[i + 1] = plane[y - 1, x + min(i, across - 1)]
        else:
            above[i + 1] = plane[y, x - 1] if x > 0 else 0.0
        left[i + 1] = plane[y + min(i, down - 1), x - 1] if x > 0 else above[1]
    above[0] = left[0] = plane[y - 1, x - 1] if x > 0 and y > 0 else above[1]
    if size > 4:
        for side in range(2):
            edge, before = edges[side], edges[side, 0]
            for i in range(1, 2 * size + 1):
                before, edge[i] = edge[i], (before + edge[i + 1]) * 0.25 + edge[i] * 0.5


@helper
def read_detail(first: Array, y: int, x: int, size: int, detail: Array) -> None:
    """Fill `detail` with a block of the first plane, less its mean."""
    mean = np.float32(0)
    for i in range(size):
        row, out = first[y + i, x : x + size], detail[i]
        for j in range(size):
            out[j] = row[j]
            mean += row[j]
    for i in range(size):
        for at in range(UNIT * i, UNIT * i + size, 8):
            store(detail, at, load(detail, at) - mean / size**2)


@helper
def predict(mode: int, depth: int, edges: Array, detail: Array, out: Array) -> None:
    """Write the prediction of one mode."""
    size = 4 << depth
    above, left = edges[0], edges[1]
    if mode == PLANAR:
        scale = np.float32(0.5 / size)
        for j in range(0, size, 8):
            top, ramp, fade = load(above, j + 1), load(_RAMP, j), load(_FADES, UNIT * depth + j)
            for i in range(size):
                value = top * (size - 1 - i) + left[size + 1] * np.float32(i + 1)
                value = (value + (size - ramp) * left[i + 1] + ramp * above[size + 1]) * scale
                value += (top - value) * _FADES[depth, i] + (left[i + 1] - value) * fade
                store(out, UNIT * i + j, value)
    elif mode == MEAN or mode >= BORROWED:
        mean = np.float32(0)
        for i in range(1, size + 1):
            mean += above[i] + left[i]
        mean /= 2 * size
        for i in range(size):
            for at in range(UNIT * i, UNIT * i + size, 8):
                extra = (
                    splat(out, 0.0) if mode == MEAN else load(detail, at) * SHARES[mode - BORROWED]
                )
                store(out, at, extra + mean)
    elif mode >= DIAGONAL:
        _slide(above, left, mode - VERTICAL, depth, edges[2], out)
    else:
        _slide(left, above, HORIZONTAL - mode, depth, edges[2], out)
        for i in range(0, size, 8):
            for j in range(0, i + 1, 8):
                a, b = load_rows(out, UNIT * i + j, UNIT), load_rows(out, UNIT * j + i, UNIT)
                store_rows(out, UNIT * j + i, UNIT, transpose(a))
                store_rows(out, UNIT * i + j, UNIT, transpose(b))


@helper
def _slide(main: Array, side: Array, tilt: int, depth: int, line: Array, out: Array) -> None:
    """Repeat the main edge down the rows, shifted more in each; line[UNIT] is the corner."""
    size = 4 << depth
    slope = _SLOPES[abs(tilt)]
    for at in range(0, 2 * size + 2, 8):
        store(line, UNIT + at, load(main, at))
    if tilt < 0:
        for k in range(1, (size * slope >> 5) + 1):
            line[UNIT - k] = side[min((32 * k + slope // 2) // slope, size)]
        slope = -slope
    for i in range(size):
        shift = (i + 1) * slope
        at, part = UNIT + 1 + (shift >> 5), np.float32((shift & 31) / 32)
        for j in range(0, size, 8):
            near = load(line, at + j)
            value = near + (load(line, at + j + 1) - near) * part
            if tilt == 0:  # Let the side edge show how the rows differ.
                value += load(_FADES, UNIT * depth + j) * (side[i + 1] - side[0])
            store(out, UNIT * i + j, value)
