"""The ``convolve`` and ``lowpass`` commands."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

import krawtchouk as kr

from . import _options
from ._console import complain
from ._options import CUTOFF, WIDTH, Float, Force, Gray, Image, Output
from ._paths import require_free

if TYPE_CHECKING:
    from .._checks import Array
    from ._frames import Frames


def convolve(
    image: Image,
    output: Output,
    kernel: Annotated[
        str,
        Option(
            metavar="NAME|TAPS",
            help="smooth, sharpen or edges; or taps such as 0.25,0.5,0.25, where tap a weighs a "
            "walk of a steps. Separate the rows of a 2-D kernel with semicolons.",
        ),
    ] = "smooth",
    width: Annotated[int, WIDTH] = 2,
    gray: Gray = False,
    floats: Float = False,
    force: Force = False,
) -> None:
    """Convolve with a named kernel, or with taps."""
    import numpy as np

    from ..filters._convolve import NAMED_KERNELS, named_kernel
    from ._frames import filter_file

    require_free(output, force, [image])
    name = kernel.strip().lower()
    if name in NAMED_KERNELS:
        taps = named_kernel(name, width)
    elif name.isalpha():
        raise ValueError(f"--kernel must be {', '.join(NAMED_KERNELS)} or taps, got {kernel!r}")
    else:
        rows = [_options.numbers(row, "--kernel") for row in kernel.strip().rstrip(";").split(";")]
        if len({len(row) for row in rows}) > 1:
            raise ValueError(f"the rows of --kernel must be of one length, got {kernel!r}")
        taps = np.array(rows if len(rows) > 1 else rows[0])

    def apply(frames: "Frames") -> "Array":
        result = kr.convolve(frames.colours, taps, axes=(1, 2))
        if frames.dtype.kind == "u" and not floats and abs(taps.sum()) < 1e-9 * abs(taps).sum():
            middle = (frames.data_range or 0) // 2 + 1
            complain(f"the result has signs, so {middle} stands for 0; --float keeps them", "note")
            result += middle
        return result

    filter_file(image, output, gray, floats, apply)


def lowpass(
    image: Image,
    output: Output,
    width: Annotated[int, WIDTH] = 2,
    cutoff: Annotated[int, CUTOFF] = 1,
    gray: Gray = False,
    floats: Float = False,
    force: Force = False,
) -> None:
    """Blur a picture with a binomial mask."""
    from ._frames import filter_file

    require_free(output, force, [image])
    filter_file(
        image, output, gray, floats, lambda f: kr.lowpass(f.colours, width, cutoff, axes=(1, 2))
    )
