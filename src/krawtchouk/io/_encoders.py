"""What each output format can hold, and how to write it."""

import io
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
from PIL import Image

from .._checks import Array
from ._picture import Picture, stacked
from ._png import chunk


@dataclass(frozen=True)
class Format:
    """An output format. `bits` is None where every type is kept."""

    name: str
    encode: Callable[[BinaryIO, Picture, int | None], None]
    bits: int | None = 8
    channels: tuple[int, ...] = (1, 2, 3, 4)
    side: int = 2**31 - 1
    bitmaps: bool = False
    lossy: bool = False


def _npy(stream: BinaryIO, picture: Picture, quality: int | None) -> None:
    np.save(stream, picture.pixels, allow_pickle=False)


def _tiff(stream: BinaryIO, picture: Picture, quality: int | None) -> None:
    import tifffile

    stack = stacked(picture)
    colours = stack.shape[-1] - picture.has_alpha
    extras = ["unspecified"] * (0 if colours == 3 else colours - 1)
    extras += ["unassalpha"] * picture.has_alpha
    tifffile.imwrite(
        stream,
        stack if stack.shape[-1] > 1 else stack[..., 0],
        photometric="rgb" if colours == 3 else "minisblack",
        planarconfig="contig" if stack.shape[-1] > 1 else None,
        extrasamples=extras or None,
        iccprofile=picture.icc_profile,
        metadata=None,  # With its own metadata, tifffile would squeeze away a width of 1.
    )


def _png(stream: BinaryIO, picture: Picture, quality: int | None) -> None:
    if picture.pixels.dtype == bool:
        return _pillow("PNG", stream, picture, None)
    data = imagecodecs.png_encode(np.ascontiguousarray(picture.pixels))
    stream.write(data[:33])  # The signature and IHDR.
    if picture.icc_profile:
        stream.write(chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(picture.icc_profile)))
    stream.write(data[33:])
    return None


def _netpbm(stream: BinaryIO, picture: Picture, quality: int | None) -> None:
    pixels = picture.pixels
    size = f"{pixels.shape[1]} {pixels.shape[0]}"
    if pixels.dtype == bool:
        stream.write(f"P4\n{size}\n".encode() + np.packbits(~pixels, axis=1).tobytes())
        return
    top = min(picture.data_range or 65535, np.iinfo(pixels.dtype).max)
    stream.write(f"P{3 + pixels.ndim}\n{size}\n{top}\n".encode())
    stream.write(pixels.astype("u1" if top < 256 else ">u2").tobytes())


def _jpeg2000(codec: str, stream: BinaryIO, picture: Picture, quality: int | None) -> None:
    pixels = np.ascontiguousarray(picture.pixels)
    data = imagecodecs.jpeg2k_encode(pixels, codecformat=codec, reversible=True, planar=False)
    if codec == "jp2" and picture.icc_profile:
        # The header box holds the colour box, which gives way to one with the profile.
        outer, inner = data.index(b"jp2h") - 4, data.index(b"colr") - 4
        old = int.from_bytes(data[inner : inner + 4])
        box = (11 + len(picture.icc_profile)).to_bytes(4) + b"colr\2\0\0" + picture.icc_profile
        length = int.from_bytes(data[outer : outer + 4]) + len(box) - old
        data = (
            data[:outer] + length.to_bytes(4) + data[outer + 4 : inner] + box + data[inner + old :]
        )
    stream.write(data)


def _gif(stream: BinaryIO, picture: Picture, quality: int | None) -> None:
    frame: Array = stacked(picture)[0]
    colours = frame[..., : frame.shape[-1] - picture.has_alpha]
    packed = np.broadcast_to(colours, (*frame.shape[:2], 3)) @ np.array([65536, 256, 1])
    if picture.has_alpha:
        if not np.isin(frame[..., -1], (0, 255)).all():
            raise ValueError("GIF cannot hold partial transparency; use .png")
        packed[frame[..., -1] == 0] = -1
    table, indices = np.unique(packed, return_inverse=True)
    if len(table) > 256:
        raise ValueError(f"GIF holds 256 colours, and the picture has {len(table)}; use .png")
    image = Image.fromarray(indices.reshape(packed.shape).astype(np.uint8))
    image.putpalette((np.maximum(table, 0)[:, None] >> [16, 8, 0]).astype(np.uint8).tobytes())
    options: dict[str, Any] = {"transparency": 0} if table[0] < 0 else {}
    image.save(stream, "GIF", optimize=False, **options)


def _pillow(kind: str, stream: BinaryIO, picture: Picture, quality: int | None) -> None:
    options: dict[str, Any] = {}
    if kind == "WEBP":
        options = {"lossless": True, "exact": True} if quality is None else {"quality": quality}
    elif kind == "JPEG":
        options = {"quality": quality or 95, "subsampling": 0}
    elif kind == "AVIF":
        options = {"quality": quality or 95, "subsampling": "4:4:4"}
    image = Image.fromarray(picture.pixels)
    profile = picture.icc_profile
    if kind in ("WEBP", "AVIF") and image.mode in ("L", "LA"):
        image, profile = image.convert("RGBA" if picture.has_alpha else "RGB"), None
    # Through a buffer: given a file, Pillow's encoders can miss a short write on a full disk.
    buffer = io.BytesIO()
    image.save(buffer, kind, **options, **({"icc_profile": profile} if profile else {}))
    stream.write(buffer.getbuffer())


_TIFF = Format("TIFF", _tiff, None, bitmaps=True)
_JPEG = Format("JPEG", partial(_pillow, "JPEG"), channels=(1, 3), side=65500, lossy=True)
FORMATS = {
    ".png": Format("PNG", _png, 16, side=1_000_000, bitmaps=True),
    ".tif": _TIFF,
    ".tiff": _TIFF,
    ".npy": Format("NPY", _npy, None, bitmaps=True),
    ".jpg": _JPEG,
    ".jpeg": _JPEG,
    ".webp": Format("WebP", partial(_pillow, "WEBP"), side=16383, lossy=True),
    ".avif": Format("AVIF", partial(_pillow, "AVIF"), side=32768, lossy=True),
    ".jp2": Format("JPEG 2000", partial(_jpeg2000, "jp2"), 16),
    ".j2k": Format("JPEG 2000", partial(_jpeg2000, "j2k"), 16),
    ".bmp": Format("BMP", partial(_pillow, "BMP"), channels=(1, 3), bitmaps=True),
    ".gif": Format("GIF", _gif, side=65535),
    ".tga": Format("TGA", partial(_pillow, "TGA"), side=65535),
    ".pbm": Format("PBM", _netpbm, 1, (1,), bitmaps=True),
    ".pgm": Format("PGM", _netpbm, 16, (1,)),
    ".ppm": Format("PPM", _netpbm, 16, (1, 3)),
    ".pnm": Format("PNM", _netpbm, 16, (1, 3), bitmaps=True),
}
