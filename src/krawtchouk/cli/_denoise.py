"""The ``denoise`` command."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import krawtchouk as kr

from . import _console, _options
from ._options import CUTOFF, WIDTH, Float, Force, Gray, Image, Json, Output
from ._paths import require_free


def denoise(
    image: Image,
    output: Output,
    sigma: Annotated[
        str | None,
        Option(metavar="S|R,G,B", help="The noise, in the picture's counts. Default: estimated."),
    ] = None,
    method: Annotated[str, Option(help="shrink (fast), nonlocal (best) or cutoff.")] = "shrink",
    width: Annotated[int | None, WIDTH] = None,
    cutoff: Annotated[int | None, CUTOFF] = None,
    reference: Annotated[Path | None, Option(help="The clean picture, for PSNR and SSIM.")] = None,
    figure: Annotated[Path | None, Option(help="Also draw before and after in this file.")] = None,
    gray: Gray = False,
    floats: Float = False,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Remove noise. With --method cutoff, --width and --cutoff fix one mask for the picture."""
    from .._quality import psnr, ssim
    from ._frames import load

    require_free(output, force, [image, reference])
    if figure is not None:
        require_free(figure, force, [image, reference], [".png", ".pdf", ".svg", ".jpg"])
        if figure.resolve() == output.resolve():
            raise ValueError(f"--figure and --output are both {output}; name two files")
    frames = load(image, gray, shades=True)
    frames.require_fit(output, floats)
    noisy = frames.colours
    clean = None if reference is None else load(reference, gray, shades=True)
    if clean is not None and clean.colours.shape != noisy.shape:
        raise ValueError(
            f"--reference must match the picture: (frames, rows, columns, channels) are "
            f"{clean.colours.shape} and {noisy.shape}"
        )
    if clean is not None and len({clean.data_range, frames.data_range} - {None}) > 1:
        raise ValueError(
            f"--reference counts to {clean.data_range}, and the picture to {frames.data_range}"
        )
    if sigma is None:
        sigmas = kr.estimate_noise(noisy, axes=(1, 2), channel_axis=3).tolist()
    else:
        sigmas = _options.numbers(sigma, "--sigma")
    with _console.progress("Denoising", 1) as done:
        level = sigmas[0] if len(sigmas) == 1 else sigmas
        options: dict[str, Any] = {"method": method, "width": width, "cutoff": cutoff}
        result = kr.denoise(noisy, level, axes=(1, 2), channel_axis=3, progress=done, **options)
    frames.save(output, result, floats)

    stages = {"before": noisy, "after": result if floats else frames.as_stored(result)}
    scores = {
        stage: {
            "psnr": psnr(clean.colours, x, clean.span),
            "ssim": ssim(clean.colours, x, clean.span),
        }
        for stage, x in stages.items()
        if clean is not None
    }
    if figure is not None:
        from ..plot._figures import before_and_after, save

        shown = {stage: x[0] for stage, x in stages.items()}
        shown |= {} if clean is None else {"reference": clean.colours[0]}
        save(before_and_after(shown, (clean or frames).limits), figure)
    if as_json:
        _console.print_json(
            {"sigma": sigmas, "estimated": sigma is None, "method": method, **scores}
        )
        return
    print(f"sigma {', '.join(f'{s:.4g}' for s in sigmas)}{' (estimated)' * (sigma is None)}")
    for stage, score in scores.items():
        print(
            f"{stage:<7}PSNR {score['psnr']:.2f} dB, SSIM {_console.figure(score['ssim'], '.4f')}"
        )
