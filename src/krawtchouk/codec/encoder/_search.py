"""The encoder's choice of block sizes: each block against its four children, by their costs."""

import numpy as np

from ..._checks import Array
from ..._jit import helper, jit, wide
from ..._simd import load, store
from ..format._blocks import UNIT, cells, copy, locate, product, rebuild
from ..format._prediction import EDGES, MODES, PLANAR, predict, read_detail, read_edges
from ._modes import best_mode, mode_cost
from ._quantise import LAMBDA, NEAR, quantise


@jit
def search(
    source: Array,
    first: Array,
    borrow: bool,
    bases: Array,
    bound: float,
    plane: Array,
    levels: Array,
    depths: Array,
    modes: Array,
) -> None:
    """Code a stripe of a plane, filling the decoded `plane`, its `levels` and the cell maps.

    With `borrow`, blocks may be predicted from `first`, the decoded first plane.
    """
    height, width = source.shape
    edges, work = np.zeros(EDGES, np.float32), np.zeros((4, UNIT, UNIT), np.float32)
    wanted, detail, small = work[2], work[3], bases[:2, 0, :8, :8].copy()
    near, costs = np.zeros(NEAR * NEAR, np.int32), np.zeros(MODES)
    # For each depth, the block that waits to be compared with its children, and both costs.
    pixels, held = np.zeros((4, UNIT, UNIT), np.float32), np.zeros((4, UNIT, UNIT), np.float32)
    whole, parts, chosen = np.zeros(4), np.zeros(5), np.zeros(5, np.int64)
    cell = 0
    while cell < cells(height, width):
        y, x, depth = locate(cell, width)
        whole[depth], parts[depth] = np.inf, 0.0
        # Go down through the blocks that start here, until one is not worth splitting.
        while y < height and x < width:
            size, i, j = 4 << depth, y >> 2, x >> 2
            whole[depth], parts[depth] = np.inf, 0.0
            crowded = i * j > 0 and max(depths[i, j - 1], depths[i - 1, j]) < depth - 1
            if y + size <= height and x + size <= width and not crowded:
                read_edges(plane, y, x, size, edges)
                copy(source, y, x, wanted, 0, 0, size)
                if borrow:
                    read_detail(first, y, x, size, detail)
                left = wide(modes[i, j - 1]) if j else PLANAR
                over = wide(modes[i - 1, j]) if i else PLANAR
                likely, block = (left, over, chosen[depth + 1]), pixels[depth]
                basis = small[min(depth, 1)]
                mode = best_mode(depth, borrow, likely, edges, basis, wanted, detail, block, costs)
                predict(mode, depth, edges, detail, block)
                _missed(wanted, block, size, bases[depth], work[0], work[1])
                cost, count = quantise(work[0], depth, held[depth], near)
                whole[depth], chosen[depth] = cost + mode_cost(mode, left, over), mode
                if count:
                    rebuild(held[depth], size, bases[depth], block, work, bound)
                smallest = depth == 0 or (depth == 1 and (borrow or count < 3))
                if smallest or whole[depth] < 28 * LAMBDA:
                    parts[depth] = np.inf
                    break
            depth -= 1
        cell += 1 << 2 * depth
        # Settle this block, and every larger one that it completes.
        while True:
            if whole[depth] <= parts[depth]:
                size = 4 << depth
                y, x = y & -size, x & -size
                copy(pixels[depth], 0, 0, plane, y, x, size)
                copy(held[depth], 0, 0, levels, y, x, size)
                for i in range(y >> 2, (y + size) >> 2):
                    for j in range(x >> 2, (x + size) >> 2):
                        depths[i, j], modes[i, j] = depth, chosen[depth]
            parts[depth + 1] += min(whole[depth], parts[depth])
            if depth == 3:
                break
            depth += 1
            if parts[depth] >= whole[depth]:  # The children have lost already.
                cell += -cell & ((1 << 2 * depth) - 1)
            if cell & ((1 << 2 * depth) - 1):
                break


@helper
def _missed(
    wanted: Array, block: Array, size: int, basis: Array, moments: Array, half: Array
) -> None:
    """Take the moments of what a prediction misses."""
    for i in range(size):
        for at in range(UNIT * i, UNIT * i + size, 8):
            store(moments, at, load(wanted, at) - load(block, at))
    product(basis[0], moments, half, size, size, size)
    product(half, basis[1], moments, size, size, size)
