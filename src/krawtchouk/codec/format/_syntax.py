"""The order and the contexts of the bits of a plane: one routine, for writing and for reading.

Nothing that is decided here depends on floating point, and every value read is within its range
by construction or checked.
"""

from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ..._jit import helper, inline, jit, wide
from ._blocks import SCANS, UNIT, cells, locate
from ._prediction import BORROWED, MODES
from ._range_coder import AT, DECODING, adaptive, new_counters, new_state, raw

_UNARY = 6  # Larger levels go on in an Exp-Golomb code.
_LONGEST = 24  # Bits of that code, at most. Levels then stay under 2^26.
_PAD = UNIT + 3
# Each kind of bit has this many counters for each of its three contexts.
_ROOM = 2048
_SPLIT, _SAME, _MODE, _LENGTH, _DIGIT, _ESCAPE, _LEVEL = range(7)
_KINDS = _LEVEL + 4
# A coarse logarithm of counts: 0, 1, 2, 3, 4, 5, 6-7, 8-9, 10-12, ...
_BANDS = np.searchsorted(
    [1, 2, 3, 4, 5, 6, 8, 10, 13, 17, 22, 29, 40, 60, 100], np.arange(128), "right"
)
_N, _M = np.indices((UNIT, UNIT)).reshape(2, -1)
_ZONES = np.minimum(_BANDS[_N + _M], 7).astype(np.uint8)
_SHAPES = np.select([_N == _M, _N == 0, _M == 0, _N < _M], range(4), 4).astype(np.uint8)


class Coder(NamedTuple):
    """A stream with its adaptive model."""

    state: Array
    data: Array
    counters: Array


def new_coder(data: Array, decoding: bool) -> Coder:
    """Start to write into `data`, or to read it."""
    return Coder(new_state(data, decoding), data, new_counters(3 * _ROOM * _KINDS))


@inline
def _bit(coder: Coder, kind: int, a: int, b: int, c: int, bit: bool | int) -> int:
    at = 3 * _ROOM * kind
    return adaptive(
        coder.state,
        coder.data,
        coder.counters,
        at + a,
        at + _ROOM + b,
        at + 2 * _ROOM + c,
        wide(bit),
    )


@inline
def _at(table: Array, index: int) -> int:
    return wide(table[np.uint64(index)])


@inline
def _band(count: int) -> int:
    return _at(_BANDS, min(count, 127))


@jit
def code_plane(
    coder: Coder, index: int, levels: Array, depths: Array, modes: Array, busy: Array
) -> bool:
    """Write, or read into zeros, one plane. Returns False if the data is bad or too short.

    `busy` has a value for each cell: how dense the levels of its block are. It comes in with
    those of the plane before.
    """
    height, width = levels.shape
    near = np.zeros(_PAD * (_PAD + 1), np.int32)
    cell = 0
    while cell < cells(height, width):
        y, x, depth = locate(cell, width)
        if y < height and x < width:
            depth = _code_block(coder, index, y, x, depth, levels, depths, modes, busy, near)
            if depth < 0 or coder.state[AT] > len(coder.data):
                return False
        cell += 1 << 2 * depth
    return True


@helper
def _code_block(
    coder: Coder,
    index: int,
    y: int,
    x: int,
    depth: int,
    levels: Array,
    depths: Array,
    modes: Array,
    busy: Array,
    near: Array,
) -> int:
    """Code the block that starts here. Returns its depth, or -1 if the data is bad."""
    i, j = y >> 2, x >> 2
    # At an edge of the plane one neighbour stands for both; the first block has none.
    left, over = (i, j - 1) if j else (i - 1, j), (i - 1, j) if i else (i, j - 1)
    deep = (wide(depths[left]), wide(depths[over])) if i + j else (3, 3)
    usual = (wide(modes[left]), wide(modes[over])) if i + j else (0, 0)
    around = _band((wide(busy[left]) + wide(busy[over])) >> 2) if i + j else 0
    before = _band(wide(busy[i, j]) >> 1)
    while depth > 0:
        if y + (4 << depth) <= len(levels) and x + (4 << depth) <= levels.shape[1]:
            a, b = (4 * deep[0] + deep[1]) * 4 + depth, 4 * around + depth
            c = (16 * index + before) * 4 + depth
            if not _bit(coder, _SPLIT, a, b, c, depths[i, j] < depth):
                break
        depth -= 1
    mode = _code_mode(coder, index, depth, around, usual[0], usual[1], wide(modes[i, j]))
    if mode >= (MODES if index else BORROWED):
        return -1
    size = 4 << depth
    weight = _code_levels(
        coder, index, depth, mode, around, before, levels[y : y + size, x : x + size], near
    )
    density = min(max(weight, 0) * 16 >> 2 * depth, 255)
    for v in range(i, i + (1 << depth)):
        for u in range(j, j + (1 << depth)):
            depths[v, u], modes[v, u], busy[v, u] = depth, mode, density
    return depth if weight >= 0 else -1


@helper
def _code_mode(
    coder: Coder, index: int, depth: int, around: int, left: int, over: int, mode: int
) -> int:
    same = int(left == over)
    for k, guess in enumerate((left, over)):
        case = 2 * k + same
        b, c = (4 * around + depth) * 4 + case, (4 * index + depth) * 4 + case
        if case < 3 and _bit(coder, _SAME, 4 * guess + case, b, c, mode == guess):
            return guess
    node = 1
    for shift in range(5, -1, -1):
        a, b, c = 64 * (4 * index + depth) + node, 64 * (left >> 1) + node, 64 * (over >> 1) + node
        node = 2 * node + _bit(coder, _MODE, a, b, c, mode >> shift & 1)
    return node - 64


@helper
def _code_count(
    coder: Coder, index: int, depth: int, mode: int, around: int, before: int, count: int
) -> int:
    """Code how many places of the scan are used: its number of bits in unary, then those bits."""
    length = 0
    while length < 2 * depth + 5:
        at = 4 * length + depth
        a, b, c = 64 * around + at, 64 * (before + 16 * (index > 1)) + at, 64 * (mode >> 1) + at
        if not _bit(coder, _LENGTH, a, b, c, count >> length != 0):
            break
        length += 1
    if length < 2 or length == 2 * depth + 5:
        return (1 << length) >> 1
    node, at = 1, 4 * length + depth
    for shift in range(length - 2, max(length - 4, -1), -1):
        a, b = 4 * at + node, (16 * length + around) * 4 + node
        c = (32 * length + (mode >> 1)) * 4 + node
        node = 2 * node + _bit(coder, _DIGIT, a, b, c, count >> shift & 1)
    rest = max(length - 3, 0)
    return node << rest | raw(coder.state, coder.data, rest, count)


@helper
def _code_levels(
    coder: Coder,
    index: int,
    depth: int,
    mode: int,
    around: int,
    before: int,
    levels: Array,
    near: Array,
) -> int:
    """Code the levels from the last to the first. Returns their sum, or -1 if the data is bad."""
    scan, count = SCANS[depth], 0
    if not coder.state[DECODING]:
        count = 16 << 2 * depth
        while count and levels[scan[count - 1] >> 5, scan[count - 1] & 31] == 0:
            count -= 1
    count = _code_count(coder, index, depth, mode, around, before, count)
    lean = 0 if mode < 2 or mode >= BORROWED else 1 + (mode + 2 >> 3) % 4
    setting, weight = 25 * min(before + 1 >> 1 if index else around >> 1, 4) + 5 * lean, 0
    for k in range(count - 1, -1, -1):
        n, m = wide(scan[k] >> 5), wide(scan[k] & 31)
        at = _PAD * (n + 1) + m
        right, below = _at(near, at + 1), _at(near, at + _PAD)
        close = right + below + _at(near, at + _PAD + 1)
        close += _at(near, at + 2) + _at(near, at + 2 * _PAD)
        # The scan has also passed the neighbour of the same total order, above on the right.
        broad = close + right + below + 2 * _at(near, at - _PAD + 1) + _at(near, at - _PAD + 2)
        broad += _at(near, at + _PAD + 2) + _at(near, at + 2 * _PAD + 1)
        zone, shape = _at(_ZONES, scan[k]), _at(_SHAPES, scan[k])
        a = (_band(close) * 8 + zone) * 4 + depth
        b = _band(broad) * 16 + 4 * min(right, 3) + min(below, 3)
        c = (setting + shape) * 16 + _band(broad >> 1)
        given = 0 if coder.state[DECODING] else wide(levels[np.uint64(n), np.uint64(m)])
        level = int(k == count - 1)  # The last is not zero.
        while level < _UNARY:
            if level >= 3:
                b, c = (b & -16) + level, 16 * around + level
            if not _bit(coder, _LEVEL + min(level, 3), a, b, c, abs(given) > level):
                break
            level += 1
        if level == _UNARY:
            excess = _code_excess(coder, depth, zone, close, abs(given) - _UNARY)
            if excess < 0:
                return -1
            level += excess
        if level:
            negative = raw(coder.state, coder.data, 1, int(given < 0))
            levels[np.uint64(n), np.uint64(m)] = level * (1 - 2 * negative)
        near[np.uint64(at)] = level
        weight += level
    for k in range(count):
        near[_PAD * ((scan[k] >> 5) + 1) + (scan[k] & 31)] = 0
    return weight


@inline
def _code_excess(coder: Coder, depth: int, zone: int, close: int, excess: int) -> int:
    """Code what a level has beyond `_UNARY`. Returns -1 if the code is too long."""
    scale = length = 0
    while close >> scale and scale < 27:
        scale += 1
    while length <= _LONGEST:
        a, b, c = 32 * scale + length, 32 * zone + length, 32 * depth + length
        if not _bit(coder, _ESCAPE, a, b, c, (excess + 1) >> (length + 1) != 0):
            return (1 << length) + raw(coder.state, coder.data, length, excess + 1) - 1
        length += 1
    return -1
