"""Take out block edges and ringing, by shrinking flat moments on grids other than the coder's."""

import numpy as np

from ..._checks import Array
from ..._jit import jit
from ..._simd import analyse, load, load_rows, store, synthesise, transpose
from ...engine._matrices import flat_matrix

MARGIN = 8
# Offsets of the grids. Later planes, which hold less, use only the first two.
_GRIDS = np.array([[3, 3], [6, 6], [1, 5], [5, 1]])


def smooth(planes: Array, start: int, stop: int) -> Array:
    """Filter some rows of planes in units of the step. The result has a `MARGIN` all round."""
    shape = (stop - start + -(stop - start) % 8 + 2 * MARGIN, planes.shape[2] + 2 * MARGIN)
    total, padded = np.zeros((len(planes), *shape), np.float32), np.empty(shape, np.float32)
    basis = flat_matrix(8).astype(np.float32)
    for index, plane in enumerate(planes):
        _smooth(plane, start, padded, _GRIDS[:2] if index else _GRIDS, basis, total[index])
    return total


@jit
def _smooth(
    source: Array, start: int, plane: Array, grids: Array, basis: Array, total: Array
) -> None:
    height, width = plane.shape
    for y in range(height):  # The edges repeat into the margin.
        row = min(max(start + y - MARGIN, 0), len(source) - 1)
        for x in range(0, width - 2 * MARGIN, 8):
            store(plane, y * width + MARGIN + x, load(source, row * source.shape[1] + x))
        store(plane, y * width, source[row, 0])
        store(plane, (y + 1) * width - MARGIN, source[row, -1])
    block, share = np.empty(64, np.float32), 1 / len(grids)
    levels = np.full(64, 0.01, np.float32)  # The fourth power of a moment that is halved.
    levels[0] = 0  # The mean stays.
    for top in range(0, height - 8, 8):
        for grid in grids:
            for x in range(grid[1], width - 7, 8):
                at = (top + grid[0]) * width + x
                moments = analyse(basis, transpose(analyse(basis, load_rows(plane, at, width))))
                for n in range(8):
                    power = moments[n] * moments[n] + 1e-9
                    power *= power
                    gain = power * share / (power + load(levels, 8 * n))
                    store(block, 8 * n, moments[n] * gain)
                rows = synthesise(basis, transpose(synthesise(basis, load_rows(block, 0, 8))))
                for i in range(8):
                    store(total, at + i * width, load(total, at + i * width) + rows[i])
