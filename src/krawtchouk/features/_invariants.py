"""The descriptor, and the names of its values."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Array, Floats
from ..engine._cache import cached
from ._polar import aspect, checked_order, polar

POWER = 0.7  # Evens out large and small magnitudes.


def invariants(
    image: ArrayLike,
    order: int = 10,
    *,
    spacing: Floats | None = None,
    channel_axis: int | None = None,
) -> Array:
    """Describe an object whatever its position, size, rotation, mirroring and contrast.

    The values are the magnitudes of the polar moments, weighted so that plain Euclidean distance
    compares shapes well. No principal axis is needed, so symmetric shapes are stable.

    Parameters
    ----------
    image : array_like
        A binary, gray or multichannel picture of one object on a background of zero.
    order : int, optional
        Highest total order, up to 64. Order 10 gives 36 values.
    spacing : float or (float, float), optional
        Size of a pixel down the rows and across the columns.
    channel_axis : int, optional
        The axis that holds channels. They share one centre and scale, and follow one another in
        the result.

    Returns
    -------
    ndarray
        A vector of unit length. `krawtchouk.features.invariant_names` names its values.

    Raises
    ------
    ValueError
        If the picture is blank, or its mass is not positive.

    Examples
    --------
    >>> shape = np.tril(np.ones((9, 6)))
    >>> larger = 7 * np.kron(shape.T, np.ones((3, 3)))
    >>> np.allclose(kr.invariants(shape), kr.invariants(larger))
    True
    """
    x = check.planar(check.array(image, "image", real=True), "image", channel_axis)
    values = magnitudes(polar(x, checked_order(order), aspect(spacing)))
    return values.astype(check.real_dtype(x.dtype), copy=False)


def invariant_names(order: int = 10, channels: int | None = None) -> list[str]:
    """Return a name for each value of `krawtchouk.invariants`.

    Parameters
    ----------
    order : int, optional
        As it was given there.
    channels : int, optional
        The number of channels, if there was a `channel_axis`.

    Returns
    -------
    list of str
        ``k<s>_<f>`` for total order ``s`` and angular frequency ``f``, after ``c<channel>_``.

    Examples
    --------
    >>> kr.features.invariant_names(3)
    ['k0_0', 'k1_1', 'k2_0', 'k2_2', 'k3_1', 'k3_3']
    """
    names = [f"k{s}_{s - 2 * k}" for s, k in _kept(checked_order(order)).T]
    return with_channels(names, channels)


def with_channels(names: list[str], channels: int | None) -> list[str]:
    """Repeat names for each channel."""
    if channels is None:
        return names
    return [f"c{c}_{name}" for c in range(check.count(channels, "channels")) for name in names]


def magnitudes(P: Array) -> Array:
    """Return the descriptor of P[..., channel, s, k]."""
    s, k = _kept(P.shape[-1] - 1)
    # Frequency 0 is large in every shape, and would otherwise decide most distances.
    values = np.abs(P[..., s, k]) ** POWER * np.where(s == 2 * k, 0.5, 1)
    values = values.reshape(*P.shape[:-3], P.shape[-3] * len(s))
    result: Array = values / np.sqrt((values * values).sum(axis=-1, keepdims=True))
    return result


@cached
def _kept(order: int) -> Array:
    """Return (s, k) of the frequencies from 0 up; the negative ones are their conjugates."""
    return np.array([(s, k) for s in range(order + 1) for k in range(s // 2, -1, -1)]).T
