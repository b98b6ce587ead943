"""What the blocks of each brightness show, from the quietest to the busiest.

The quiet blocks set a floor in each band. In a picture that has texture everywhere the floor lies
above the noise, and there are signs of that: the power goes on rising towards coarse scales, it
rises with the share of blocks taken, it lies in few pixels or orders, and the colour planes have
little of it. All signs are ratios, so the picture's units do not matter.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from krawtchouk._arguments._checks import Array

from ._band_powers import HIGH, LOW, MID, TINY, UPPER
from ._blocks import Blocks

BINS = 12  # Of brightness. More would leave too few blocks in each.
_TIERS = np.array([0, 0.08, 0.35, 0.7, 0.95])  # Shares of a bin's blocks, from the quietest on.
QUIET = 1  # The tier that sets the floor.
# For each band of a spectrum: its scale, its orders, and the orders that its blocks are ranked by.
# Ranking by other orders leaves white noise unbiased.
SCALES = np.array([0, 0, 1, 2])
ORDERS = np.array([HIGH, MID, MID, MID])
_RANKED_BY = np.array([[LOW, MID], [LOW, UPPER], [LOW, UPPER], [LOW, UPPER]])
_EMPTY = 1e-3  # Of a floor: less power than this counts as none.


@dataclass(frozen=True)
class Tiers:
    """Blocks in order of their bin, and within it of their texture: once for each band."""

    order: Array  # (bands, blocks)
    starts: Array  # (bins, tiers)
    stops: Array

    @classmethod
    def of(cls, powers: Array, bin_of: Array, cut: Array) -> Self:
        """Rank (blocks, scales, orders). Those that are `cut` only seem quiet, and go last."""
        texture = powers[:, SCALES[:, None], _RANKED_BY].sum(axis=-1, dtype=float).T
        order = np.argsort(2 * bin_of + cut + texture / (1 + texture))
        sizes = np.bincount(bin_of)[:, None]
        first = np.cumsum(sizes)[:, None] - sizes
        starts, stops = np.floor(sizes * _TIERS[:-1]), np.ceil(sizes * _TIERS[1:])
        return cls(order, first + starts.astype(int), first + stops.astype(int))

    def means(self, values: Array, band: int = 0) -> Array:
        """Turn (blocks, values) into (bins, tiers, values)."""
        ranked = values.take(self.order[band], axis=0)
        bounds = np.stack([self.starts, self.stops], axis=-1).ravel()
        sums = np.add.reduceat(np.vstack([ranked, ranked[:1]]), bounds)[::2]
        sizes = (self.stops - self.starts)[..., None]
        result: Array = sums.reshape(*self.starts.shape, -1) / sizes
        return result


class Readings(NamedTuple):
    """Each array starts with the bins."""

    tiers: Tiers  # Of the first plane.
    brightness: Array
    detail: Array  # The floor of the first plane's upper and high orders, as a power.
    floors: Array  # (bins, planes, bands), likewise.
    signs: Array
    shares: Array  # Of the say in a summary.


def readable(blocks: Blocks) -> Array:
    """Tell which channels have blocks enough to fill the bins, and orders in every band."""
    result: Array = (blocks.alive.sum(axis=(1, 2)) >= 2 * BINS) & blocks.grid.sizes.all()
    return result


def read(blocks: Blocks, mixing: Array, chosen: Array) -> Readings:
    """Read some blocks of the planes that `mixing` makes: a luminance, and any colour planes."""
    used = np.flatnonzero(mixing[0])
    powers = blocks.powers_by_scale(mixing)[:, chosen]
    brightness = np.einsum("c,cb->b", mixing[0, used], blocks.brightness[used][:, chosen])
    bin_of, cut = _bin_of(brightness), np.asarray(blocks.cut[used][:, chosen].any(axis=0))
    tiers = [Tiers.of(plane, bin_of, cut) for plane in powers]
    # As (planes, bins, bands, tiers, orders).
    means = np.array([_by_band(*pair) for pair in zip(tiers, powers, strict=True)])
    detail = blocks.grid.detail(means[0, :, 0, QUIET]) + TINY
    means += _EMPTY * detail[:, None, None, None]
    own = np.take_along_axis(means, ORDERS[None, None, :, None, None], axis=-1)[..., 0]

    marks = tiers[0].means(blocks.marks[used].mean(axis=0)[chosen])
    brightness = tiers[0].means(brightness[:, None])[:, QUIET, 0]
    sizes, step = np.bincount(bin_of), np.linalg.norm(mixing[0] * blocks.count)
    shares = np.sqrt(sizes) / np.sqrt(sizes).sum()
    colour = own[1:].mean(axis=0) if len(own) > 1 else own[0]
    ratios = means[0] / own[0, ..., None], own[0] / detail[:, None, None], colour / own[0]
    circumstances = len(own) > 1, len(blocks.coarse), blocks.moments.shape[-1], chosen.mean()
    signs = np.column_stack(
        [
            *(_magnified(ratio).reshape(len(sizes), -1) for ratio in ratios),
            np.abs(marks).reshape(len(sizes), -1),
            *_among_the_others(detail, brightness, shares),
            np.log(sizes),
            np.log(np.clip(step / np.sqrt(detail), 0.03, 5)),
            np.tile(circumstances, (len(sizes), 1)),
        ]
    )
    return Readings(tiers[0], brightness, detail, own[..., QUIET].swapaxes(0, 1), signs, shares)


def _by_band(tiers: Tiers, powers: Array) -> Array:
    return np.stack([tiers.means(powers[:, s], band) for band, s in enumerate(SCALES)], axis=1)


def _magnified(ratios: Array) -> Array:
    """Return logarithms, magnified near 0: a few percent tell white noise from other noise."""
    result: Array = np.arcsinh(2 * np.log(ratios))
    return result


def _among_the_others(detail: Array, brightness: Array, shares: Array) -> list[Array]:
    """Return the signs that compare each bin with the other bins."""
    above_dark = brightness - brightness.min()
    beside = np.pad(detail, 1, mode="edge")
    others = np.exp(np.log(detail) @ shares), detail.min(), beside[:-2], beside[2:]
    return [
        *(_magnified(detail / other) for other in others),
        np.log(shares),
        above_dark / (above_dark.max() or 1),
        np.log1p(above_dark.max() / np.sqrt(detail)),
        np.log1p(above_dark / np.sqrt(detail)),
    ]


def _bin_of(brightness: Array) -> Array:
    """Number the bins from 0 on. Going by rank alone would leave none for a few bright objects."""
    order = np.argsort(brightness, kind="stable")
    outliers = len(order) // 500
    dark, bright = brightness[order[[outliers, -1 - outliers]]]
    places = ((brightness - dark) / (bright - dark or 1)).clip(0, 1)
    places[order] += np.arange(len(order)) / len(order)
    spaced = (places / 2 * BINS).astype(int)
    result: Array = (np.cumsum(np.bincount(spaced) > 0) - 1)[spaced]
    return result
