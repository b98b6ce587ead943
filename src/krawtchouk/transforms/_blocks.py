"""Moments of each block of a grid, and the array back from them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Array, Floats, Ints, Orders
from ..engine import _lazy
from ..engine._axis import separable
from ..engine._plans import block_plan

_PIECE = 2**17


def block_moments(
    image: ArrayLike,
    block: Ints = 8,
    order: Orders = None,
    *,
    focus: Floats = 0.5,
    flat: bool = False,
    axes: Ints | None = None,
    channel_axis: int | None = None,
) -> Array:
    """Return the moments of every block. Unlike global ones, low orders cover the whole picture.

    Blocks that pass the end of an axis are filled by reflection.

    Parameters
    ----------
    image : array_like or Dask array
        Real or complex values.
    block : int or sequence of int, optional
        Side of a block, for all transformed axes or for each.
    order : int or sequence of int, optional
        Highest order within a block. All orders by default.
    focus : float or sequence of float, optional
        Where low orders look within a block.
    flat : bool, optional
        Turn the basis so that order 0 is a constant, and brightness stays out of other orders.
    axes, channel_axis : optional
        As in `moments`.

    Returns
    -------
    ndarray or Dask array
        The grid, then the orders, then any axes not transformed: ``B[i, j, n, m, channel]``.

    See Also
    --------
    block_reconstruct : The inverse.

    Examples
    --------
    >>> B = kr.block_moments(np.ones((20, 16)), block=8, order=1, flat=True)
    >>> B.shape
    (3, 2, 2, 2)
    >>> B[0, 0].round(12) + 0
    array([[8., 0.],
           [0., 0.]])
    """
    x: Any = check.array(image, "image", lazy=True)
    axes = check.axes(x.shape, axes, channel_axis)
    d = len(axes)
    blocks = check.each(block, "block", d, check.count)
    orders = check.orders(order, blocks)
    foci = check.each(focus, "focus", d, check.focus)
    x = np.moveaxis(x, axes, range(d))
    if not check.is_lazy(x):
        padded = math.prod(-(-size // b) * b for size, b in zip(x.shape, blocks, strict=False))
        if padded > 2 * math.prod(x.shape[:d]):
            nbytes = 8 * padded * math.prod(x.shape[d:])
            check.memory(nbytes, f"padding to blocks of {block}", "pass a smaller block")
        return _forward(x, blocks, orders, foci, bool(flat))
    steps = [*blocks, *[1] * (x.ndim - d)]
    x = _lazy.aligned(x, steps, steps)
    grid = [tuple(-(-size // b) for size in x.chunks[a]) for a, b in enumerate(blocks)]
    chunks = (*grid, *[(n + 1,) for n in orders], *x.chunks[d:])
    return _lazy.mapped(
        _forward, x, blocks, orders, foci, bool(flat), chunks=chunks, new_axis=range(d, 2 * d)
    )


def block_reconstruct(
    coefficients: ArrayLike,
    shape: Ints,
    block: Ints = 8,
    *,
    focus: Floats = 0.5,
    flat: bool = False,
    axes: Ints | None = None,
    channel_axis: int | None = None,
) -> Array:
    """Return the array that has these block moments, and zero for all higher ones.

    Parameters
    ----------
    coefficients : array_like or Dask array
        As `block_moments` returns them.
    shape : int or sequence of int
        Lengths of the transformed axes in the original.
    block, focus, flat, axes, channel_axis : optional
        As they were given to `block_moments`.

    Returns
    -------
    ndarray or Dask array

    Examples
    --------
    >>> image = np.arange(70.0).reshape(7, 10)
    >>> np.allclose(kr.block_reconstruct(kr.block_moments(image, 4), (7, 10), 4), image)
    True
    """
    B: Any = check.array(coefficients, "coefficients", lazy=True)
    sizes = check.shape(shape)
    d = len(sizes)
    others = B.ndim - 2 * d
    if d == 0 or others < 0 or (axes is None and others != (channel_axis is not None)):
        raise ValueError(
            f"coefficients of shape {B.shape} do not fit shape={shape!r}: they need a grid axis "
            "and an order axis for each entry of shape, and one more only with channel_axis"
        )
    axes = check.axes(B.shape[d:], axes, channel_axis, settled=True)
    if len(axes) != d:
        raise ValueError(f"shape must list the {len(axes)} transformed axes, got {shape!r}")
    blocks = check.each(block, "block", d, check.count)
    foci = check.each(focus, "focus", d, check.focus)
    grid = tuple(-(-size // b) for size, b in zip(sizes, blocks, strict=True))
    if B.shape[:d] != grid or any(n > b for n, b in zip(B.shape[d:], blocks, strict=False)):
        raise ValueError(
            f"shape={shape!r} and block={block!r} need coefficients with the grid {grid} and at "
            f"most {tuple(blocks)} orders, got shape {B.shape}"
        )
    if check.is_lazy(B):
        B = _lazy.aligned(B, [1] * B.ndim, [1] * d + list(B.shape[d : 2 * d]) + [1] * others)
        lengths = [tuple(count * b for count in B.chunks[a]) for a, b in enumerate(blocks)]
        options = {"chunks": (*lengths, *B.chunks[2 * d :]), "drop_axis": range(d, 2 * d)}
        x = _lazy.mapped(_inverse, B, blocks, foci, bool(flat), **options)
    else:
        nbytes = 8 * math.prod([*grid, *blocks, *B.shape[2 * d :]])
        if nbytes > 8 * B.size:
            check.memory(nbytes, f"a result of shape {tuple(sizes)}", "use a Dask array")
        x = _inverse(B, blocks, foci, bool(flat))
    x = np.moveaxis(x[tuple(slice(size) for size in sizes)], range(d), axes)
    return x if check.is_lazy(x) else np.ascontiguousarray(x)


def _forward(
    x: Array, blocks: Sequence[int], orders: Sequence[int], foci: Sequence[float], flat: bool
) -> Array:
    """Transform the blocks of an array whose transformed axes come first."""
    d, dtype = len(blocks), check.real_dtype(x.dtype)
    padding = [(0, -size % b) for size, b in zip(x.shape, blocks, strict=False)]
    if any(after for _, after in padding):
        x = np.pad(x, padding + [(0, 0)] * (x.ndim - d), mode="symmetric")
    grid = [size // b for size, b in zip(x.shape, blocks, strict=False)]
    x = x.reshape([n for pair in zip(grid, blocks, strict=True) for n in pair] + [*x.shape[d:]])
    plans = {
        2 * a + 1: block_plan(blocks[a], orders[a], foci[a], dtype, False, flat) for a in range(d)
    }
    shape = (*grid, *[n + 1 for n in orders], *x.shape[2 * d :])
    result = np.empty(shape, check.result_dtype(x.dtype))
    for piece in _pieces(len(x), x.size):
        _interleaved(result[piece], d)[...] = separable(x[piece], plans)
    return result


def _inverse(B: Array, blocks: Sequence[int], foci: Sequence[float], flat: bool) -> Array:
    d, dtype = len(blocks), check.real_dtype(B.dtype)
    plans = {
        2 * a + 1: block_plan(blocks[a], B.shape[d + a] - 1, foci[a], dtype, True, flat)
        for a in range(d)
    }
    lengths = [count * b for count, b in zip(B.shape, blocks, strict=False)]
    return separable(_interleaved(B, d), plans).reshape(*lengths, *B.shape[2 * d :])


def _interleaved(B: Array, d: int) -> Array:
    """View (i, j, n, m, ...) as (i, n, j, m, ...), the order in which pixels lie."""
    return np.moveaxis(B, range(d, 2 * d), range(1, 2 * d, 2))


def _pieces(length: int, size: int) -> list[slice]:
    step = max(1, _PIECE * length // size)
    return [slice(first, first + step) for first in range(0, length, step)]
