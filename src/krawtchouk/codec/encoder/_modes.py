"""The encoder's choice of a prediction for one block, in units of the step."""

import numpy as np

from ..._checks import Array
from ..._jit import helper, inline
from ..._simd import analyse, load_rows, maximum, minimum, multiply, splat, total, transpose
from ..format._blocks import UNIT
from ..format._prediction import (
    BORROWED,
    HORIZONTAL,
    LAST_DIRECTION,
    MEAN,
    MODES,
    PLANAR,
    VERTICAL,
    predict,
)
from ._quantise import LAMBDA


@inline
def mode_cost(mode: int, left: int, over: int) -> float:
    """Return λ times the bits that a mode is charged, given those of its neighbours."""
    return LAMBDA * (1.3 if mode in (left, over) else 6.5 if mode <= MEAN else 10.3)


@helper
def best_mode(
    depth: int,
    borrow: bool,
    likely: tuple[int, int, int],
    edges: Array,
    basis: Array,
    source: Array,
    detail: Array,
    block: Array,
    costs: Array,
) -> int:
    """Try the `likely` modes (left, above, parent) and a few directions, then close in."""
    costs[:] = -1.0
    best = direction = -1
    for trial in range(19):
        if trial < 5:
            mode = PLANAR + trial if trial < 2 else likely[trial - 2]
        elif trial < 13 and borrow:
            mode = (HORIZONTAL, VERTICAL, BORROWED + 1, BORROWED + 6)[trial & 3]
        elif trial < 13:
            # Every fourth direction for 8 x 8. Larger blocks try two, smaller ones inherit.
            mode = 4 * trial - 18
            if depth == 0 or (depth > 1 and mode not in (HORIZONTAL, VERTICAL)):
                continue
        else:
            if direction < 0 or (best <= MEAN and costs[direction] > 1.03 * costs[best]):
                break
            mode = direction + (-2, 2, -1, 1, -1, 1)[trial - 13]
            low, high = (BORROWED, MODES - 1) if direction >= BORROWED else (2, LAST_DIRECTION)
            if not low <= mode <= high or (trial > 16 and depth != 1) or (trial < 15 and borrow):
                continue
        if costs[mode] >= 0:
            continue
        predict(mode, depth, edges, detail, block)
        costs[mode] = _estimate(source, block, depth, basis) + mode_cost(mode, likely[0], likely[1])
        if best < 0 or costs[mode] < costs[best]:
            best = mode
        if mode > MEAN and (direction < 0 or costs[mode] < costs[direction]):
            direction = mode
        if costs[best] < 1 + 0.08 * (1 << 2 * depth):  # Little is left to gain.
            break
    return best


@inline
def _estimate(source: Array, block: Array, depth: int, basis: Array) -> float:
    """Guess what a prediction leaves to be coded, from moments in tiles of at most 8 x 8."""
    cost = splat(block, 0.0)
    for top in range(0, 4 << depth, 8):
        for at in range(UNIT * top, UNIT * top + (4 << depth), 8):
            a, b = load_rows(source, at, UNIT), load_rows(block, at, UNIT)
            upper = a[0] - b[0], a[1] - b[1], a[2] - b[2], a[3] - b[3]
            rows = (*upper, a[4] - b[4], a[5] - b[5], a[6] - b[6], a[7] - b[7])
            if depth:
                moments = analyse(basis, transpose(analyse(basis, rows)))
            else:
                moments = multiply(basis, transpose(multiply(basis, rows)))
            for n in range(8):
                # A small moment is dropped and costs its square; a large one costs its bits.
                value = maximum(moments[n], 0.0 - moments[n])
                cost += minimum(value * value, minimum(0.224 * value + 0.266, 0.08 * value + 1.9))
    return float(np.float64(total(cost)))
