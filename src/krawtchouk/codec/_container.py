"""The .krw file around the coded streams, specified in docs/formats/krw.md."""

import struct
import zlib
from dataclasses import dataclass

import numpy as np

from .._checks import DType
from ._frame import FINEST_STEP, Coding, stripe_height
from .format._blocks import TRANSFORMS

MAGIC, VERSION = b"\x89KRW", 1
DTYPES = (np.dtype(np.uint8), np.dtype(np.uint16), np.dtype(bool))
_START = struct.Struct(">4sBQ")
_HEADER = struct.Struct(">BBBbbIIIHf")


@dataclass(frozen=True)
class Content:
    """All that a file holds. `shape` is (frames, rows, columns, channels), alpha included."""

    shape: tuple[int, ...]
    dtype: DType
    frame_axis: int | None
    channel_axis: int | None
    coding: Coding
    profile: bytes
    alpha: bytes
    streams: list[bytes]


def pack(content: Content) -> bytes:
    """Return the file."""
    frames, rows, columns, channels = content.shape
    coding = content.coding
    axes = (-1 if axis is None else axis for axis in (content.frame_axis, content.channel_axis))
    kinds = TRANSFORMS.index(coding.transform), DTYPES.index(content.dtype), channels
    parts = [_HEADER.pack(*kinds, *axes, frames, rows, columns, coding.peak, coding.step)]
    if channels > 2:
        parts.append(coding.colours.astype(">i2").tobytes())
    for section in content.profile, content.alpha, *content.streams:
        parts += [len(section).to_bytes(4), section]
    length = _START.size + sum(map(len, parts)) + 4
    data = b"".join([_START.pack(MAGIC, VERSION, length), *parts])
    return data + zlib.crc32(data).to_bytes(4)


def unpack(data: bytes, max_pixels: int) -> Content:
    """Check and split a file. Nothing of the declared size is allocated yet."""
    body = _verified(data)
    _require(len(body) >= _HEADER.size, "its header is incomplete")
    transform, kind, channels, *axes, frames, rows, columns, peak, step = _HEADER.unpack_from(body)
    _require(min(frames, rows, columns) > 0, "it declares an empty picture")
    # Work is done on whole blocks, so a thin picture counts with its padding.
    if frames * rows * columns > max_pixels or frames * max(rows, 8) * max(columns, 8) > max(
        max_pixels, 2**24
    ):
        raise ValueError(
            f"it declares {frames} x {rows} x {columns} pixels, past the limit of {max_pixels:,}; "
            "raise krawtchouk.settings.max_pixels (KRAWTCHOUK_MAX_PIXELS) if that is right"
        )
    _require(transform < len(TRANSFORMS) and kind < len(DTYPES), "unknown transform or sample type")
    _require(1 <= channels <= 4 and 0 < peak < (256, 65536, 256)[kind], "bad channels or range")
    _require(FINEST_STEP <= step <= 64 * peak, "its step is out of range")
    used = [axis for axis in axes if axis != -1]
    _require(
        len(set(used)) == len(used)
        and all(0 <= axis < 2 + len(used) for axis in used)
        and all(
            axis >= 0 or count == 1 for axis, count in zip(axes, (frames, channels), strict=True)
        ),
        "its axes do not fit its shape",
    )
    at, colours = _HEADER.size, np.full((1, 1), 2**14, np.int16)
    if channels > 2:
        _require(len(body) >= at + 18, "its header is incomplete")
        at, colours = at + 18, np.frombuffer(body, ">i2", 9, at).reshape(3, 3).astype(np.int16)
    sections = []
    for _ in range(2 + frames * -(-rows // stripe_height(rows, columns))):
        end = at + 4 + int.from_bytes(body[at : at + 4])
        _require(end <= len(body), "it has too few sections for the declared picture")
        sections.append(body[at + 4 : end])
        at = end
    _require(at == len(body), "it has too many sections for the declared picture")
    frame_axis, channel_axis = (None if axis < 0 else axis for axis in axes)
    coding = Coding(TRANSFORMS[transform], peak, step, colours)
    shape, (profile, alpha, *streams) = (frames, rows, columns, channels), sections
    return Content(shape, DTYPES[kind], frame_axis, channel_axis, coding, profile, alpha, streams)


def _verified(data: bytes) -> bytes:
    """Return what lies between the start and the checksum."""
    if not data:
        raise ValueError("it is empty")
    if not MAGIC.startswith(data[:4]):
        raise ValueError("it is not a .krw file: the magic number is wrong")
    if len(data) < _START.size + 4:
        raise ValueError(f"it is truncated: only {len(data)} bytes")
    _, version, length = _START.unpack_from(data)
    if version > VERSION:
        raise ValueError(
            f"its format version is {version}, newer than {VERSION}; upgrade krawtchouk"
        )
    _require(version > 0, "there is no format version 0")
    if len(data) < length:
        raise ValueError(f"it is truncated or damaged: {len(data)} bytes of a declared {length}")
    _require(len(data) == length, f"{len(data) - length} bytes follow its declared end")
    _require(zlib.crc32(data[:-4]) == int.from_bytes(data[-4:]), "the checksum is wrong")
    return data[_START.size : -4]


def _require(condition: bool, cause: str) -> None:
    if not condition:
        raise ValueError(f"it is damaged: {cause}")
