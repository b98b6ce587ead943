"""Pixels together with what their axes and values mean."""

from dataclasses import dataclass

import numpy as np

from .._checks import Array, DType

_LUMINANCE = np.array([0.2126, 0.7152, 0.0722])  # ITU-R BT.709, the primaries of sRGB.


@dataclass(frozen=True, eq=False)
class Picture:
    """A picture as it is displayed, in its stored counts.

    Attributes
    ----------
    pixels : ndarray
        Of shape ([frames,] rows, columns[, channels]).
    channel_axis : {-1, None}
        Ready to be passed to any function of the library.
    frame_axis : {0, None}
        0 for a stack or an animation.
    has_alpha : bool
        Whether the last channel is opacity. Colours are not multiplied by it.
    data_range : int or None
        Number of steps from black to white, such as 1023 for 10 bits. None for floats.
    icc_profile : bytes or None
        The embedded colour profile.

    Examples
    --------
    >>> kr.io.Picture(np.zeros((5, 32, 32), np.uint8), frame_axis=0).pixels.shape
    (5, 32, 32)
    """

    pixels: Array
    channel_axis: int | None = None
    frame_axis: int | None = None
    has_alpha: bool = False
    data_range: int | None = None
    icc_profile: bytes | None = None


def stacked(picture: Picture) -> Array:
    """View the pixels as (frames, rows, columns, channels)."""
    pixels = picture.pixels if picture.frame_axis is not None else picture.pixels[None]
    return pixels if picture.channel_axis is not None else pixels[..., None]


def unstacked(stack: Array, frames: bool, channels: bool) -> Array:
    """Undo `stacked`, keeping the axis of frames and that of channels only if asked."""
    return stack[slice(None) if frames else 0, :, :, slice(None) if channels else 0]


def from_stack(
    stack: Array,
    has_alpha: bool = False,
    data_range: int | None = None,
    icc_profile: bytes | None = None,
) -> Picture:
    """Make a picture from (frames, rows, columns, channels), less the axes it does not need."""
    frames, channels = len(stack) > 1, stack.shape[-1] > 1
    return Picture(
        unstacked(stack, frames, channels),
        -1 if channels else None,
        0 if frames else None,
        has_alpha,
        data_range or full_range(stack.dtype),
        icc_profile or None,
    )


def full_range(dtype: DType) -> int | None:
    """Return the number of steps that a type can count, or None for floats."""
    if dtype.kind == "b":
        return 1
    return (1 << 8 * dtype.itemsize) - 1 if dtype.kind in "iu" else None


def to_counts(values: Array, dtype: DType, data_range: int | None = None) -> Array:
    """Round, then clip to what `dtype` and `data_range` hold. Float types are only cast."""
    if dtype.kind in "fc":
        if values.dtype.kind == dtype.kind and values.dtype.itemsize > dtype.itemsize:
            values = np.clip(values, np.finfo(dtype).min, np.finfo(dtype).max)
        return values.astype(dtype, copy=False)
    low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    if data_range and low == 0:
        high = min(high, data_range)
    if values.dtype.kind == "f":
        # The largest 64-bit integers round up in floating point, and would wrap around.
        top = high if high < 2**53 else np.nextafter(float(high), 0)
        rounded = np.rint(values, dtype=float)
        counts: Array = np.clip(rounded, low, top, out=rounded).astype(dtype)
        return counts
    if values.dtype.kind != "b" and (values.min() < low or values.max() > high):
        limits = np.iinfo(values.dtype)
        values = np.clip(values, max(low, limits.min), min(high, limits.max))
    return values.astype(dtype, copy=False)


def luminance(picture: Picture) -> Picture:
    """Return the picture in gray, in the same type and units, without alpha."""
    if picture.channel_axis is None:
        return picture
    pixels = picture.pixels
    colours = pixels.shape[-1] - picture.has_alpha
    if colours not in (1, 3):
        raise ValueError(f"it has {colours} channels, and only gray and RGB have a luminance")
    gray = pixels[..., 0]
    if colours == 3:
        weighted = np.einsum("...c,c", pixels[..., :3], _LUMINANCE)
        gray = to_counts(weighted, pixels.dtype)
    profile = picture.icc_profile if colours == 1 else None
    return Picture(gray, None, picture.frame_axis, False, picture.data_range, profile)
