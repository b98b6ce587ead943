"""Arrays to .krw bytes and back."""

import functools
import math
import zlib

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Array
from ..io._picture import Picture, from_stack, unstacked
from . import _container, _frame, _targets
from .format._blocks import TRANSFORMS


def compress(
    image: ArrayLike,
    *,
    quality: float | None = None,
    psnr: float | None = None,
    bpp: float | None = None,
    transform: str = "krawtchouk",
    channel_axis: int | None = None,
    frame_axis: int | None = None,
    data_range: int | None = None,
    icc_profile: bytes | None = None,
) -> bytes:
    """Compress a picture, with loss, to the bytes of a ``.krw`` file.

    Give at most one of `quality`, `psnr` and `bpp`; the last two take several trials.

    Parameters
    ----------
    image : array_like
        Gray or RGB, of 8 or 16 bits. The last of 2 or 4 channels is alpha, and is kept exactly.
        Other types must hold whole numbers from 0 to 65535.
    quality : float, optional
        From 1 to 100. 75 by default.
    psnr : float, optional
        The PSNR to reach, within 0.1 dB, over all channels but alpha.
    bpp : float, optional
        Bits per pixel for the whole file: never exceeded, and met within 2%.
    transform : {"krawtchouk", "krawtchouk-plain", "dct"}, optional
        The flat Krawtchouk basis, the plain one, or cosines; all else is equal.
    channel_axis, frame_axis : int, optional
        The axes that hold channels, and the frames of a stack.
    data_range : int, optional
        The value of white, such as 4095. By default 255 or 65535.
    icc_profile : bytes, optional
        A colour profile to store with the picture.

    Returns
    -------
    bytes

    Raises
    ------
    ValueError
        If the target cannot be met. The message says what can.

    Examples
    --------
    >>> ramp = np.add.outer(np.arange(64), np.arange(64)).astype(np.uint8)
    >>> data = kr.compress(ramp, quality=90)
    >>> len(data) < 200, kr.decompress(data).shape
    (True, (64, 64))
    """
    x = _counts(check.array(image, "image", real=True))
    check.choice(transform, "transform", TRANSFORMS)
    if sum(target is not None for target in (quality, psnr, bpp)) > 1:
        raise ValueError("give only one of quality, psnr and bpp")
    if icc_profile is not None and not isinstance(icc_profile, bytes):
        raise TypeError(f"icc_profile must be bytes, got {type(icc_profile).__name__}")
    frame, channel = (
        None if axis is None else check.axis(axis, name, x.ndim)
        for axis, name in ((frame_axis, "frame_axis"), (channel_axis, "channel_axis"))
    )
    stack = check.stack(x, frame, channel)
    if stack.shape[-1] > 4:
        raise ValueError(f"image must have 1 to 4 channels, got {stack.shape[-1]}")
    stack = stack * np.uint8(255) if x.dtype == bool else stack
    colours = stack[..., : 1 if stack.shape[-1] < 3 else 3]
    peak, top = np.iinfo(stack.dtype).max, int(colours.max())
    if data_range is not None and x.dtype != bool:
        peak = check.integer(data_range, "data_range", max(top, 1), peak, "for this picture")
    # Cameras store 10 or 12 bits in 16, and a quality should mean the same for them.
    span = peak if data_range or peak == 255 else 2 ** max(top.bit_length(), 8) - 1
    alpha = _pack_alpha(stack[..., -1]) if stack.shape[-1] % 2 == 0 else b""
    axes = _frame.principal_colours(colours)

    @functools.lru_cache(1)
    def analysed(step: float) -> list[_frame.Planes]:
        coding = _frame.Coding(transform, peak, float(np.float32(step)), axes)
        return [_frame.analyse(picture, coding) for picture in colours]

    @functools.lru_cache(1)
    def packed(step: float) -> bytes:
        streams = [stream for planes in analysed(step) for stream in _frame.write(planes)]
        coding, profile = analysed(step)[0].coding, icc_profile or b""
        return _container.pack(
            _container.Content(
                stack.shape, x.dtype, frame, channel, coding, profile, alpha, streams
            )
        )

    def decibels(step: float) -> float:
        decoded = (_frame.render(planes) for planes in analysed(step))
        if x.dtype == bool:
            decoded = ((picture > 127) * np.uint8(255) for picture in decoded)
        error = sum(map(_squared_error, decoded, colours)) / colours.size
        return 10 * math.log10(peak**2 / error) if error else math.inf

    pixels = math.prod(stack.shape[:3])
    if psnr is not None:
        return packed(_targets.step_for_psnr(decibels, check.positive(psnr, "psnr"), peak, pixels))
    if bpp is not None:
        bpp = check.positive(bpp, "bpp")
        return packed(
            _targets.step_for_rate(lambda s: 8 * len(packed(s)) / pixels, bpp, span, peak, pixels)
        )
    quality = check.number(75 if quality is None else quality, "quality", 1, 100)
    return packed(_targets.step_for_quality(quality, span))


def decompress(data: bytes | bytearray | memoryview, *, max_pixels: int | None = None) -> Array:
    """Decode the bytes of a ``.krw`` file.

    Parameters
    ----------
    data : bytes
        What `compress` returned.
    max_pixels : int, optional
        Refuse a file that declares more. By default ``settings.max_pixels``.

    Returns
    -------
    ndarray
        With the shape and the order of axes that were compressed.

    Raises
    ------
    ValueError
        If the data is cut, altered, of a newer version, or too large.

    Examples
    --------
    >>> kr.decompress(kr.compress(np.full((2, 3), 200, np.uint8), quality=100))
    array([[200, 200, 200],
           [200, 200, 200]], dtype=uint8)
    """
    content, stack = _decoded(data, max_pixels, "the data")
    frame, channel = content.frame_axis, content.channel_axis
    moves = {at: to for at, to in ((0, frame), (-1, channel)) if to is not None}
    picture = unstacked(stack, frame is not None, channel is not None)
    return np.ascontiguousarray(np.moveaxis(picture, list(moves), list(moves.values())))


def decompress_picture(data: bytes, name: str) -> Picture:
    """Decode a file together with its range and profile."""
    content, stack = _decoded(data, None, name)
    peak = None if content.dtype == bool else content.coding.peak
    return from_stack(stack, stack.shape[-1] % 2 == 0, peak, content.profile)


def _decoded(data: object, max_pixels: int | None, name: str) -> tuple[_container.Content, Array]:
    if not isinstance(data, bytes | bytearray | memoryview):
        raise TypeError(f"data must be the bytes of a .krw file, got {type(data).__name__}")
    limit = check.max_pixels(max_pixels)
    try:
        content = _container.unpack(bytes(data), limit)
        frames, rows, columns, channels = content.shape
        shape, each = (rows, columns, len(content.coding.colours)), len(content.streams) // frames
        stored = np.dtype(np.uint8) if content.dtype == bool else content.dtype
        pictures = [
            _frame.render(_frame.read(content.streams[at : at + each], shape, content.coding))
            for at in range(0, len(content.streams), each)
        ]
        stack = (np.stack(pictures) if frames > 1 else pictures[0][None]).astype(stored, copy=False)
        if channels % 2 == 0:
            alpha = _unpack_alpha(content.alpha, content.shape[:3], stored)
            stack = np.concatenate([stack, alpha[..., None]], axis=-1)
    except ValueError as error:
        raise ValueError(f"cannot decompress {name}: {error}") from None
    return content, stack > 127 if content.dtype == bool else stack


def _counts(x: Array) -> Array:
    native = x.dtype.newbyteorder("=")
    if native in _container.DTYPES:
        return x.astype(native, copy=False)
    low, high = float(x.min()), float(x.max())
    if low < 0 or high > 65535 or (x.dtype.kind == "f" and (x % 1).any()):
        raise ValueError(
            f"image must hold whole numbers from 0 to 65535, got {x.dtype} from {low:g} to "
            f"{high:g}; scale, round and clip it to uint8 or uint16 first"
        )
    return x.astype(np.uint8 if high < 256 else np.uint16)


def _squared_error(a: Array, b: Array) -> float:
    difference = np.subtract(a, b, dtype=np.int32).ravel()
    return float(np.einsum("i,i", difference, difference, dtype=float))


def _pack_alpha(alpha: Array) -> bytes:
    """Deflate each row's difference from the row above."""
    rises = np.diff(alpha, axis=1, prepend=alpha.dtype.type(0))
    return zlib.compress(rises.astype(alpha.dtype.newbyteorder(">")).tobytes())


def _unpack_alpha(data: bytes, shape: tuple[int, ...], dtype: np.dtype[np.generic]) -> Array:
    nbytes, inflater = math.prod(shape) * dtype.itemsize, zlib.decompressobj()
    try:
        plain = inflater.decompress(data, nbytes + 1)
    except zlib.error:
        plain = b""
    if len(plain) != nbytes or not inflater.eof:
        raise ValueError("it is damaged: the alpha does not fit the declared picture")
    return np.cumsum(np.frombuffer(plain, dtype.newbyteorder(">")).reshape(shape), 1, dtype)
