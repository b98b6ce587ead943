"""Moments of a whole array, and the array back from them."""

import math

from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Array, Floats, Ints, Orders
from ..engine import _lazy
from ..engine._axis import separable
from ..engine._plans import plan


def moments(
    image: ArrayLike,
    order: Orders = None,
    *,
    focus: Floats = 0.5,
    axes: Ints | None = None,
    channel_axis: int | None = None,
    check_finite: bool = True,
) -> Array:
    """Return the Krawtchouk moments of a signal, picture or volume.

    For a picture this is ``K_rows @ image @ K_columns.T``. Low orders see only the part of the
    picture near the focus: see `support`.

    Parameters
    ----------
    image : array_like or Dask array
        Real or complex values, in any units.
    order : int or sequence of int, optional
        Highest order, for all transformed axes or for each. All orders by default.
    focus : float or sequence of float, optional
        Where low orders look, between 0 and 1 along each transformed axis.
    axes : int or sequence of int, optional
        Axes to transform. By default, all but `channel_axis`.
    channel_axis : int, optional
        The axis that holds colour channels.
    check_finite : bool, optional
        If False, skip the search for NaN and infinity, which then spoil the result.

    Returns
    -------
    ndarray or Dask array
        ``Q[n, m]``, with order ``n`` down the rows. Single precision stays single.

    See Also
    --------
    reconstruct : The inverse.

    Examples
    --------
    >>> kr.moments([[1, 2], [3, 4]]).round(12) + 0
    array([[ 5., -1.],
           [-2.,  0.]])
    >>> kr.moments(np.ones((64, 48, 3)), order=(7, 5), channel_axis=-1).shape
    (8, 6, 3)
    """
    x = check.array(image, "image", finite=check_finite, lazy=True)
    axes = check.axes(x.shape, axes, channel_axis)
    sizes = [x.shape[axis] for axis in axes]
    foci = check.each(focus, "focus", len(axes), check.focus)
    return _transform(x, axes, sizes, check.orders(order, sizes), foci, inverse=False)


def reconstruct(
    coefficients: ArrayLike,
    shape: Ints | None = None,
    *,
    focus: Floats = 0.5,
    axes: Ints | None = None,
    channel_axis: int | None = None,
) -> Array:
    """Return the array that has these moments, and zero for all higher ones.

    Parameters
    ----------
    coefficients : array_like or Dask array
        Moments, as `moments` returns them.
    shape : int or sequence of int, optional
        Lengths of the transformed axes in the original. Needed if orders were left out.
    focus, axes, channel_axis : optional
        As they were given to `moments`.

    Returns
    -------
    ndarray or Dask array
        From truncated moments, a picture that fades to zero outside `support`.

    Examples
    --------
    >>> image = np.arange(12.0).reshape(3, 4)
    >>> np.allclose(kr.reconstruct(kr.moments(image)), image)
    True
    >>> kr.reconstruct(kr.moments(image, order=1), image.shape).shape
    (3, 4)
    """
    Q = check.array(coefficients, "coefficients", lazy=True)
    sizes = None if shape is None else check.shape(shape)
    axes = check.axes(Q.shape, axes, channel_axis, settled=len(sizes or ()) == Q.ndim)
    kept = [Q.shape[axis] for axis in axes]
    sizes = kept if sizes is None else sizes
    if len(sizes) != len(axes):
        raise ValueError(
            f"shape must list the {len(axes)} transformed axes, and not channels or batch axes "
            f"(see channel_axis and axes); got {shape!r}"
        )
    if any(size < count for size, count in zip(sizes, kept, strict=True)):
        raise ValueError(f"shape must be at least {tuple(kept)}, the orders given; got {shape!r}")
    foci = check.each(focus, "focus", len(axes), check.focus)
    if sizes != kept and not check.is_lazy(Q):
        samples = Q.size // math.prod(kept) * math.prod(sizes)
        nbytes = samples * check.result_dtype(Q.dtype).itemsize
        check.memory(nbytes, f"a result of shape {tuple(sizes)}", "use a Dask array")
    return _transform(Q, axes, sizes, [count - 1 for count in kept], foci, inverse=True)


def _transform(
    x: Array,
    axes: tuple[int, ...],
    sizes: list[int],
    orders: list[int],
    foci: list[float],
    inverse: bool,
) -> Array:
    dtype = check.real_dtype(x.dtype)
    recipes = {
        axis: (size, order, focus, dtype, inverse)
        for axis, size, order, focus in zip(axes, sizes, orders, foci, strict=True)
    }
    if check.is_lazy(x):
        return _lazy.separable(x, recipes)
    return separable(x, {axis: plan(*recipe) for axis, recipe in recipes.items()})
