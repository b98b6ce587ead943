"""Denoise by shrinking the moments of groups of similar blocks. The noise has unit variance."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._jit import helper, jit
from .._simd import (
    load,
    load_rows,
    minimum,
    multiply,
    multiply_transposed,
    splat,
    store,
    store_rows,
    total,
    transpose,
)
from .._threads import for_each, slices
from ..engine._matrices import flat_matrix
from ._matching import SEARCH, match, searchable
from ._sliding import gain

STEP = 3  # Between reference blocks. Tiles start at multiples of it, and so share one grid.
_BORDER = 3
_WINDOW = np.outer(np.kaiser(8, 2.7), np.kaiser(8, 2.7))


class _Stage(NamedTuple):
    wiener: bool
    size: int  # Blocks in a group, at most.
    limit: float  # Mean squared difference from the reference, at most.
    level: float  # The square of a moment at which its gain is 1/2.
    slope: float  # Growth of the level with the order.
    common: float  # Factor on the level for the mean of the group.
    support: float  # What neighbouring orders add to a moment's square.
    sharing: float  # What the same order in the rest of the group adds.
    calm: float  # How much the level rises in a group that is only noise.
    busy: float  # The energy in a block that halves this rise.


_THRESHOLD = _Stage(False, 16, 6.0, 11.2, 0.02, 0.48, 0.1, 0.6, 0.4, 4.0)
_WIENER = _Stage(True, 32, 1.3, 1.0, 0.04, 0.75, 0.28, 0.0, 3.1, 0.4)


def layout(ndim: int) -> tuple[list[int], list[int]]:
    """Return the side of a tile and the reach of the method, along each axis."""
    reach = 2 * (2 * SEARCH + 7) + _BORDER
    return [1536] * ndim, [reach + -reach % STEP] * ndim


def denoise(noisy: Array, advance: Callable[[float], None]) -> Array:
    """Denoise (channels, rows, columns), matching on the first channel; report shares done."""
    noisy = np.pad(noisy, ((0, 0), (_BORDER, _BORDER), (_BORDER, _BORDER)), mode="symmetric")
    # Two blocks of four, joined by the 2-point transform. With another basis in the first stage,
    # the second does not take the noise that got through for signal.
    K2, K4 = flat_matrix(2), flat_matrix(4)
    cascade = np.vstack([np.kron(K2, K4[:1]), *(np.kron(np.eye(2), row) for row in K4[1:])])
    pilot = _stage(noisy, noisy, cascade, _THRESHOLD, advance)
    result = _stage(noisy, pilot, flat_matrix(8), _WIENER, advance)
    result *= 0.9
    pilot *= 0.1
    result += pilot
    return result[:, _BORDER:-_BORDER, _BORDER:-_BORDER]


def _stage(
    noisy: Array, pilot: Array, basis: Array, stage: _Stage, advance: Callable[[float], None]
) -> Array:
    rows, columns = (np.unique([*range(0, n - 7, STEP), n - 8]) for n in noisy.shape[1:])
    order = np.arange(8) if stage.wiener else np.array([0, 1, 2, 2, 4, 4, 6, 6])
    levels = np.tile(
        np.exp(stage.slope * (np.hypot(order, order[:, None]) - 4)), (stage.size, 1, 1)
    )
    levels[0] *= stage.common
    tables = (basis, 1 / (stage.level * levels), _WINDOW)
    basis, sharpness, window = (np.array(table, noisy.dtype, order="C") for table in tables)
    sums, weights = np.zeros_like(noisy), np.zeros_like(noisy)
    guide = searchable(pilot[0])

    def work(band: slice) -> None:
        _filter(
            noisy, pilot, guide, rows[band], columns, stage, basis, sharpness, window, sums, weights
        )
        advance((band.stop - band.start) / len(rows) / 2)

    # Bands this high reach only their neighbours. Taking every other one at a time, no two threads
    # add to one pixel, and the order of the sums is the same for any number of threads.
    bands = slices(len(rows), math.ceil((2 * SEARCH + 8) / STEP))
    for_each(work, bands[::2])
    for_each(work, bands[1::2])
    sums /= weights
    return sums


@jit
def _filter(
    noisy: Array,
    pilot: Array,
    guide: Array,
    rows: Array,
    columns: Array,
    stage: _Stage,
    basis: Array,
    sharpness: Array,
    window: Array,
    sums: Array,
    weights: Array,
) -> None:
    channels, height, width = noisy.shape
    group, guides = np.empty(64 * stage.size, noisy.dtype), np.empty(64 * stage.size, noisy.dtype)
    powers, shared = np.zeros(64 * stage.size + 16, noisy.dtype), np.empty(64, noisy.dtype)
    distances, places = np.empty(stage.size, np.float32), np.empty(stage.size, np.int64)
    edges = np.ones(10, noisy.dtype)
    edges[0] = edges[9] = 0
    for y in rows:
        for x in columns:
            found, count = match(guide, y, x, stage.limit, shared, distances, places), 1
            while 2 * count <= found:
                count *= 2
            for channel in range(channels):
                offset = channel * height * width
                _gather(noisy, offset, places, count, basis, group)
                if stage.wiener:
                    _gather(pilot, offset, places, count, basis, guides)
                source = guides if stage.wiener else group
                trust = _shrink(group, source, count, stage, sharpness, powers, shared, edges)
                step = count // 2
                while step:
                    _butterflies(group, count, step)
                    step //= 2
                for k in range(count):
                    block = transpose(multiply_transposed(basis, load_rows(group, 64 * k, 8)))
                    block = multiply_transposed(basis, block)
                    for i in range(8):
                        at, w = offset + places[k] + i * width, load(window, 8 * i) * trust
                        store(sums, at, load(sums, at) + w * block[i])
                        store(weights, at, load(weights, at) + w)


@helper
def _gather(
    picture: Array, offset: int, places: Array, count: int, basis: Array, group: Array
) -> None:
    """Take the moments of each block, then across the group a cascade of 2-point transforms."""
    for k in range(count):
        rows = multiply(basis, load_rows(picture, offset + places[k], picture.shape[2]))
        store_rows(group, 64 * k, 8, multiply(basis, transpose(rows)))
    step = 1
    while step < count:
        _butterflies(group, count, step)
        step *= 2


@helper
def _butterflies(group: Array, count: int, step: int) -> None:
    for first in range(0, 64 * count, 128 * step):
        for at in range(first, first + 64, 8):
            a, b = load(group, at), load(group, at + 64 * step)
            store(group, at, (a + b) * math.sqrt(0.5))
            store(group, at + 64 * step, (a - b) * math.sqrt(0.5))


@helper
def _shrink(
    group: Array,
    source: Array,
    count: int,
    stage: _Stage,
    sharpness: Array,
    powers: Array,
    shared: Array,
    edges: Array,
) -> float:
    """Scale the group by the gains that `source` calls for, and return its weight."""
    for at in range(0, 64 * count, 8):
        store(powers, 8 + at, load(source, at) * load(source, at))
    powers[8] = 0  # The mean says nothing about detail, and is kept as it is.
    energy = splat(group, 0.0)
    for row in range(0, 64, 8):
        across = splat(group, 0.0)
        for at in range(row, 64 * count, 64):
            power = load(powers, 8 + at)
            energy += minimum(power, 1.0) if stage.wiener else power
            if at >= 64:
                across += power
        store(shared, row, across * (stage.sharing / count))
    activity = total(energy) / count if stage.wiener else max(total(energy) / count - 56, 0.0)
    lenience = 1 / (1 + stage.calm * stage.busy / (stage.busy + activity))
    mean, kept = group[0], splat(group, 0.0)
    for at in range(0, 64 * count, 8):
        around = load(powers, at + 7) * load(edges, 0) + load(powers, at + 9) * load(edges, 2)
        if at & 63:
            around += load(powers, at)
        if at & 63 != 56:
            around += load(powers, at + 16)
        scale = load(sharpness, at) * lenience
        own = load(powers, 8 + at) + load(shared, at & 63)
        g = gain(own * scale, around * stage.support * scale, stage.wiener)
        kept += g * g
        store(group, at, g * load(group, at))
    group[0] = mean
    return float(1 / max(total(kept), 1.0))
