"""TIFF, from cameras, scanners and laboratories."""

import math
import os
from typing import Any, BinaryIO

import numpy as np
import tifffile

from .._checks import Array
from . import _decoding
from ._decoding import Refusal, Request
from ._picture import Picture, from_stack, full_range, to_counts

_WHITE_IS_ZERO, _GRAY, _RGB, _PALETTE, _CMYK, _YCBCR, _LAB = 0, 1, 2, 3, 5, 6, 8
_MULTIPLIED_ALPHA, _ALPHA = 1, 2
_JPEG = (6, 7, 33007, 34892)


def decode(stream: BinaryIO, request: Request) -> Picture:
    """Decode all pages at full resolution as frames."""
    size = stream.seek(0, os.SEEK_END)
    stream.seek(0)
    # Pages are read as they are; a microscope's metadata could name other files to open.
    with tifffile.TiffFile(stream, is_ome=False, is_mmstack=False, is_ndtiff=False) as tiff:
        pages = _pages(tiff, size, request)
        first = pages[0]
        described = first.is_contiguous and (tiff.is_imagej or tiff.is_shaped)
        if len(tiff.pages) == 1 and (described or tiff.is_stk):
            samples = [_contiguous(tiff, request)]  # One page may stand for a whole stack.
        else:
            samples = [_samples(page) for page in pages]
        shown = [_displayed(s, page, request) for s, page in zip(samples, pages, strict=True)]
        profile = first.iccprofile if first.photometric not in (_CMYK, _LAB) else None
    if len({(stack.shape[1:], stack.dtype, *rest) for stack, *rest in shown}) > 1:
        kinds = dict.fromkeys(f"{stack.shape[1:]} {stack.dtype}" for stack, *_ in shown)
        raise Refusal(
            f"its pages differ in size or type ({', '.join(list(kinds)[:4])}), so they are no "
            "stack; take one with tifffile.imread(path, key=...)"
        )
    stack, alpha, top = shown[0]
    if len(shown) > 1:
        stack = np.concatenate([stack for stack, *_ in shown])
    return from_stack(stack, alpha, top, profile)


def _pages(tiff: Any, size: int, request: Request) -> list[Any]:
    count = len(tiff.pages)
    if count:
        # tifffile ends the chain of pages at a broken link, and only logs it.
        tiff.filehandle.seek(tiff.pages.next_page_offset)
    if not count or tiff.filehandle.read(tiff.tiff.offsetsize).strip(b"\0"):
        raise Refusal(f"it is truncated or damaged: the directory of page {count + 1} is missing")
    pages = [tiff.pages[i].aspage() for i in range(count)]
    full = [page for page in pages if not (page.is_reduced or page.is_mask)]
    if not full and pages[0].subifds:
        raise Refusal("only its preview is a plain picture; develop a camera raw file first")
    pages, pixels = full or pages[:1], 0
    for page in pages:
        shape = (page.imagedepth, page.imagelength, page.imagewidth)
        request.admit(*shape, channels=page.samplesperpixel)
        if page.is_tiled:
            request.admit(page.tiledepth, page.tilelength, page.tilewidth)
        pixels += math.prod(shape)
        request.admit(pixels, channels=page.samplesperpixel)
        ends = [sum(span) for span in zip(page.dataoffsets, page.databytecounts, strict=False)]
        if len(ends) < math.prod(page.chunked) or max(ends) > size:
            raise Refusal(f"it is truncated: the pixels of page {page.index + 1} are incomplete")
    return pages


def _frames_first(values: Array, page: Any) -> Array:
    planes, _, rows, columns, interleaved = page.shaped
    values = np.moveaxis(values.reshape(-1, *page.shaped), 1, -1)
    return values.reshape(-1, rows, columns, interleaved * planes)


def _samples(page: Any) -> Array:
    if page.photometric == _YCBCR and page.compression not in _JPEG and page.is_subsampled:
        raise Refusal("subsampled YCbCr outside JPEG compression is not supported")
    return _frames_first(page.asarray(), page)


def _contiguous(tiff: Any, request: Request) -> Array:
    page, series = tiff.pages.first, tiff.series[0]
    frames, declared = series.size // page.size, 1
    # Editors keep the description of a stack when they save one slice of it. So its count holds
    # only if it says that frames follow the page, or if more bytes do.
    if tiff.is_shaped and tiff.shaped_metadata and tiff.shaped_metadata[0].get("truncated"):
        declared = math.prod(tiff.shaped_metadata[0]["shape"]) // page.size
    elif tiff.is_imagej and page.is_contiguous:
        start = page.dataoffsets[0]
        if page.offset < start and start + page.nbytes < tiff.filehandle.size:
            declared = tiff.imagej_metadata.get("images", 1)
    if frames < declared:
        raise Refusal(f"it is truncated: not all of its {declared} frames are there")
    if frames == 1:
        return _samples(page)
    request.admit(frames, page.imagelength, page.imagewidth, channels=page.samplesperpixel)
    return _frames_first(series.asarray(), page)


def _displayed(stack: Array, page: Any, request: Request) -> tuple[Array, bool, int | None]:
    """Return the pixels of a page as shown, whether alpha is last, and their range."""
    kind = page.photometric if "PhotometricInterpretation" in page.tags else _GRAY
    bits = page.bitspersample
    top = full_range(stack.dtype)
    if stack.dtype.kind in "iu" and isinstance(bits, int):
        top = 2**bits - 1
    stack = request.upright(stack, page.tags.valueof("Orientation"))
    extras = list(page.extrasamples)
    if kind == _RGB and stack.shape[-1] == 4 and not extras:
        extras = [_ALPHA]  # Older writers leave the tag out.
    at = next((i for i, extra in enumerate(extras) if extra in (_MULTIPLIED_ALPHA, _ALPHA)), None)
    alpha = None
    if at is not None:
        channel = stack.shape[-1] - len(extras) + at
        alpha, stack = stack[..., channel : channel + 1], np.delete(stack, channel, axis=-1)

    if kind == _PALETTE:
        if request.indices:
            return stack.astype(np.uint8) if stack.dtype == bool else stack, False, None
        stack = _decoding.from_palette(stack[..., 0].astype(np.intp), _palette(page.colormap))
        if alpha is not None:
            alpha = to_counts(alpha * (np.iinfo(stack.dtype).max / (top or 1)), stack.dtype)
        top = full_range(stack.dtype)
    else:
        stack = _colours(stack, kind, page, top or 1)
    if alpha is not None:
        stack = np.concatenate([stack, alpha], axis=-1)
        if extras[at or 0] == _MULTIPLIED_ALPHA:
            stack = _decoding.unmultiplied(stack, top or 1)
    if top in (3, 15) and stack.dtype == np.uint8:
        stack, top = _decoding.widened_gray(stack, bits), 255
    return stack, alpha is not None, top


def _palette(colormap: Array) -> Array:
    """Return 8-bit colours where that is what the 16-bit table holds, in any of three ways."""
    table = colormap.T
    if table.max() < 256:
        return table.astype(np.uint8)
    if not (table % 257).any() or not (table % 256).any():
        return (table >> 8).astype(np.uint8)
    return table


def _colours(stack: Array, kind: int, page: Any, top: int) -> Array:
    if kind in (_GRAY, _RGB) or (
        kind == _YCBCR and page.compression in _JPEG and page.planarconfig == 1
    ):
        return stack
    if kind == _WHITE_IS_ZERO:
        return ~stack if stack.dtype.kind in "bi" else stack.dtype.type(top) - stack
    if kind == _CMYK and stack.shape[-1] == 4:
        return _decoding.from_cmyk(stack, top)
    if kind == _YCBCR and stack.shape[-1] == 3:
        y, blue, red = np.moveaxis(stack - np.array([0, 1, 1]) * (top + 1) / 2, -1, 0)
        rgb = [y + 1.402 * red, y - 0.344136 * blue - 0.714136 * red, y + 1.772 * blue]
        return to_counts(np.stack(rgb, axis=-1), stack.dtype, top)
    if kind == _LAB and stack.shape[-1] == 3 and stack.dtype.kind == "u":
        import warnings

        from skimage.color import lab2rgb

        lab = stack.astype(f"i{stack.itemsize}") * (256 / (top + 1))
        lab[..., 0] = stack[..., 0] * (100 / top)
        with warnings.catch_warnings(action="ignore"):  # It reports colours outside sRGB.
            return to_counts(lab2rgb(lab) * top, stack.dtype)
    name = getattr(kind, "name", kind)
    raise Refusal(f"its colour model ({name}, {stack.shape[-1]} samples) is not supported")
