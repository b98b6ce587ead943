"""The blocks of the sampled cells: their moments, their brightness, and which can show noise."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from krawtchouk._arguments._checks import Array
from krawtchouk.denoising._axis_roles import SIDE, colour_basis, mixed
from krawtchouk.denoising._missing import filled
from krawtchouk.denoising._pyramid import halved

from . import _marks
from ._band_powers import Grid, grid, white_level

_BLANK = 0.99  # The flatness of a block that holds one value.
_PARTLY_BLANK = 0.05  # Noise of a few counts leaves fewer constant patches than this by chance.
_HARDLY_CLIPPED = 0.06  # Clipping this share of the pixels lowers sigma by under 5%.
_ROUNDING = 1.5  # Detail of fewer counts than this has constant patches from rounding alone.
_SPIKE = 10  # The power of a block with a hot pixel over the median, at least.
_ONE_PIXEL = 0.1  # Evenness in pixels: 2 / 64 for one pixel, and 8 / 64 for an edge.
NEGLIGIBLE = 1e-3  # Of the luminance: what rounding errors leave in an empty plane.
_LOUDEST = 1e7  # Of a pixel in `units`. Beside a larger one, single precision loses the noise.


@dataclass(frozen=True)
class Blocks:
    """Overlapping blocks. Most arrays start with (channels, cells, blocks)."""

    grid: Grid
    units: Array  # The range of a quiet cell in each channel. All values below are in these.
    count: Array  # The least step between neighbours in each channel.
    centres: Array  # A middle value of each cell, as (channels, cells, 1).
    pixels: Array  # Less that, and with holes filled.
    moments: Array
    coarse: tuple[Array, ...]  # See `coarse_moments`.
    powers: Array  # In each band, as they would be without holes.
    losses: Array  # For each band, the share of white noise that filling the holes leaves.
    brightness: Array
    marks: Array  # What tells noise from detail, besides its power.
    flatness: Array  # The share of pixels in constant patches.
    clipping: Array  # The share of pixels at the least or the greatest value.
    cut: Array  # Where clipping or blank ground has taken some noise, so that it passes for quiet.
    alive: Array  # Not blank, not missing more pixels than most, and without a huge one.

    @classmethod
    def of(cls, cells: Array) -> Self:
        """Measure (channels, cells, rows, columns), in which NaN is missing."""
        layout, missing = grid(*cells.shape[-2:]), np.isnan(cells)
        low, high = (f.reduce(cells, (1, 2, 3), keepdims=True) for f in (np.fmin, np.fmax))
        flatness = layout.means(_in_constant_patch(cells))
        clipping = layout.means((cells == low) | (cells == high))
        steps = np.abs(np.diff(cells[:, :, ::4]))
        least_step = np.where(steps > 0, steps, np.inf).min(axis=(1, 2, 3), initial=np.inf)
        alive, losses = flatness < _BLANK, np.ones(len(layout.sizes), np.float32)
        if missing.any():
            present, losses = _allow_for(missing, layout)
            alive, cells = alive & present, filled(cells, (2, 3), max(cells.shape[2:]))

        units, centres, pixels = _standardised(cells)
        count = np.minimum(least_step / units, 1)
        moments = layout.moments(pixels)
        powers = layout.powers(moments) / losses
        detail = layout.detail(powers)
        unrounded = detail > (_ROUNDING * count[:, None, None]) ** 2
        return cls(
            grid=layout,
            units=units,
            count=count,
            centres=centres,
            pixels=pixels,
            moments=moments,
            coarse=coarse_moments(pixels),
            powers=powers,
            losses=losses,
            brightness=brightness_of(moments, centres),
            marks=_marks.marks(pixels, moments, layout, flatness, clipping),
            flatness=flatness,
            clipping=clipping,
            cut=unrounded & ((flatness > _PARTLY_BLANK) | (clipping > 0)),
            alive=alive & (np.maximum(detail, moments[..., 0] ** 2) < (_LOUDEST / 100) ** 2),
        )

    def powers_by_scale(self, mixing: Array) -> Array:
        """Return (planes, cells, blocks, scales, bands). White noise is alike at all scales."""
        used = np.flatnonzero(mixing.any(axis=0))
        fine, *coarse = (mixed(mixing[:, used], m[used]) for m in (self.moments, *self.coarse))
        scales = [self.grid.powers(fine) / self.losses] * 3
        for scale, moments in enumerate(coarse, start=1):
            layout = grid(*(math.ceil(side / 2**scale) for side in self.pixels.shape[2:]))
            scales[scale] = 4**scale * layout.powers(moments)[:, :, self.grid.nearest(layout)]
        return np.stack(scales, axis=-2)

    @cached_property
    def usable(self) -> Array:
        """The blocks that are alive and, if enough of them are, hardly blank or clipped."""
        beside_blank = self.cut & (self.flatness > _PARTLY_BLANK)
        whole = self.alive & ~beside_blank & (self.clipping < _HARDLY_CLIPPED)
        return np.array([if_enough(*pair) for pair in zip(whole, self.alive, strict=True)])

    def usable_in(self, channels: Array) -> Array:
        """Return the blocks that serve for all of some channels, or else for most of them."""
        votes = self.usable[channels].mean(axis=0)
        return if_enough(votes == 1, if_enough(votes > 0.5, votes > 0))

    def only(self, blocks: Array) -> Self:
        """Leave out all other blocks."""
        return replace(self, alive=self.alive & blocks)

    def without_spikes(self) -> Self:
        """Leave out loud blocks whose power lies in one pixel, as that of a hot or a dead one."""
        detail = self.grid.detail(self.powers)
        loud = detail > _SPIKE * np.median(detail, axis=(1, 2), keepdims=True)
        return self.only(
            ~(loud & (self.marks[..., _marks.EVENNESS] < _ONE_PIXEL) & (self.flatness == 0))
        )

    def span(self) -> float:
        """Return the range of values in the picture's units, without outliers."""
        dark, bright = np.quantile(self.pixels + self.centres[..., None], [0.005, 0.995], (1, 2, 3))
        return float(np.mean(self.units * (bright - dark)))

    def white_levels(self) -> Array:
        """Return the floor of the high orders in each channel, as a standard deviation."""
        pairs = zip(self.powers, self.usable, strict=True)
        return np.array([white_level(powers[use], self.grid.sizes) for powers, use in pairs])

    def mixing(self, sigma: Array) -> Array:
        """Return the matrix that takes the channels that have noise to planes in units of it."""
        noisy = sigma > 0
        mixing = np.zeros((noisy.sum(), len(sigma)))
        mixing[:, noisy] = colour_basis((sigma * self.units)[noisy]) / sigma[noisy]
        return mixing

    def noisy_planes(self, sigma: Array) -> Array:
        """Return the rows of `mixing` that make something: one, for gray that is stored as RGB."""
        mixing = self.mixing(sigma)
        sizes = np.abs(mixed(mixing, self.moments[..., 1])).mean(axis=(1, 2))
        return mixing if (sizes[1:] > NEGLIGIBLE * sizes[0]).any() else mixing[:1]


def _standardised(cells: Array) -> tuple[Array, Array, Array]:
    """Return the units, the centres and the pixels. A few huge values spoil none of them."""
    ranges = np.ptp(cells, axis=(2, 3))
    units = np.array([np.sort(r[r > 0])[(r > 0).sum() // 4] if r.any() else 1.0 for r in ranges])
    centres = np.median(cells[:, :, ::7, ::7].reshape(*ranges.shape, -1), axis=2, keepdims=True)
    pixels = cells - centres[..., None]
    pixels /= units[:, None, None, None]
    pixels = np.clip(pixels, -_LOUDEST, _LOUDEST, out=pixels).astype(np.float32)
    return units, centres / units[:, None, None], pixels


def coarse_moments(pixels: Array) -> tuple[Array, ...]:
    """Return the moments at half and at a quarter of the resolution; or none, for small cells."""
    if min(pixels.shape[2:]) < SIDE:
        return ()
    half = halved(pixels)
    return tuple(grid(*x.shape[2:]).moments(x) for x in (half, halved(half)))


def brightness_of(moments: Array, centres: Array) -> Array:
    """Return the mean of each block, from its moments and the centre of its cell."""
    result: Array = centres + moments[..., 0] / math.sqrt(moments.shape[-1])
    return result


def _in_constant_patch(cells: Array) -> Array:
    """Tell which pixels start a constant patch: of 2 x 2, or of 4 in a signal."""
    same = cells[..., 1:] == cells[..., :-1]
    if cells.shape[2] > 1:
        same = same[:, :, 1:] & same[:, :, :-1] & (cells[:, :, 1:, 1:] == cells[:, :, :-1, 1:])
    elif cells.shape[3] > 3:
        same = same[..., 2:] & same[..., 1:-1] & same[..., :-2]
    gaps = [(0, n - m) for n, m in zip(cells.shape, same.shape, strict=True)]
    return np.pad(same, gaps, mode="edge")


def if_enough(wanted: Array, fallback: Array) -> Array:
    """Return the wanted blocks, unless they are too few to be read."""
    return wanted if wanted.sum() >= max(16, fallback.sum() // 16) else fallback


def _allow_for(missing: Array, blocks: Grid) -> tuple[Array, Array]:
    """Return the most complete blocks, and what is left in them of unit noise with these holes."""
    shares = blocks.means(missing)
    present = shares < 1
    for chosen, share in zip(present, shares, strict=True):
        if chosen.any():
            whole = share == 0
            fuller = share <= np.median(share[chosen])
            chosen[:] = whole if whole.sum() >= max(32, chosen.sum() / 8) else chosen & fuller
    if not shares[present].any():
        return present, np.ones(len(blocks.sizes), np.float32)
    noise = np.random.default_rng(0).standard_normal(missing.shape)
    holed = filled(np.where(missing, np.nan, noise), (2, 3), max(missing.shape[2:]))
    after, before = (blocks.powers(blocks.moments(x))[present].mean(axis=0) for x in (holed, noise))
    return present, np.where(blocks.sizes > 0, after + 1e-3, 1) / np.where(
        blocks.sizes > 0, before, 1
    )
