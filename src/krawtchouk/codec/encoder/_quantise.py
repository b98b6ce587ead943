"""Choose the levels of one block so as to minimise distortion + λ bits, in units of the step."""

import numpy as np

from ..._checks import Array
from ..._jit import helper
from ..._simd import above, greatest, load, maximum, splat, store, total
from ..format._blocks import SCANS, UNIT

LAMBDA = 0.077
NEAR = UNIT + 2  # Side of the work array of levels, with room for the neighbours of the last.
_SMALLEST_LAST = 0.62  # A block cannot end on a moment smaller than this.
_COUNTING = np.arange(1, UNIT + 1, dtype=np.float32)
_LOG = np.log2(np.arange(UNIT**2 + 1).clip(1)).astype(np.float32)
# For each depth, the number of moments with a total order below s.
_WITHIN = np.array(
    [[(np.indices((4 << d,) * 2).sum(axis=0) < s).sum() for s in range(64)] for d in range(4)]
)
# A level is taken to be geometric, with a mean that grows with the sum of five neighbours. These
# are the bits for a zero, and for each unit more.
_MEANS = 0.39 + 0.2 * np.arange(64)
_BASES, _SLOPES = np.log2(1 + _MEANS), np.log2(1 + 1 / _MEANS)


@helper
def quantise(moments: Array, depth: int, levels: Array, near: Array) -> tuple[float, int]:
    """Fill `levels`. Returns their cost, and how far into the scan they reach."""
    size, scan = 4 << depth, SCANS[depth]
    energies, reach = splat(moments, 0.0), splat(moments, 0.0)
    for n in range(size):
        for m in range(0, size, 8):
            square = load(moments, UNIT * n + m) * load(moments, UNIT * n + m)
            energies += square
            reach = maximum(reach, above(square, _SMALLEST_LAST**2) * (load(_COUNTING, m) + n))
            store(levels, UNIT * n + m, 0.0)
    energy = total(energies)
    nothing = energy + 1.5 * LAMBDA
    last = _WITHIN[depth, int(greatest(reach))] - 1
    while last >= 0 and abs(moments[scan[last] >> 5, scan[last] & 31]) <= _SMALLEST_LAST:
        last -= 1
    # Walk back from the last candidate. `saved` is what the levels so far gain over zeros, and
    # the block ends where cutting off the rest costs least.
    saved, end, best = 0.0, -1, np.inf
    for i in range(last, -1, -1):
        n, m = scan[i] >> 5, scan[i] & 31
        at, value, around = NEAR * n + m, abs(moments[n, m]), 0
        for offset in 1, 2, NEAR, NEAR + 1, 2 * NEAR:
            around += near[np.uint64(at + offset)]
        base, slope = _BASES[min(around, 63)], _SLOPES[min(around, 63)]
        level, cost = 0, value * value + LAMBDA * base
        if value > 0.5:
            level = max(1, int(value + 0.5 - 0.5 * LAMBDA * slope))
            bits = base + 1.3 + slope * min(level, 3)
            if level > 3:
                bits += 2 * (_LOG[min(level, UNIT**2)] - _LOG[3]) * min(slope, 1.0)
            coded = (value - level) ** 2 + LAMBDA * bits
            if coded < cost:
                cost, ending = coded, saved + LAMBDA * (1.25 * _LOG[i + 1] + 1 - base - slope)
                if ending < best:
                    end, best = i, ending
            else:
                level = 0
        saved += value * value - cost
        near[np.uint64(at)] = level
    cost = energy - saved + best + LAMBDA
    if cost >= nothing:
        end, cost = -1, nothing
    for i in range(last + 1):
        n, m = scan[i] >> 5, scan[i] & 31
        if i <= end:
            levels[n, m] = near[NEAR * n + m] if moments[n, m] > 0 else -near[NEAR * n + m]
        near[NEAR * n + m] = 0
    return cost, end + 1
