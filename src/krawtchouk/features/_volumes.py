"""Moments of regions of a volume, each centred, scaled and made rounder.

The map to the standard pose is triangular: planes stay planes, and rows stay rows. So a run of
voxels costs two look-ups, as it does in a picture, and nothing is resampled. The axes are taken in
order of their variance, so that a quarter turn changes nothing.
"""

import numpy as np

from .._checks import Array
from .._jit import helper, jit
from .._simd import LANES, load, splat, store
from .._threads import for_each, slices
from ..engine._cache import cached
from ._polar import NOT_POSITIVE, planes
from ._resampling import LATTICE, WIDTH, integrals
from ._runs import spread

# Fitted by benchmarks/fit_volumes.py.
WHITENING = 0.45  # Coordinates are multiplied by the covariance to the power -WHITENING / 2.
WINDOW = 0.52  # The width of order 0 at order 16, in RMS radii.
_SLAB = 8


def volume_moments(x: Array, spacing: Array, order: int) -> Array:
    """Return Q[channel, n, m, k] of (planes, rows, columns, channels), as for a single region."""
    voxels = planes(x)
    whole, inside = _rows(voxels.shape[1:]), voxels.reshape(len(voxels), -1)
    mass, mean, axes, pose = _poses(whole, np.array([0, len(whole)]), inside, spacing, order)
    if not mass[0] > 0:
        raise ValueError(NOT_POSITIVE)
    turned, table = voxels.transpose(0, *axes[0] + 1), _padded(order)
    slabs = slices(turned.shape[1], _SLAB)
    Q = np.zeros((len(slabs), len(voxels), order + 1, order + 1, table.shape[1]))

    def work(slab: slice) -> None:
        part = turned[:, slab]
        if axes[0, 2] != 2:
            part = part.copy("K")  # It is transposed faster once it is in the cache.
        values = np.array(part, float, order="C").reshape(len(part), -1)
        centre, own = mean[0] - (slab.start, 0, 0), Q[slab.start // _SLAB]
        _add_runs(_rows(part.shape[1:]), values, centre, pose[0], 1 / mass[0], table, own)

    for_each(work, slabs)
    result: Array = Q.sum(axis=0)[..., : order + 1]
    return result


def region_moments(runs: Array, first: Array, inside: Array, spacing: Array, order: int) -> Array:
    """Return Q[region, channel, n, m, k], or NaN where mass or spread is not positive."""
    mass, mean, axes, pose = _poses(runs, first, inside, spacing, order)
    table = _padded(order)
    Q = np.zeros((len(mass), len(inside), order + 1, order + 1, table.shape[1]))
    in_order = (axes == (0, 1, 2)).all(axis=1)
    for i in np.flatnonzero(mass > 0):
        own = runs[first[i] : first[i + 1]]
        own, values = (own, inside) if in_order[i] else _transposed(own, inside, axes[i])
        _add_runs(own, values, mean[i], pose[i], 1 / mass[i], table, Q[i])
    Q[mass == 0] = np.nan
    return Q[..., : order + 1]


def _poses(
    runs: Array, first: Array, inside: Array, spacing: Array, order: int
) -> tuple[Array, Array, Array, Array]:
    """Return each region's mass or else 0, centroid, order of axes, and map onto the lattice."""
    mass, mean, covariance = _spreads(runs, first, inside)
    covariance *= np.outer(spacing, spacing)
    good = mass > 0
    good[good] = np.linalg.eigvalsh(covariance[good])[:, 0] > 0
    covariance[~good] = np.eye(3)
    # Equal variances are told apart by the other covariances.
    ranks = np.diagonal(covariance, axis1=1, axis2=2) + 1e-6 * np.abs(covariance).sum(axis=2)
    axes = np.argsort(ranks, axis=1, kind="stable")
    each = np.arange(len(axes))[:, None, None]
    variances, vectors = np.linalg.eigh(covariance[each, axes[:, :, None], axes[:, None]])
    variances = np.maximum(variances, 1e-12 * variances[:, -1:])
    squares = variances**-WHITENING
    squares /= (squares * variances).sum(axis=1, keepdims=True)
    # Of all maps with this metric, one is lower triangular.
    pose = np.linalg.inv(np.linalg.cholesky(vectors / squares[:, None] @ vectors.mT))
    pose *= spacing[axes][:, None] * WIDTH / WINDOW * np.sqrt((order + 1) / 17)
    return mass * good, np.take_along_axis(mean, axes, axis=1), axes, pose


def _rows(shape: tuple[int, ...]) -> Array:
    """Return every row of a volume as a run."""
    runs = np.zeros((shape[0] * shape[1], 5), np.int64)
    numbers = np.arange(len(runs))
    runs[:, 0], runs[:, 1] = np.divmod(numbers, shape[1])
    runs[:, 3], runs[:, 4] = shape[2], numbers * shape[2]
    return runs


@cached
def _padded(order: int) -> Array:
    """Return the table of integrals, widened with zeros to whole vectors."""
    return np.pad(integrals(order), ((0, 0), (0, -(order + 1) % LANES)))


@jit
def _spreads(runs: Array, first: Array, inside: Array) -> tuple[Array, Array, Array]:
    count = len(first) - 1
    mass, mean, covariance = np.empty(count), np.empty((count, 3)), np.empty((count, 3, 3))
    for i in range(count):
        mass[i], centre, matrix = spread(runs[first[i] : first[i + 1]], inside)
        for j in range(3):
            mean[i, j] = centre[j]
            for k in range(3):
                covariance[i, j, k] = matrix[j, k]
    return mass, mean, covariance


@jit
def _transposed(runs: Array, inside: Array, axes: Array) -> tuple[Array, Array]:
    """Return the runs and values of one region with its axes in another order, by radix sort."""
    count = 0
    for run in runs:
        count += run[3] - run[2]
    voxels, spare, count = np.empty((count, 4), np.int64), np.empty((count, 4), np.int64), 0
    for run in runs:
        for x in range(run[2], run[3]):
            place = run[0], run[1], x
            for j in range(3):
                voxels[count, j] = place[axes[j]]
            voxels[count, 3] = run[4] + x - run[2]
            count += 1
    for j in 1, 0:  # Along any line, the voxels are in order already.
        low = high = voxels[0, j]
        for i in range(count):
            low, high = min(low, voxels[i, j]), max(high, voxels[i, j])
        starts = np.zeros(high - low + 2, np.int64)
        for i in range(count):
            starts[voxels[i, j] - low + 1] += 1
        for i in range(1, len(starts)):
            starts[i] += starts[i - 1]
        for i in range(count):
            to = starts[voxels[i, j] - low]
            starts[voxels[i, j] - low] += 1
            for k in range(4):
                spare[to, k] = voxels[i, k]
        voxels, spare = spare, voxels
    result, last = np.empty((count, 5), np.int64), -1
    values = np.empty((len(inside), count if inside.size else 0))
    for i in range(count):
        z, y, x = voxels[i, 0], voxels[i, 1], voxels[i, 2]
        if last < 0 or x != result[last, 3] or y != result[last, 1] or z != result[last, 0]:
            last += 1
            result[last, 0], result[last, 1], result[last, 2], result[last, 4] = z, y, x, i
        result[last, 3] = x + 1
        for channel in range(len(inside) * (inside.size > 0)):
            values[channel, i] = inside[channel, voxels[i, 3]]
    return result[: last + 1], values


@jit
def _add_runs(
    runs: Array, inside: Array, mean: Array, pose: Array, gain: float, table: Array, Q: Array
) -> None:
    """Add the moments of runs to Q[channel, n, m, k], whose last axis is as wide as the table."""
    orders, width = Q.shape[1], table.shape[1]
    line, taps, plane = np.empty(width), np.empty(width), np.zeros((orders, width))
    for channel in range(len(inside)):
        for r, run in enumerate(runs):
            z, y, x = run[0] + 0.5 - mean[0], run[1] + 0.5 - mean[1], run[2] - mean[2]
            start, length = pose[2, 0] * z + pose[2, 1] * y + pose[2, 2] * x, run[3] - run[2]
            if inside.size:
                values = inside[channel, run[4] : run[4] + length]
                _weighted(table, start, pose[2, 2], values, line)
            else:
                _between(table, start, length * pose[2, 2], line)
            _between(table, pose[1, 0] * z + pose[1, 1] * (y - 0.5), pose[1, 1], taps)
            for m in range(orders):
                for k in range(0, orders - m, LANES):
                    at = m * width + k
                    store(plane, at, load(plane, at) + taps[m] * load(line, k))
            if r + 1 < len(runs) and runs[r + 1, 0] == run[0]:
                continue
            _between(table, pose[0, 0] * (z - 0.5), pose[0, 0], taps)
            for n in range(orders):
                for m in range(orders - n):
                    for k in range(0, orders - n - m, LANES):
                        at = ((channel * orders + n) * orders + m) * width + k
                        store(Q, at, load(Q, at) + gain * taps[n] * load(plane, m * width + k))
            plane[:] = 0
    Q /= pose[0, 0] * pose[1, 1] * pose[2, 2]


@helper
def _row(table: Array, place: float) -> tuple[int, float]:
    """Return the offset of the table's row below a place from its middle, and the remainder."""
    place = min(max(place + LATTICE / 2, 0.0), LATTICE - 1e-9)
    return int(place) * table.shape[1], place - int(place)


@helper
def _between(table: Array, start: float, length: float, result: Array) -> None:
    """Fill in the integral of each order over an interval."""
    (a, s), (b, t), width = _row(table, start), _row(table, start + length), table.shape[1]
    for k in range(0, width, LANES):
        upper = (1 - t) * load(table, b + k) + t * load(table, b + width + k)
        store(result, k, upper - (1 - s) * load(table, a + k) - s * load(table, a + width + k))


@helper
def _weighted(table: Array, start: float, step: float, values: Array, result: Array) -> None:
    """Fill in the integral of each order times a row of voxels, summed by parts."""
    width = table.shape[1]
    for k in range(0, width, 3 * LANES):  # Three vectors hold the orders up to 23.
        j, i = min(k + LANES, width - LANES), min(k + 2 * LANES, width - LANES)
        low = middle = high = splat(table, 0)
        last = 0.0
        for x in range(len(values) + 1):
            value = values[x] if x < len(values) else 0.0
            drop, last = last - value, value
            if drop:
                at, t = _row(table, start + x * step)
                a, b = drop - drop * t, drop * t
                low += a * load(table, at + k) + b * load(table, at + width + k)
                middle += a * load(table, at + j) + b * load(table, at + width + j)
                high += a * load(table, at + i) + b * load(table, at + width + i)
        store(result, k, low)
        store(result, j, middle)
        store(result, i, high)
