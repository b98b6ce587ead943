"""Moments of a window about every pixel: a binomial blur and its derivatives."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Array, DType, Ints, Orders
from ..engine._axis import separable
from ..engine._matrices import matrix, require_room
from ..engine._tiles import Tiles


def local_moments(
    image: ArrayLike,
    window: Ints = 9,
    order: Orders = None,
    *,
    axes: Ints | None = None,
    channel_axis: int | None = None,
) -> Array:
    """Return one set of moments at every pixel.

    The picture, reflected at its border, is correlated with the filters ``K[0, x] K[n, x]``.
    Order 0 is a binomial blur, and every higher order is blind to a constant. For an odd window
    the moments hold exactly the energy of the picture.

    Parameters
    ----------
    image : array_like
        Real or complex values.
    window : int or sequence of int, optional
        Side of the window, whose sample ``window // 2`` lies on the pixel.
    order : int or sequence of int, optional
        Highest order. All orders by default, which multiplies the size by that of the window.
    axes, channel_axis : optional
        As in `moments`.

    Returns
    -------
    ndarray
        The pixel, then the orders, then any axes not transformed: ``L[y, x, n, m, channel]``.

    See Also
    --------
    local_reconstruct : The inverse.

    Examples
    --------
    >>> kr.local_moments([0, 0, 4, 0, 0], window=3, order=0).round(12).ravel()
    array([0., 1., 2., 1., 0.])
    """
    x = check.array(image, "image")
    axes = check.axes(x.shape, axes, channel_axis)
    d, dtype = len(axes), check.real_dtype(x.dtype)
    windows = check.each(window, "window", d, check.count)
    orders = check.orders(order, windows)
    nbytes = x.size * math.prod(n + 1 for n in orders) * check.result_dtype(x.dtype).itemsize
    check.memory(nbytes, "a set of moments at every pixel", "pass a lower order= or window=")
    others = x.ndim - d
    x = np.moveaxis(x, axes, range(d))
    for axis, (w, n) in enumerate(zip(windows, orders, strict=True)):
        views = sliding_window_view(x.take(_reflected(x.shape[axis], w), axis), w, axis)
        x = separable(views, {x.ndim: _filters(w, n, dtype, adjoint=False)})
    return np.moveaxis(x, range(d, d + others), range(-others, 0))


def local_reconstruct(
    coefficients: ArrayLike,
    window: Ints = 9,
    *,
    axes: Ints | None = None,
    channel_axis: int | None = None,
) -> Array:
    """Return the picture from its local moments; from the low orders alone, a smoothed one.

    Parameters
    ----------
    coefficients : array_like
        As `local_moments` returns them.
    window, axes, channel_axis : optional
        As they were given to `local_moments`.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> image = np.arange(12.0).reshape(3, 4)
    >>> np.allclose(kr.local_reconstruct(kr.local_moments(image, 4), 4), image)
    True
    """
    x = check.array(coefficients, "coefficients")
    d = (x.ndim - (channel_axis is not None)) // 2 if axes is None else np.size(axes)
    others = x.ndim - 2 * d
    if d == 0 or others < 0 or (axes is None and others != (channel_axis is not None)):
        raise ValueError(
            f"coefficients of shape {x.shape} need a pixel axis and an order axis for each "
            "transformed axis, and one more only with channel_axis"
        )
    axes = check.axes(x.shape[d:], axes, channel_axis, settled=True)
    windows = check.each(window, "window", d, check.count)
    if any(count > w for count, w in zip(x.shape[d:], windows, strict=False)):
        raise ValueError(f"window must be at least {x.shape[d : 2 * d]}, the orders given")
    dtype = check.real_dtype(x.dtype)
    x = np.moveaxis(x, range(d, 2 * d), range(-d, 0))
    for axis, w in reversed(list(enumerate(windows))):
        taps = separable(x, {x.ndim - 1: _filters(w, x.shape[-1] - 1, dtype, adjoint=True)})
        taps = np.moveaxis(taps, axis, 0)
        # The sum over n of h_n(x) h_n(y) is K[0, x]² if x = y and else 0. So the adjoint only
        # weights each pixel: by 1, except near the border under an even window.
        squares = matrix(w, 0, 0.5, dtype)[0] ** 2
        weight = _overlap_add(np.broadcast_to(squares, (len(taps), w)))
        x = np.moveaxis(_overlap_add(taps), 0, -1) / weight
        x = np.moveaxis(x, -1, axis)
    return np.ascontiguousarray(np.moveaxis(x, range(d), axes))


def _filters(window: int, order: int, dtype: DType, adjoint: bool) -> Tiles:
    require_room(window, order, window)
    K = matrix(window, order, 0.5, np.dtype(float))
    return Tiles((K * K[0]).T if adjoint else K * K[0], dtype)


def _reflected(size: int, window: int) -> Array:
    """Return the pixel that lies under each position which a window reaches."""
    return np.pad(np.arange(size), (window // 2, (window - 1) // 2), mode="symmetric")


def _overlap_add(taps: Array) -> Array:
    """Add ``taps[i, ..., t]`` to the pixel under sample t of window i."""
    size, window = len(taps), taps.shape[-1]
    total = np.zeros_like(taps, shape=(size + window - 1, *taps.shape[1:-1], 1))[..., 0]
    for t in range(window):
        total[t : t + size] += taps[..., t]
    first, pixel = window // 2, _reflected(size, window)
    for position in (*range(first), *range(first + size, len(total))):
        total[first + pixel[position]] += total[position]
    return total[first : first + size]
