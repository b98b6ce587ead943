"""PNG, at every depth."""

import io
import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO

import imagecodecs
import numpy as np

from .._checks import Array
from . import _pillow
from ._decoding import Refusal, Request, as_stack, from_palette, with_colour_key
from ._picture import Picture, from_stack

_GRAY, _RGB, _PALETTE = 0, 2, 3


def chunks(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    """Yield the name and the whole of each sound chunk, with its length and checksum."""
    view, at, name = memoryview(data), 8, b""
    while name != b"IEND":
        end = at + 12 + int.from_bytes(view[at : at + 4])
        if end > len(data):
            raise Refusal("it is truncated: the PNG data ends early")
        name, whole, at = data[at + 4 : at + 8], view[at:end], end
        if zlib.crc32(whole[4:-4]) == int.from_bytes(whole[-4:]):
            yield name, whole
        elif name[:1].isupper() or name in (b"tRNS", b"fdAT", b"fcTL", b"acTL"):
            raise Refusal(
                f"it is damaged: the PNG chunk {name.decode('latin-1')} fails its checksum"
            )


def chunk(name: bytes, body: bytes) -> bytes:
    """Frame a chunk."""
    return len(body).to_bytes(4) + name + body + zlib.crc32(name + body).to_bytes(4)


def decode(stream: BinaryIO, request: Request) -> Picture:
    """Decode a PNG or an animated PNG."""
    data = stream.read()
    width, height, depth, colour = struct.unpack_from(">IIBB", data, 16)
    request.admit(height, width)
    parts = list(chunks(data))
    body = {name: bytes(whole[8:-4]) for name, whole in parts if name not in (b"IDAT", b"fdAT")}
    # The decoders get only the chunks that make pixels: they stumble or chatter on the rest.
    frames = int.from_bytes(body.get(b"acTL", b"")[:4])
    if frames > 1:
        request.admit(frames, height, width)
        needed = b"IHDR PLTE tRNS IDAT IEND acTL fcTL fdAT"
        bare = b"".join([data[:8], *(whole for name, whole in parts if name in needed.split())])
        stack = _animation(bare, depth, request).reshape(frames, height, width, -1)
    else:
        header = bytearray(body[b"IHDR"])
        header[9] = _GRAY if colour == _PALETTE else colour  # Indices are stored as gray is.
        pixels = (whole for name, whole in parts if name in (b"IDAT", b"IEND"))
        bare = b"".join([data[:8], chunk(b"IHDR", bytes(header)), *pixels])
        stack = _displayed(as_stack(imagecodecs.png_decode(bare)), depth, colour, body, request)
    alpha = stack.shape[-1] in (2, 4)
    turn = _pillow.orientation(body[b"eXIf"]) if b"eXIf" in body else None
    return from_stack(request.upright(stack, turn), alpha, None, _profile(body.get(b"iCCP", b"")))


def _animation(bare: bytes, depth: int, request: Request) -> Array:
    if depth == 16:
        return np.asarray(imagecodecs.apng_decode(bare))
    return _pillow.decode(io.BytesIO(bare), request, "PNG").pixels


def _displayed(
    stack: Array, depth: int, colour: int, body: dict[bytes, bytes], request: Request
) -> Array:
    """Apply the palette and the transparency to samples that libpng has scaled to whole bytes."""
    top = 65535 if depth == 16 else 255
    unit, transparency = top // (2**depth - 1), body.get(b"tRNS")
    if colour == _PALETTE:
        indices = stack // unit if unit > 1 else stack
        if request.indices:
            return indices
        colours = np.frombuffer(body[b"PLTE"], np.uint8).reshape(-1, 3)
        opacity = np.frombuffer((transparency or b"").ljust(len(colours), b"\xff"), np.uint8)
        return from_palette(
            indices[..., 0], colours, opacity[: len(colours)] if transparency else None
        )
    if transparency and colour in (_GRAY, _RGB):
        key = np.frombuffer(transparency, ">u2") & (2**depth - 1)
        return with_colour_key(stack, key * unit, top)
    return stack != 0 if depth == 1 else stack


def _profile(body: bytes) -> bytes | None:
    inflater = zlib.decompressobj()
    try:
        profile = inflater.decompress(body.partition(b"\0")[2][1:], 2**26)
    except zlib.error:
        return None
    return profile if inflater.eof else None
