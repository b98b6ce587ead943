"""What tells a block of noise from a block of detail, besides its power.

An evenness is a mean magnitude squared over a mean square, which is 2 / π for Gaussian noise.
Strokes and dots lie in few pixels, and straight edges and gratings in few orders.
"""

import numpy as np

from krawtchouk._arguments._checks import Array

from ._band_powers import HIGH, TINY, UPPER, Grid

EVENNESS = 0  # The place of that over the pixels among the marks.


def marks(pixels: Array, moments: Array, grid: Grid, flatness: Array, clipping: Array) -> Array:
    """Return (channels, cells, blocks, marks)."""
    # Blank ground between the details shows that they are no noise.
    blank_around = np.broadcast_to(flatness.mean(axis=-1, keepdims=True), flatness.shape)
    shares = np.sqrt([flatness, blank_around, clipping])
    return np.stack([*_of_pixels(pixels, grid), *_of_orders(moments, grid), *shares], axis=-1)


def _of_pixels(pixels: Array, grid: Grid) -> tuple[Array, Array]:
    """Return the evenness of the steps between pixels; and the skew that glints and pits give."""
    steps = following(pixels) - pixels
    evenness = grid.means(np.abs(steps)) ** 2 / (grid.means(steps * steps) + TINY)
    bends = np.diff(steps, prepend=steps[..., :1])
    return evenness, grid.means(bends * np.abs(bends)) / (grid.means(bends * bends) + TINY)


def _of_orders(moments: Array, grid: Grid) -> Array:
    """Return the evenness of two bands, and the share by which orders across pass those down."""
    bands, squares = grid.bands[:, [UPPER, HIGH]], moments * moments
    down, across = np.indices(grid.sides).reshape(2, -1, 1)
    powers = squares @ bands + TINY
    evenness = (np.abs(moments) @ bands) ** 2 / powers
    lean = squares @ (np.sign(across - down, dtype=np.float32) * bands) / powers
    return np.moveaxis(np.concatenate([evenness, lean], axis=-1), -1, 0)


def following(pixels: Array) -> Array:
    """Return each pixel's neighbour to the right; or at the end of a row, to the left."""
    return np.concatenate([pixels[..., 1:], pixels[..., -2:][..., :1]], axis=-1)
