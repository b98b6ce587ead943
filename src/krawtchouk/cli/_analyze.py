"""The ``analyze`` command."""

import math
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from . import _console, _options
from ._options import Focus, Folder, Force, Gray, Image, Json
from ._paths import require_free_in


def analyze(
    image: Image,
    output: Folder = Path(),
    order: Annotated[
        list[int] | None,
        Option(help="Highest order; repeat for up to 8. Default: 1/8, 1/4 and 1/2 of each side."),
    ] = None,
    focus: Focus = "0.5",
    block: Annotated[int, Option(min=1, help="Side of a block.")] = 8,
    gray: Gray = False,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Show what low orders keep of a picture. Prints a table, and draws a figure."""
    from .. import _checks as check
    from .._quality import psnr, ssim
    from ..plot._figures import Analysis, save
    from ..transforms._truncation import truncate
    from ._frames import load

    foci = [check.focus(f, "--focus") for f in _options.per_axis(focus, "--focus")]
    frames = load(image, gray, shades=True)
    [target] = require_free_in(output, [f"{image.stem}-analysis.png"], force)
    shape = frames.colours.shape[1:3]
    whole = [[math.ceil(size / part) - 1 for size in shape] for part in (8, 4, 2)]
    shares = [[1 / part] * 2 for part in (8, 4, 2)]
    if order:
        check.integer(len(order), "the number of --order values", 1, 8)
        highest = [
            check.integer(n, "--order", 0, max(shape) - 1, "for this picture") for n in order
        ]
        whole = [[min(n, size - 1) for size in shape] for n in highest]
        shares = [[(n + 1) / size for n, size in zip(pair, shape, strict=True)] for pair in whole]
    blocks = [[max(round(share * block), 1) - 1 for share in pair] for pair in shares]
    other = [0.25, 0.25] if foci == [0.5, 0.5] else [0.5, 0.5]
    series = [(whole, foci, None), (whole, other, None), (blocks, [0.5, 0.5], block)]
    headings = [
        f"Whole picture, --focus {_pair(foci)}: low orders reach only the dashed box, so the rest "
        "is dark. More orders widen the box.",
        f"The same orders with --focus {_pair(other)}: the focus moves the box, and so chooses the "
        "part that is kept.",
        f"Blocks of {block} × {block}: every block has its own low orders, so the whole picture is "
        "covered, with less detail.",
    ]
    drawing = Analysis(frames.colours[0], frames.limits, headings, len(whole), other[1])
    rows: list[dict[str, Any]] = []
    with _console.progress("Analysing", 3 * len(whole)) as done:
        for row, (orders, at, side) in enumerate(series):
            for column, pair in enumerate(orders):
                kept = truncate(frames.colours, pair, at, side)
                shown = frames.as_stored(kept.pixels)
                figures = {
                    "coefficients": kept.coefficients,
                    "energy": kept.energy,
                    "psnr": psnr(frames.colours, shown, frames.span),
                    "ssim": ssim(frames.colours, shown, frames.span),
                    "covered": kept.covered,
                }
                rows.append({"block": side, "focus": at, "order": pair, **figures})
                title = (
                    f"order {_pair(pair)}\n{kept.coefficients:.1%} kept, {figures['psnr']:.1f} dB"
                )
                drawing.add(row, column, kept, title)
                done(len(rows))
    output.mkdir(parents=True, exist_ok=True)
    save(drawing.figure, target)
    count, _, _, channels = frames.colours.shape
    if as_json:
        about = {"file": image, "shape": shape, "frames": count, "channels": channels}
        _console.print_json({**about, "reconstructions": rows, "figure": target})
        return
    print(
        f"{image}: {shape[0]} rows, {shape[1]} columns, {channels} channel(s), {count} frame(s)\n"
    )
    _console.print_table(
        ["moments of", "order", "coefficients", "energy", "PSNR", "SSIM", "covered"],
        [_line(row) for row in rows],
    )
    print("\nLow orders of the whole picture see only the part around --focus; the rest is dark.")
    print(f"Figure{' (first frame)' * (count > 1)}: {target}")


def _pair(values: list[Any]) -> str:
    return ",".join(f"{value:g}" for value in dict.fromkeys(values))


def _line(row: dict[str, Any]) -> list[str]:
    return [
        f"blocks of {row['block']}" if row["block"] else f"whole, focus {_pair(row['focus'])}",
        _pair(row["order"]),
        f"{row['coefficients']:.1%}",
        f"{row['energy']:.1%}",
        f"{row['psnr']:.1f} dB",
        _console.figure(row["ssim"], ".3f"),
        f"{row['covered']:.0%}",
    ]
