"""The ``compress`` and ``decompress`` commands."""

import math
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import krawtchouk as kr

from . import _console
from ._options import Force, Gray, Image, Json, Output
from ._paths import require_free


def compress(
    image: Image,
    output: Output,
    quality: Annotated[float | None, Option(help="From 1 to 100. Default: 75.")] = None,
    psnr: Annotated[float | None, Option(help="Reach this PSNR, within 0.1 dB.")] = None,
    bpp: Annotated[
        float | None, Option(help="Use at most these bits per pixel, within 2%.")
    ] = None,
    transform: Annotated[str, Option(help="krawtchouk, krawtchouk-plain or dct.")] = "krawtchouk",
    gray: Gray = False,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Compress a picture, with loss, to a .krw file."""
    from .. import _quality
    from ..io._atomic import replacing
    from ..io._picture import stacked
    from ._frames import load

    require_free(output, force, [image], [".krw"])
    frames = load(image, gray)
    if frames.dtype.name not in ("bool", "uint8", "uint16") or frames.colours.shape[-1] not in (
        1,
        3,
    ):
        raise ValueError(
            f"cannot compress {image}: .krw holds gray or RGB of 8 or 16 unsigned bits, and it has "
            f"{frames.colours.shape[-1]} channel(s) of {frames.dtype}"
        )
    picture = frames.picture(frames.colours)
    data = kr.compress(
        picture.pixels,
        quality=quality,
        psnr=psnr,
        bpp=bpp,
        transform=transform,
        channel_axis=picture.channel_axis,
        frame_axis=picture.frame_axis,
        # Where a file does not limit its 16 bits, the codec looks at how many are used.
        data_range=None if picture.data_range == 65535 else picture.data_range,
        icc_profile=picture.icc_profile,
    )
    decoded = kr.decompress(data).reshape(stacked(picture).shape)[..., : frames.colours.shape[-1]]
    with replacing(output) as stream:
        stream.write(data)
    rate = 8 * len(data) / math.prod(decoded.shape[:3])
    reached = _quality.psnr(frames.colours, decoded, frames.span)
    if as_json:
        _console.print_json({"bytes": len(data), "bpp": rate, "psnr": reached})
    else:
        print(f"{output}: {len(data):,} bytes, {rate:.3f} bits per pixel, PSNR {reached:.2f} dB")


def decompress(
    file: Annotated[Path, Argument(metavar="FILE", help="A .krw file.")],
    output: Output,
    force: Force = False,
) -> None:
    """Decode a .krw file to a picture."""
    from ..codec._codec import decompress_picture
    from ..io._read import open_input

    require_free(output, force, [file])
    with open_input(file) as stream:
        picture = decompress_picture(stream.read(), str(file))
    kr.io.write(output, picture)
