"""Distances between signatures, each pair at the angle and mirroring that suit it best."""

import numpy as np

from .._checks import Array
from .._jit import jit
from .._simd import LANES, load, maximum, splat, store
from .._threads import for_each, slices
from ._signature import LENGTH, frequencies

_ANGLES = 64
_BLOCK = 512
MOMENT_WEIGHT = 0.15  # Beside the descriptor. Fitted by benchmarks/fit_shapes.py.


def distances(a: Array, b: Array | None = None, weight: float = MOMENT_WEIGHT) -> Array:
    """Return the matrix of distances between rows of signatures; without `b`, within `a`."""
    result = np.empty((len(a), len(a if b is None else b)))
    frequency = frequencies()
    starts = LENGTH + 2 * np.searchsorted(frequency, np.arange(frequency[-1] + 2))
    turns = np.outer(np.linspace(0, np.pi, _ANGLES // 2 + 1), np.arange(frequency[-1] + 1))
    cosines, sines = np.cos(turns), np.sin(turns)
    gains = np.repeat([1, weight], [LENGTH, a.shape[1] - LENGTH])
    for columns in slices(result.shape[1], _BLOCK):
        others = (a if b is None else b)[columns]
        packed = np.zeros((-(-len(others) // LANES) * LANES, a.shape[1]))
        packed[: len(others)] = others
        packed = packed.reshape(-1, LANES, a.shape[1]).transpose(0, 2, 1).copy()
        energy = others**2 @ gains

        def work(
            rows: slice, columns: slice = columns, packed: Array = packed, energy: Array = energy
        ) -> None:
            own = a[rows] * gains
            products = _best_products(own, packed, starts, cosines, sines)[:, : len(energy)]
            squares = (own * a[rows]).sum(axis=1)[:, None] + energy - 2 * products
            result[rows, columns] = np.sqrt(squares * (squares > 1e-12)) + 0.0  # Less is rounding.

        for_each(work, slices(columns.stop if b is None else len(a), 32))
        if b is None:
            result[columns, : columns.start] = result[: columns.start, columns].T
            result[columns, columns] = np.minimum(
                result[columns, columns], result[columns, columns].T
            )
    return result


@jit
def _best_products(a: Array, packed: Array, starts: Array, cosines: Array, sines: Array) -> Array:
    """Return the greatest inner product of each pair over the angles and the mirror.

    `packed` is (groups, values, LANES). Real and imaginary parts of frequency f alternate from
    ``starts[f]`` on, and the values before ``starts[0]`` do not turn.
    """
    result = np.empty((len(a), len(packed) * LANES))
    terms = np.empty((len(starts) - 1, 4, LANES))
    zero = splat(a, 0)
    for group in range(len(packed)):
        b = packed[group]
        for i in range(len(a)):
            x = a[i]
            s0 = s1 = s2 = s3 = zero
            whole = starts[0] // 4 * 4
            for v in range(0, whole, 4):
                s0 += x[v] * load(b, v * LANES)
                s1 += x[v + 1] * load(b, (v + 1) * LANES)
                s2 += x[v + 2] * load(b, (v + 2) * LANES)
                s3 += x[v + 3] * load(b, (v + 3) * LANES)
            for v in range(whole, starts[0]):
                s0 += x[v] * load(b, v * LANES)
            fixed = s0 + s1 + s2 + s3
            for f in range(len(terms)):
                rr = ii = ri = ir = zero
                for v in range(starts[f], starts[f + 1], 2):
                    real, imaginary = load(b, v * LANES), load(b, (v + 1) * LANES)
                    rr += x[v] * real
                    ri += x[v] * imaginary
                    ir += x[v + 1] * real
                    ii += x[v + 1] * imaginary
                store(terms, 4 * f * LANES, rr + ii)
                store(terms, (4 * f + 1) * LANES, ir - ri)
                store(terms, (4 * f + 2) * LANES, rr - ii)
                store(terms, (4 * f + 3) * LANES, ir + ri)
            best = splat(a, -np.inf)
            for angle in range(len(cosines)):  # Each stands for a turn either way.
                even = odd = mirror_even = mirror_odd = zero
                for f in range(len(terms)):
                    even += cosines[angle, f] * load(terms, 4 * f * LANES)
                    odd += sines[angle, f] * load(terms, (4 * f + 1) * LANES)
                    mirror_even += cosines[angle, f] * load(terms, (4 * f + 2) * LANES)
                    mirror_odd += sines[angle, f] * load(terms, (4 * f + 3) * LANES)
                best = maximum(best, even + maximum(odd, zero - odd))
                best = maximum(best, mirror_even + maximum(mirror_odd, zero - mirror_odd))
            store(result, i * result.shape[1] + group * LANES, fixed + best)
    return result
