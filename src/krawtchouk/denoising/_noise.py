"""Estimate the level of white noise from the high-order moments of quiet blocks."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Array, Ints
from ..transforms._blocks import block_moments

_BLOCKS = 8192  # More than these would add time, and little accuracy.


def estimate_noise(
    image: ArrayLike, *, axes: Ints | None = None, channel_axis: int | None = None
) -> Any:
    """Return the standard deviation of the white noise in a picture, in its own units.

    Blocks are chosen for having little in their low orders, and the noise is read from their high
    orders. Blocks that are clipped, or mostly one value as under a mask, are left out.

    Parameters
    ----------
    image : array_like or Dask array
        A real signal, picture or volume.
    axes, channel_axis : optional
        As in `moments`. Other axes share one estimate.

    Returns
    -------
    float or ndarray
        One value, or with `channel_axis` one for each channel.

    Examples
    --------
    >>> noisy = 100 + np.random.default_rng(0).normal(0, 5, (128, 128))
    >>> round(kr.estimate_noise(noisy))
    5
    """
    x = check.array(image, "image", real=True, lazy=True)
    axes = check.axes(x.shape, axes, channel_axis)
    blocks, sides = sample(x, axes, channel_axis)
    sigmas = estimate(np.asarray(blocks), sides)
    return float(sigmas[0]) if channel_axis is None else sigmas


def sample(x: Any, axes: tuple[int, ...], channel_axis: int | None) -> tuple[Any, list[int]]:
    """Return evenly spread blocks, side by side and channels last, and their sides."""
    x = x[..., None] if channel_axis is None else x
    channel = -1 if channel_axis is None else channel_axis
    axes = tuple(a - (channel_axis is not None and a > channel % x.ndim) for a in axes)
    x = np.moveaxis(x, channel, -1)
    sides, volume = [1] * (x.ndim - 1), 64.0
    for done, axis in enumerate(sorted(axes, key=lambda a: x.shape[a])):
        sides[axis] = min(x.shape[axis], 16, max(3, round(volume ** (1 / (len(axes) - done)))))
        volume /= sides[axis]
    room = [2 * (size - side) // side + 1 for size, side in zip(x.shape, sides, strict=False)]
    room = [min(count, size) for count, size in zip(room, x.shape, strict=False)]
    budget = float(_BLOCKS)
    for done, axis in enumerate(np.argsort(room).tolist()):
        count = min(room[axis], math.ceil(budget ** (1 / (len(room) - done))))
        budget /= count
        starts = np.linspace(0, x.shape[axis] - sides[axis], count).astype(int)
        x = x[(slice(None),) * axis + ((starts[:, None] + np.arange(sides[axis])).ravel(),)]
    return x, sides


def estimate(blocks: Array, sides: list[int]) -> Array:
    """Return the noise in each channel of what `sample` gave."""
    return np.array([_estimate(channel, sides) for channel in np.moveaxis(blocks, -1, 0)])


def _estimate(blocks: Array, sides: list[int]) -> float:
    blocks = blocks.astype(float)
    blocks -= blocks.min()
    span, volume = blocks.max(), math.prod(sides)
    if span == 0 or volume == 1:
        return 0.0
    d = len(sides)
    split = blocks.reshape(
        [n for size, s in zip(blocks.shape, sides, strict=True) for n in (size // s, s)]
    )
    pixels = np.moveaxis(split, range(1, 2 * d, 2), range(d, 2 * d)).reshape(-1, volume)
    alive = (pixels[:, 1:] == pixels[:, :-1]).mean(axis=1) < 0.7
    if alive.mean() < 0.02:
        return 0.0
    # Clipping at black or white takes noise away, so those blocks would pass for the quietest.
    unclipped = alive & (pixels.min(axis=1) > 0) & (pixels.max(axis=1) < span)
    if unclipped.sum() >= max(16, alive.sum() // 50):
        alive = unclipped
    Q = block_moments(blocks / span, sides, flat=True, axes=range(d))
    powers = Q.reshape(-1, volume)[alive] ** 2
    height = np.indices(sides).sum(axis=0).ravel() / (sum(sides) - d)
    high, low = height > 0.6, (height > 0) & (height <= 0.6)
    noise = powers[:, high].mean(axis=1)
    # The median of chi-square over its degrees of freedom, by Wilson and Hilferty.
    median = (1 - 2 / (9 * high.sum())) ** 3
    variance = np.median(noise) / median
    if low.any():
        # For white noise the two sets of orders are independent, so choosing by one leaves the
        # other unbiased.
        texture = powers[:, low].mean(axis=1)
        ranked = noise[np.argsort(texture.astype(np.float32), kind="stable")]
        for _ in range(4):
            count = max(int((texture < 1.1 * variance).sum()), len(noise) // 20, 64)
            variance = np.median(ranked[:count]) / median
    return float(math.sqrt(variance) * span)
