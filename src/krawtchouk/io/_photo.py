"""JPEG, JPEG 2000, AVIF and HEIC, whose samples may have more bits than Pillow keeps."""

import struct
from typing import BinaryIO

import imagecodecs
import numpy as np

from .._checks import missing_extra
from . import _pillow
from ._decoding import Refusal, Request, as_stack, from_cmyk, unmultiplied, widened_gray
from ._picture import Picture, from_stack


def decode_jpeg(stream: BinaryIO, request: Request) -> Picture:
    """Decode the main picture of a JPEG."""
    data, at, exif = stream.read(), 2, b""
    # Walk the segments to the frame header, which gives the precision.
    while (marker := data[at + 1]) not in range(0xC0, 0xD0) or marker in (0xC4, 0xC8, 0xCC):
        if data[at] != 0xFF or marker == 0xFF:
            at += 1
            continue
        end = at + 2 + int.from_bytes(data[at + 2 : at + 4])
        if data[at + 4 : at + 10] == b"Exif\0\0":
            exif = exif or data[at + 4 : end]
        at = end
    bits, height, width = struct.unpack_from(">BHH", data, at + 4)
    request.admit(height, width)
    if data.find(b"\xff\xd9", at) < 0 and (bits != 8 or data.endswith(bytes(64))):
        raise Refusal("it is truncated: the JPEG data ends early")
    if bits == 8:
        return _pillow.decode(stream, request, "JPEG")
    stack = as_stack(imagecodecs.jpeg8_decode(data))
    return from_stack(request.upright(stack, _pillow.orientation(exif)), False, 2**bits - 1)


def decode_jpeg2000(stream: BinaryIO, request: Request) -> Picture:
    """Decode a JP2 file or a bare codestream."""
    data = stream.read()
    boxes = _boxes(data) if data[4:8] == b"jP  " else {b"jp2c": data}
    if b"jp2c" not in boxes:
        raise Refusal("it is truncated: there is no JPEG 2000 codestream")
    right, bottom, left, top, *_, channels, depth = struct.unpack_from(">8IHB", boxes[b"jp2c"], 8)
    request.admit(bottom - top, right - left, channels=channels)
    if b"\xff\xd9" not in boxes[b"jp2c"][-64:]:
        raise Refusal("it is truncated: the JPEG 2000 data ends early")
    stack = as_stack(imagecodecs.jpeg2k_decode(data, planar=False))
    header = _boxes(boxes.get(b"jp2h", b""))
    colour = header.get(b"colr", b"")
    bits = 8 * stack.itemsize if b"pclr" in header else (depth & 127) + 1
    if colour[:1] == b"\1" and int.from_bytes(colour[3:7]) == 12:
        stack = from_cmyk(stack, 2**bits - 1)
    if bits == 1:
        stack = stack != 0
    elif bits in (2, 4):
        stack, bits = widened_gray(stack, bits), 8
    profile = colour[3:] if colour[:1] == b"\2" else None
    return from_stack(stack, stack.shape[-1] in (2, 4), 2**bits - 1, profile)


def _boxes(data: bytes) -> dict[bytes, bytes]:
    """Return the first box of each name in a JP2 or ISO media container."""
    found: dict[bytes, bytes] = {}
    at = 0
    while at + 8 <= len(data):
        length, name, start = int.from_bytes(data[at : at + 4]), data[at + 4 : at + 8], at + 8
        if length == 1:
            length, start = int.from_bytes(data[start : start + 8]), start + 8
        end = len(data) if length < 8 else at + length
        found.setdefault(name, data[start:end])
        at = end
    return found


def decode_avif(stream: BinaryIO, request: Request) -> Picture:
    """Decode AVIF of 8, 10 or 12 bits."""
    data = stream.read()
    properties = _boxes(_boxes(_boxes(data).get(b"meta", b"")[4:]).get(b"iprp", b""))
    flags = _boxes(properties.get(b"ipco", b"")).get(b"av1C", bytes(3))[2]
    if not flags & 0x40:
        return _pillow.decode(stream, request, "AVIF")
    image = _pillow.opened(stream, "AVIF", request)
    frames = getattr(image, "n_frames", 1)
    stack = imagecodecs.avif_decode(data).reshape(frames, image.height, image.width, -1)
    return from_stack(
        request.upright(stack, _pillow.orientation(image)),
        stack.shape[-1] in (2, 4),
        4095 if flags & 0x20 else 1023,
        image.info.get("icc_profile"),
    )


def decode_heic(stream: BinaryIO, request: Request) -> Picture:
    """Decode the primary picture of a HEIC file."""
    try:
        import pillow_heif
    except ImportError:
        raise Refusal(missing_extra("HEIC", "pillow-heif", "heic")) from None
    heif = pillow_heif.open_heif(stream, convert_hdr_to_8bit=False, hdr_to_16bit=False)
    request.admit(heif.size[1], heif.size[0])
    stack, top = as_stack(np.array(heif)), 2 ** heif.info["bit_depth"] - 1
    if heif.has_alpha and heif.premultiplied_alpha:
        stack = unmultiplied(stack, top)
    if not request.orient:
        # libheif has turned it already, as the container says; cameras repeat that in EXIF.
        turn = _pillow.orientation(heif.info.get("exif") or b"")
        stack = Request(True, False, 0).upright(stack, {6: 8, 8: 6}.get(turn, turn))
    return from_stack(stack, heif.has_alpha, top, heif.info.get("icc_profile"))
