"""The ``moments`` and ``reconstruct`` commands."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import krawtchouk as kr

from . import _options
from ._options import Float, Focus, Force, Gray, Image, Output
from ._paths import require_free

Order = Annotated[str | None, Option(metavar="N|ROW,COLUMN", help="Highest order. Default: all.")]


def moments(
    image: Image,
    output: Output,
    order: Order = None,
    focus: Focus = "0.5",
    gray: Gray = False,
    force: Force = False,
) -> None:
    """Save the moments of a picture in a .npz file."""
    from ..io._moment_file import MomentFile, save
    from ._frames import load

    require_free(output, force, [image], [".npz"])
    foci, frames = _options.per_axis(focus, "--focus"), load(image, gray)
    Q = kr.moments(frames.colours, _orders(order), focus=foci, axes=(1, 2))
    carried = frames.dtype, frames.data_range, frames.alpha, frames.icc_profile
    save(output, MomentFile(Q, frames.colours.shape[1:3], tuple(foci), *carried))


def reconstruct(
    file: Annotated[Path, Argument(metavar="FILE", help="A .npz file from `krawtchouk moments`.")],
    output: Output,
    order: Order = None,
    floats: Float = False,
    force: Force = False,
) -> None:
    """Rebuild a picture from saved moments."""
    from .. import _checks as check
    from ..io._moment_file import load
    from ._frames import Frames

    require_free(output, force, [file])
    saved = load(file)
    n, m = check.orders(_orders(order), saved.moments.shape[1:3])
    Q = saved.moments[:, : n + 1, : m + 1]
    colours = kr.reconstruct(Q, saved.shape, focus=saved.focus, axes=(1, 2))
    frames = Frames(colours, saved.alpha, saved.dtype, saved.data_range, saved.icc_profile)
    frames.require_fit(output, floats)
    frames.save(output, colours, floats)


def _orders(text: str | None) -> list[int] | None:
    return None if text is None else _options.whole(_options.per_axis(text, "--order"), "--order")
