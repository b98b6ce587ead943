"""Shrink the moments of groups of similar blocks by Wiener's gain, given a pilot estimate."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from krawtchouk._arguments._checks import Array
from krawtchouk._runtime._jit import helper, jit
from krawtchouk._runtime._threads import for_each, slices
from krawtchouk._runtime._vectors import (
    analyse,
    load,
    load_rows,
    maximum,
    minimum,
    splat,
    store,
    store_rows,
    synthesise,
    total,
    transpose,
)
from krawtchouk.denoising._levels import family, moment_levels
from krawtchouk.engine._matrices import flat_matrix

from ._matching import SEARCH, match, searchable

_STEP = 4  # Between reference blocks, and the width of the mirrored border.
_GROUP = 32  # Blocks, at most.
_WINDOW = np.outer(np.kaiser(8, 2.7), np.kaiser(8, 2.7))
REACH: int = 2 * SEARCH + 8


class Wiener(NamedTuple):
    """How groups are formed and shrunk. Squares are in units of the noise's variance."""

    match_distance: float  # Mean squared difference from the reference block, at most.
    neighbour_weight: float  # What neighbouring orders add to a moment's square.
    pilot_weight: float  # What the square of the pilot's moment counts for.
    own_weight: float  # The same for the group's own, as far as it passes the threshold.
    own_threshold: float
    flat_boost: float  # How much the noise is overrated in a group that is only noise.
    flat_energy: float  # The energy in a block that halves this rise.
    # Blocks that are matched on correlated noise share some of it, so more must be removed: by a
    # factor, and by a power of the middle band over the finest.
    correlated_boost: float
    tilt_power: float


# Fitted by fitting/denoising/groups.py.
WIENER = Wiener(
    match_distance=3.85,
    neighbour_weight=0.42,
    pilot_weight=0.41,
    own_weight=0.66,
    own_threshold=5.16,
    flat_boost=1.56,
    flat_energy=0.23,
    correlated_boost=1.47,
    tilt_power=0.47,
)


def denoised(noisy: Array, pilot: Array, spectra: Array, advance: Callable[[float], None]) -> Array:
    """Denoise (planes, rows, columns), matching on the pilot's first plane; report shares done."""
    border = (0, 0), (_STEP, _STEP), (_STEP, _STEP)
    noisy, pilot = (np.ascontiguousarray(np.pad(x, border, "symmetric")) for x in (noisy, pilot))
    rows, columns = (np.unique([*range(0, n - 7, _STEP), n - 8]) for n in noisy.shape[1:])
    tables = flat_matrix(8), moment_levels(_boosted(spectra), scale=0) ** -2, _WINDOW
    basis, precisions, window = (np.array(table, noisy.dtype, order="C") for table in tables)
    sums, weights = np.zeros_like(noisy), np.zeros_like(noisy)
    guide = searchable(pilot[0])

    def work(band: slice) -> None:
        starts = rows[band], columns
        _filter(noisy, pilot, guide, *starts, WIENER, basis, precisions, window, sums, weights)
        advance((band.stop - band.start) / len(rows))

    # Bands this high reach only their neighbours. Taking every other one at a time, no two threads
    # add to one pixel, and the order of the sums is the same for any number of threads.
    bands = slices(len(rows), math.ceil(REACH / _STEP) + 1)
    for_each(work, bands[::2])
    for_each(work, bands[1::2])
    sums /= weights
    return sums[:, _STEP:-_STEP, _STEP:-_STEP]


def _boosted(spectra: Array) -> Array:
    if family(spectra) == "white":
        return spectra
    tilt = max(spectra[0, 1] / spectra[0, 0], 1)
    result: Array = spectra * WIENER.correlated_boost * tilt**WIENER.tilt_power
    return result


@jit
def _filter(
    noisy: Array,
    pilot: Array,
    guide: Array,
    rows: Array,
    columns: Array,
    wiener: Wiener,
    basis: Array,
    precisions: Array,
    window: Array,
    sums: Array,
    weights: Array,
) -> None:
    planes, height, width = noisy.shape
    group, guides = np.empty(64 * _GROUP, noisy.dtype), np.empty(64 * _GROUP, noisy.dtype)
    powers, lanes = np.zeros(64 * _GROUP + 16, noisy.dtype), np.empty(8, noisy.dtype)
    distances, places = np.empty(_GROUP, np.float32), np.empty(_GROUP, np.int64)
    edges = np.ones(10, noisy.dtype)  # Keeps a row of moments from its neighbours' ends.
    edges[0] = edges[9] = 0
    for y in rows:
        for x in columns:
            found, count = match(guide, y, x, wiener.match_distance, lanes, distances, places), 1
            while 2 * count <= found:
                count *= 2
            for plane in range(planes):
                offset = plane * height * width
                _gather(noisy, offset, places, count, basis, group)
                _gather(pilot, offset, places, count, basis, guides)
                trust = _shrink(group, guides, count, wiener, precisions[plane], powers, edges)
                _scatter(group, offset, places, count, basis, window, trust, sums, weights)


@helper
def _gather(
    picture: Array, offset: int, places: Array, count: int, basis: Array, group: Array
) -> None:
    """Take the moments of each block, then across the group a cascade of 2-point transforms."""
    for k in range(count):
        rows = analyse(basis, load_rows(picture, offset + places[k], picture.shape[2]))
        store_rows(group, 64 * k, 8, analyse(basis, transpose(rows)))
    step = 1
    while step < count:
        _butterflies(group, count, step)
        step *= 2


@helper
def _scatter(
    group: Array,
    offset: int,
    places: Array,
    count: int,
    basis: Array,
    window: Array,
    trust: float,
    sums: Array,
    weights: Array,
) -> None:
    """Undo `_gather`, and add the blocks to the sums."""
    step = count // 2
    while step:
        _butterflies(group, count, step)
        step //= 2
    for k in range(count):
        block = synthesise(basis, transpose(synthesise(basis, load_rows(group, 64 * k, 8))))
        for i in range(8):
            at, weight = offset + places[k] + i * sums.shape[2], load(window, 8 * i) * trust
            store(sums, at, load(sums, at) + weight * block[i])
            store(weights, at, load(weights, at) + weight)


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
    guides: Array,
    count: int,
    wiener: Wiener,
    precision: Array,
    powers: Array,
    edges: Array,
) -> float:
    """Scale the group by the gains that it and its pilot call for, and return its weight."""
    mean = guides[0]  # The pilot knows it better, from its coarser scales.
    group[0] = guides[0] = 0
    energy = splat(group, 0.0)
    for at in range(0, 64 * count, 8):
        pilot = load(guides, at) * load(guides, at) * load(precision, at & 63)
        own = load(group, at) * load(group, at) * load(precision, at & 63)
        # A group shows repeated detail that was too faint for the pilot's single blocks.
        excess = maximum(own - wiener.own_threshold, 0.0)
        power = pilot * wiener.pilot_weight + excess * wiener.own_weight
        store(powers, 8 + at, power)
        energy += minimum(power, 1.0)
    flatness = wiener.flat_energy / (wiener.flat_energy + total(energy) / count)
    noise = 1 + wiener.flat_boost * flatness

    kept = splat(group, 0.0)
    for at in range(0, 64 * count, 8):
        around = load(powers, at + 7) * load(edges, 0) + load(powers, at + 9) * load(edges, 2)
        if at & 63:
            around += load(powers, at)
        if at & 63 != 56:
            around += load(powers, at + 16)
        # Large neighbours make a moment likelier to be signal, but only a third of the way.
        power = load(powers, 8 + at) + minimum(around * wiener.neighbour_weight, noise / 2)
        gain = power / (power + noise)
        kept += gain * gain
        store(group, at, gain * load(group, at))
    group[0] = mean
    return float(1 / max(total(kept), 1.0))
