"""PNG, at every depth."""

import io
import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from . import _pillow
from ._decoding import Refusal, Request, as_stack, with_colour_key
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
    keyed = b"tRNS" in body and colour in (_GRAY, _RGB)
    # The decoders get only the chunks that make pixels: they stumble or chatter on the rest.
    needed = [b"IHDR", b"PLTE", b"IDAT", b"IEND", b"acTL", b"fcTL", b"fdAT"]
    animated = int.from_bytes(body.get(b"acTL", b"")[:4]) > 1
    needed = needed[: 7 if animated else 4] + [b"tRNS"] * (colour == _PALETTE or animated)
    bare = b"".join([data[:8], *(whole for name, whole in parts if name in needed)])
    alpha = colour > _PALETTE
    if depth == 16 or (depth == 8 and colour != _PALETTE and not animated):
        import imagecodecs

        if animated:
            request.admit(int.from_bytes(body[b"acTL"][:4]), height, width)
            stack = imagecodecs.apng_decode(bare)
            stack = stack.reshape(len(stack), height, width, -1)
            alpha = stack.shape[-1] in (2, 4)
        else:
            stack = as_stack(imagecodecs.png_decode(bare))
    else:
        picture = _pillow.decode(io.BytesIO(bare), request, "PNG")
        alpha = picture.has_alpha
        channels = 1 if picture.channel_axis is None else picture.pixels.shape[-1]
        stack = picture.pixels.reshape(-1, height, width, channels)
    if keyed and not animated:
        top = 65535 if depth == 16 else 255
        key = (np.frombuffer(body[b"tRNS"], ">u2") & (2**depth - 1)) * (top // (2**depth - 1))
        stack = with_colour_key(stack * np.uint8(255) if depth == 1 else stack, key, top)
        alpha = True
    turn = _pillow.orientation(body[b"eXIf"]) if b"eXIf" in body else None
    return from_stack(request.upright(stack, turn), alpha, None, _profile(body.get(b"iCCP", b"")))


def _profile(body: bytes) -> bytes | None:
    inflater = zlib.decompressobj()
    try:
        profile = inflater.decompress(body.partition(b"\0")[2][1:], 2**26)
    except zlib.error:
        return None
    return profile if inflater.eof else None
