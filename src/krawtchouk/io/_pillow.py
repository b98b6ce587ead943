"""Formats of 8 bits a sample, which Pillow decodes, and Pillow's own images."""

import importlib
import threading
import warnings
from typing import Any, BinaryIO

import numpy as np
from PIL import Image, ImageFile

from .._checks import Array
from ._decoding import Request, as_stack, from_cmyk, from_palette, with_colour_key
from ._picture import Picture, from_stack

_PLUGINS = {
    "AVIF": "Avif",
    "BMP": "Bmp",
    "GIF": "Gif",
    "JPEG": "Jpeg",
    "PNG": "Png",
    "TGA": "Tga",
    "WebP": "WebP",
}
_ORIENTATION = 0x0112
_warnings_lock = threading.Lock()  # catch_warnings changes the state of the whole process.


def opened(stream: BinaryIO, kind: str, request: Request) -> ImageFile.ImageFile:
    """Read the header, under our pixel limit."""
    # Image.open would apply Pillow's lower, global limit, and take a JPEG's previews for frames.
    plugin = importlib.import_module(f"PIL.{_PLUGINS[kind]}ImagePlugin")
    stream.seek(0)
    with _warnings_lock, warnings.catch_warnings(action="ignore"):
        image: ImageFile.ImageFile = getattr(plugin, f"{_PLUGINS[kind]}ImageFile")(stream)
    request.admit(image.height, image.width)
    request.admit(getattr(image, "n_frames", 1), image.height, image.width)
    return image


def orientation(source: Image.Image | bytes) -> Any:
    """Return the EXIF orientation of an image or an EXIF block; None if it is unreadable."""
    with _warnings_lock, warnings.catch_warnings(action="ignore"):
        try:
            if isinstance(source, Image.Image):
                return source.getexif().get(_ORIENTATION)
            exif = Image.Exif()
            exif.load(source)
            return exif.get(_ORIENTATION)
        except Exception:  # Viewers show a picture whose metadata is damaged, and so do we.
            return None


def decode(stream: BinaryIO, request: Request, kind: str) -> Picture:
    """Decode a still picture or an animation."""
    image = opened(stream, kind, request)
    if getattr(image, "n_frames", 1) > 1:
        return _animation(image, request)
    return from_image(image, request)


def from_image(image: Image.Image, request: Request) -> Picture:
    """Convert the current frame of a Pillow image."""
    request.admit(image.height, image.width)
    image.load()  # For TIFF this applies the orientation, and removes its tag.
    stack, alpha = _pixels(image, request.indices)
    profile = None if image.mode in ("CMYK", "LAB") else image.info.get("icc_profile")
    return from_stack(request.upright(stack, orientation(image)), alpha, None, profile)


def _pixels(image: Image.Image, indices: bool) -> tuple[Array, bool]:
    key = image.info.get("transparency")
    if image.mode in ("P", "PA"):
        stack = as_stack(np.asarray(image))
        if indices:
            return stack[..., :1], False
        return _colours(image, stack, key)
    if image.mode == "1":
        # Pillow's booleans are bytes of 255, which NumPy does not always treat as True.
        bits = as_stack(np.asarray(image).view(np.uint8))
        if key is None:
            return bits != 0, False
        return with_colour_key(bits, 255 * bool(key), 255), True
    if image.mode == "CMYK":
        return from_cmyk(as_stack(np.asarray(image)), 255), False
    plain = {"La": "LA", "RGBa": "RGBA"} | dict.fromkeys(("RGBX", "YCbCr", "HSV", "LAB"), "RGB")
    if image.mode in plain:
        image = image.convert(plain[image.mode])
    stack = as_stack(np.asarray(image))
    if image.mode in ("LA", "RGBA"):
        return stack, True
    if key is not None:
        return with_colour_key(stack, key, 255 if stack.itemsize == 1 else 65535), True
    return stack, False


def _colours(image: Image.Image, stack: Array, key: int | bytes | None) -> tuple[Array, bool]:
    table = np.array(image.getpalette("RGBA") or [], np.uint8).reshape(-1, 4)
    if len(table) < 256:  # An index past the palette shows as black.
        table = np.vstack([table, np.full((256 - len(table), 4), [0, 0, 0, 255], np.uint8)])
    if isinstance(key, bytes):
        table[: len(key), 3] = list(key[: len(table)])
    elif key is not None:
        table[key : key + 1, 3] = 0
    if image.mode == "PA":
        return np.concatenate([from_palette(stack[..., 0], table[:, :3]), stack[..., 1:]], -1), True
    alpha = bool((table[:, 3] < 255).any())
    return from_palette(stack[..., 0], table[:, :3], table[:, 3] if alpha else None), alpha


def _animation(image: Any, request: Request) -> Picture:
    gray = image.mode in ("1", "L", "LA", "P")
    profile = image.info.get("icc_profile")
    first = int(image.info.get("default_image", False))  # A poster outside the animation.
    stack = np.empty((image.n_frames - first, image.height, image.width, 4), np.uint8)
    for number, frame in enumerate(stack, first):
        image.seek(number)
        frame[...] = image.convert("RGBA")
    # Animations use transparency to patch earlier frames, so it counts only where it shows.
    alpha = bool((stack[..., 3] < 255).any())
    gray = gray and bool((stack[..., 1:3] == stack[..., :1]).all())
    stack = stack[..., ([0] if gray else [0, 1, 2]) + [3] * alpha]
    return from_stack(request.upright(stack, orientation(image)), alpha, None, profile)
