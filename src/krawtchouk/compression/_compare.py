"""Rate against distortion, for our transforms and for other codecs."""

import io
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image

from .. import _checks as check
from .._checks import Array
from .._quality import psnr, ssim
from ..codec._codec import compress, decompress
from ..codec.format._blocks import TRANSFORMS

# Settings that span about the same range of PSNR: qualities, and for JPEG 2000 decibels.
SETTINGS = dict.fromkeys(TRANSFORMS, (8, 20, 35, 55, 75, 87, 94)) | {
    "jpeg": (20, 35, 50, 75, 90),
    "webp": (5, 20, 40, 60, 80, 90, 95),
    "jpeg2000": (25, 28, 31, 34, 37, 40, 43),
    "avif": (20, 35, 50, 62, 75, 85),
}


def rate_distortion(
    image: ArrayLike, codecs: Sequence[str] | None = None, *, channel_axis: int | None = None
) -> dict[str, Array]:
    """Compress a picture with several codecs at several settings, and measure the results.

    Parameters
    ----------
    image : array_like
        Gray or RGB, uint8, at least 7 pixels a side.
    codecs : sequence of str, optional
        Any of ``"krawtchouk"``, ``"krawtchouk-plain"``, ``"dct"``, and Pillow's ``"jpeg"``
        (optimised), ``"webp"``, ``"jpeg2000"`` and ``"avif"``. All by default.
    channel_axis : int, optional
        The axis that holds colour channels.

    Returns
    -------
    dict of ndarray
        The columns ``codec``, ``setting``, ``bytes``, ``bpp``, ``psnr`` and ``ssim``.

    Examples
    --------
    >>> image = np.random.default_rng(0).integers(0, 256, (32, 32), np.uint8)
    >>> kr.compression.rate_distortion(image, ["jpeg"])["setting"]
    array([20, 35, 50, 75, 90])
    """
    x = check.planar(check.array(image, "image", real=True), "image", channel_axis)
    if x.dtype != np.uint8 or x.shape[2] not in (1, 3) or min(x.shape[:2]) < 7:
        raise ValueError(
            "image must be 8-bit gray or RGB, which all the codecs take, and at least 7 pixels a "
            f"side; got {x.dtype} of shape {np.shape(image)}"
        )
    names = [codecs] if isinstance(codecs, str) else list(SETTINGS if codecs is None else codecs)
    if not [check.choice(name, "codecs", SETTINGS) for name in names]:
        raise ValueError("codecs must name at least one codec")
    rows = []
    for name in names:
        for setting in SETTINGS[name]:
            size, decoded = _round_trip(x, name, setting)
            rate = 8 * size / math.prod(x.shape[:2])
            rows.append((name, setting, size, rate, psnr(x, decoded, 255), ssim(x, decoded, 255)))
    columns = "codec", "setting", "bytes", "bpp", "psnr", "ssim"
    return dict(zip(columns, map(np.array, zip(*rows, strict=True)), strict=True))


def rate_change(table: dict[str, Array], codec: str, anchor: str = "jpeg") -> float:
    """Return how much larger one codec's files are than another's at equal PSNR.

    This is the mean difference of log size over the range of PSNR that both curves cover.

    Parameters
    ----------
    table : dict of ndarray
        From `rate_distortion`, for one picture.
    codec, anchor : str
        Two codecs in the table.

    Returns
    -------
    float
        -0.3 for files that are 30% smaller. NaN if the curves share no range.

    Examples
    --------
    >>> table = {"codec": ["a", "a", "b", "b"], "bytes": [1, 2, 2, 4], "psnr": [30, 40, 30, 40]}
    >>> round(kr.compression.rate_change(table, "a", "b"), 6)
    -0.5
    """
    names, sizes, decibels = (np.asarray(table[column]) for column in ("codec", "bytes", "psnr"))
    curves = []
    for name, argument in (codec, "codec"), (anchor, "anchor"):
        check.choice(name, argument, dict.fromkeys(names.tolist()))
        rows = np.flatnonzero((names == name) & np.isfinite(decibels))
        rows = rows[np.argsort(decibels[rows])]
        curves.append((decibels[rows], np.log(sizes[rows])))
    low = max(x.min(initial=1e9) for x, _ in curves)
    high = min(x.max(initial=-1e9) for x, _ in curves)
    if low >= high:
        return math.nan
    ours, theirs = (np.interp(np.linspace(low, high, 200), *curve) for curve in curves)
    return math.expm1(np.mean(ours - theirs))


def mean_rate_change(tables: Sequence[dict[str, Array]], codec: str) -> float:
    """Average `rate_change` against JPEG, in log size, over the pictures that have one."""
    logs = [math.log1p(c) for t in tables if not math.isnan(c := rate_change(t, codec))]
    return math.expm1(np.mean(logs)) if logs else math.nan


def _round_trip(x: Array, codec: str, setting: int) -> tuple[int, Array]:
    if codec in TRANSFORMS:
        data = compress(x, quality=setting, transform=codec, channel_axis=-1)
        return len(data), decompress(data)
    options: dict[str, Any] = {"quality": setting}
    if codec == "jpeg":
        options["optimize"] = True
    elif codec == "jpeg2000":
        options = {"quality_mode": "dB", "quality_layers": [setting], "irreversible": True}
        options["mct"] = int(x.shape[2] == 3)
    picture, file = Image.fromarray(x if x.shape[2] == 3 else x[..., 0]), io.BytesIO()
    picture.save(file, codec.upper(), **options)
    decoded = np.asarray(Image.open(file).convert(picture.mode))
    return len(file.getvalue()), decoded.reshape(x.shape)
