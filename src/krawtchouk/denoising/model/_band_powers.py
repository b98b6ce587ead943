"""The power of blocks in bands of orders, and the floor that the quiet ones set."""

import functools
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from krawtchouk._arguments._checks import Array
from krawtchouk.engine._matrices import flat_matrix

# Bands of hypot(n, m) among the flat moments of an 8 x 8 block. TOP is a part of HIGH.
LOW, MID, UPPER, HIGH, TOP = range(5)
_EDGES = (0, 2.3), (2.3, 3.7), (3.7, 5.5), (5.5, 10), (8, 10)
_PLAIN = 1.1  # Low over high orders, in power, that two in three blocks of white noise stay under.
_FEWEST = 64  # Blocks that give a level to within 2%.
TINY = 1e-12  # A power that stands for none, in a logarithm or a divisor.


@dataclass(frozen=True)
class Grid:
    """Overlapping blocks in a cell. Each matrix has a row for every start and order."""

    down: Array
    across: Array
    sides: tuple[int, int]
    bands: Array  # (orders of a block, bands), with columns that sum to 1.
    sizes: Array  # Orders in each band.

    def nearest(self, other: Self) -> Array:
        """Return, for each block, the one at the same place in another grid over the same cell."""
        own, others = (
            (len(g.down) // g.sides[0], len(g.across) // g.sides[1]) for g in (self, other)
        )
        down, across = (np.linspace(0, m - 1, n).round() for n, m in zip(own, others, strict=True))
        return np.add.outer(down * others[1], across).astype(int).ravel()

    def moments(self, cells: Array) -> Array:
        """Turn (..., rows, columns) into (..., blocks, orders)."""
        a, b = self.sides
        Q = self.down @ cells.astype(np.float32, copy=False) @ self.across.T
        Q = Q.reshape(*cells.shape[:-2], len(self.down) // a, a, -1, b).swapaxes(-3, -2)
        result: Array = Q.reshape(*cells.shape[:-2], -1, a * b)
        return result

    def means(self, cells: Array) -> Array:
        """Turn (..., rows, columns) into the mean of each block."""
        a, b = self.sides
        down, across = np.sign(self.down[::a]), np.sign(self.across[::b])
        sums = down @ cells.astype(np.float32, copy=False) @ across.T
        result: Array = sums.reshape(*cells.shape[:-2], -1) / np.float32(a * b)
        return result

    def powers(self, moments: Array) -> Array:
        """Turn (..., blocks, orders) into (..., blocks, bands)."""
        result: Array = (moments * moments) @ self.bands
        return result

    def detail(self, powers: Array) -> Array:
        """Turn (..., bands) into the power of the upper and high orders together."""
        upper, high = self.sizes[[UPPER, HIGH]].tolist()
        result: Array = (upper * powers[..., UPPER] + high * powers[..., HIGH]) / (upper + high)
        return result


@functools.lru_cache(maxsize=32)
def grid(rows: int, columns: int) -> Grid:
    """Return the blocks of a cell of this size: 8 x 8, or 16 long in a signal."""
    sides = min(rows, 8), min(columns, 8 if rows > 1 else 16)
    matrices = []
    for size, side in zip((rows, columns), sides, strict=True):
        # Few of these starts fall on a JPEG's grid, where its high orders are empty.
        starts = np.linspace(0, size - side, math.ceil((size - side) / (0.75 * side)) + 1)
        placed = [
            np.pad(flat_matrix(side), ((0, 0), (s, size - side - s))) for s in starts.astype(int)
        ]
        matrices.append(np.vstack(placed).astype(np.float32))
    radius = np.hypot(*np.indices(sides)).ravel()
    radius *= 9.9 / radius.max()
    inside = np.array([(radius > a) & (radius <= b) for a, b in _EDGES]).T
    sizes = inside.sum(axis=0)
    return Grid(
        matrices[0], matrices[1], sides, (inside / np.maximum(sizes, 1)).astype("f4"), sizes
    )


def white_level(powers: Array, sizes: Array) -> float:
    """Return the standard deviation of white noise, from the (blocks, bands) of one plane."""
    if not len(powers):
        return 0.0
    noise, median = powers[:, HIGH], _median_of_chi_square(sizes[HIGH])
    variance = np.median(noise) / median
    if sizes[:HIGH].any():
        # For white noise the two sets of orders are independent, so choosing by one leaves the
        # other unbiased.
        texture = powers[:, :HIGH] @ (sizes[:HIGH] / sizes[:HIGH].sum())
        ranked = noise[np.argsort(texture)]
        for _ in range(3):
            count = max(int((texture < _PLAIN * variance).sum()), len(noise) // 20, _FEWEST)
            variance = np.median(ranked[:count]) / median
    return math.sqrt(variance)


def _median_of_chi_square(freedom: int) -> float:
    """Return the median of chi-square over its degrees of freedom, by Wilson and Hilferty."""
    return float((1 - 2 / (9 * freedom)) ** 3)
