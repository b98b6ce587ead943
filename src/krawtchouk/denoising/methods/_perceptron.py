"""The perceptron that tells ``shrink`` what share of each moment of a block to remove.

Its weights are tied, so that a transposed block gets the transposed answer. Each unit thus has a
twin, or is its own. The sums of twins then feed only sums, and their differences only differences,
which halves the work.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from krawtchouk._arguments._checks import Array
from krawtchouk._runtime._jit import helper, inline
from krawtchouk._runtime._records import Record
from krawtchouk._runtime._vectors import Vector, load, maximum, store
from krawtchouk.denoising import _weights
from krawtchouk.denoising._levels import family, moment_levels

from ._layers import RUN, Layer, weigh
from ._passes import CONDITIONS, HIDDEN, KNEE, PASSES, SHARED, Pass, conditions, twins

# Where each layer starts among the units, each of which is a run of blocks. The inputs are 64
# sizes of each kind, the conditions, and what the first plane shares.
_CONDITIONS = 128
_SHARED = _CONDITIONS + CONDITIONS
_FIRST = _SHARED + SHARED
_SECOND = _FIRST + HIDDEN
SHARES = _SECOND + HIDDEN  # 64 of the moments, then 64 of their gaps to the guide.
TRUST = SHARES + 128
UNITS = TRUST + 1


@dataclass(frozen=True)
class _Twins(Record):
    places: Array  # (count, 2)
    count: int


@dataclass(frozen=True)
class _TiedLayer(Record):
    sums: Layer
    differences: Layer
    inputs: _Twins
    outputs: _Twins


@dataclass(frozen=True)
class Perceptron(Record):
    """What `judge` needs for one plane."""

    inverse_levels: Array  # Of the 64 moments.
    conditions: Array
    follows: int
    first: _TiedLayer
    second: _TiedLayer
    last: _TiedLayer


def perceptrons(spectra: Array, difference: bool, grid: Pass) -> list[Perceptron]:
    """Return one for each plane. All but the first follow it."""
    follows = np.arange(len(spectra)) > 0
    told = conditions(spectra, grid.scale, difference, follows).astype(np.float32)
    inverses = 1 / moment_levels(spectra, grid.scale).astype(np.float32).reshape(-1, 64)
    planes = zip(inverses, told, follows.astype(int).tolist(), strict=True)
    return [Perceptron(*plane, *_layers(family(spectra), grid)) for plane in planes]


@functools.cache
def _layers(noise: str, grid: Pass) -> tuple[_TiedLayer, ...]:
    table, number = _weights.load(f"shrinkage_{noise}"), PASSES.index(grid)
    weights = (table[name][number].astype(np.float32) for name in ("first", "second", "last"))
    return tuple(map(_layer, weights, twins(), (0, _FIRST, _SECOND), (_FIRST, _SECOND, SHARES)))


def _layer(
    weights: Array, twins: tuple[Array, Array], inputs_at: int, outputs_at: int
) -> _TiedLayer:
    """Turn weights between units into weights between the sums and differences of twins."""
    outputs, inputs = twins
    folded = np.linalg.solve(_folding(outputs), weights) @ np.linalg.inv(_folding(inputs))

    def half(differences: bool) -> Layer:
        rows, columns = (np.flatnonzero((t < np.arange(len(t))) == differences) for t in twins)
        taps, places = RUN * (inputs_at + columns), RUN * (outputs_at + rows)
        return Layer.of(folded[np.ix_(rows, columns)], taps, places)

    pairs = RUN * (inputs_at + _pairs(inputs)), RUN * (outputs_at + _pairs(outputs))
    return _TiedLayer(half(False), half(True), *(_Twins(places, len(places)) for places in pairs))


def _pairs(twins: Array) -> Array:
    return np.array([(unit, twin) for unit, twin in enumerate(twins) if unit < twin])


def _folding(twins: Array) -> Array:
    """Return `_fold` as a matrix."""
    matrix = np.eye(len(twins))
    for pair in _pairs(twins):
        matrix[np.ix_(pair, pair)] = [[1, 1], [1, -1]]
    return matrix


@inline
def size(moments: Vector) -> Vector:
    """Return the absolute values."""
    return maximum(moments, 0.0 - moments)


@helper
def judge(moments: Array, perceptron: Perceptron, shared: Array, units: Array) -> None:
    """Fill `units` for a run of blocks. The first plane writes `shared`, and the others read it."""
    for order in range(64):
        inverse = perceptron.inverse_levels[order]
        for at in range(order * RUN, (order + 1) * RUN, 8):
            own = load(moments, at) * inverse
            guide = own - load(moments, 64 * RUN + at) * inverse
            store(units, at, KNEE - 1 - KNEE * KNEE / (size(own) + KNEE))
            store(units, 64 * RUN + at, KNEE - 1 - KNEE * KNEE / (size(guide) + KNEE))
    for at in range(0, CONDITIONS * RUN, 8):
        store(units, _CONDITIONS * RUN + at, perceptron.conditions[at // RUN])
    for at in range(0, SHARED * RUN, 8):
        store(units, _SHARED * RUN + at, load(shared, at) * perceptron.follows)

    _apply(perceptron.first, 0.0, units)
    _apply(perceptron.second, 0.0, units)
    if not perceptron.follows:
        for at in range(0, SHARED * RUN, 8):
            store(shared, at, load(units, _SECOND * RUN + at))
    _apply(perceptron.last, -math.inf, units)


@helper
def _apply(layer: _TiedLayer, floor: float, units: Array) -> None:
    _fold(units, layer.inputs, -math.inf)
    weigh(layer.sums, units, -math.inf, units, 0)
    weigh(layer.differences, units, -math.inf, units, 0)
    _fold(units, layer.outputs, floor)


@helper
def _fold(units: Array, twins: _Twins, floor: float) -> None:
    """Replace each pair of units by its sum and difference, raised to at least `floor`."""
    for pair in range(twins.count):
        first, second = twins.places[2 * pair], twins.places[2 * pair + 1]
        for lane in range(0, RUN, 8):
            a, b = load(units, first + lane), load(units, second + lane)
            store(units, first + lane, maximum(a + b, floor))
            store(units, second + lane, maximum(a - b, floor))
