"""Find the step that meets a PSNR or a size."""

import math
from collections.abc import Callable

import numpy as np

from ._frame import FINEST_STEP


def step_for_quality(quality: float, span: int) -> float:
    """Return the quantiser's step for a quality, in a picture whose values span `span`."""
    steps = np.log([300, 100, 60, 37, 23, 12, 7, 1])
    step = math.exp(np.interp(quality, [1, 10, 25, 50, 75, 90, 95, 100], steps)) * span / 255
    return max(step, FINEST_STEP)


def step_for_psnr(decibels: Callable[[float], float], psnr: float, peak: int, pixels: int) -> float:
    """Return a step at which `decibels` is within 0.1 of `psnr`."""
    start = 4 * peak * 10 ** (-min(psnr, 200) / 20)
    band, aim = (psnr - 0.1, psnr + 0.1), (psnr, psnr + 0.05)
    step, seen = _search(decibels, band, aim, start, 32 * peak, 6.5, pixels)
    if step is None:
        raise _out_of_reach("psnr", psnr, list(seen.values()))
    return step


def step_for_rate(
    rate: Callable[[float], float], bpp: float, span: int, peak: int, pixels: int
) -> float:
    """Return a step at which `rate` is at most 2% below `bpp`, and not above it."""
    start = 16 * span / 255 / min(bpp, 100)
    step, seen = _search(
        lambda s: math.log(rate(s) / bpp),
        (math.log(0.98), 0),
        (-0.01, 0),
        start,
        32 * peak,
        1.0,
        pixels,
    )
    if step is None:
        raise _out_of_reach("bpp", bpp, [bpp * math.exp(value) for value in seen.values()])
    return step


def _out_of_reach(name: str, target: float, reached: list[float]) -> ValueError:
    below = max((value for value in reached if value < target), default=None)
    over = min((value for value in reached if value > target), default=None)
    # Rounded up, so that a size which is named can be asked for.
    nearest = [
        "no loss at all (quality=100 comes close)" if v == math.inf else f"{name}={1.0005 * v:.4g}"
        for v in (below, over)
        if v is not None
    ]
    return ValueError(
        f"{name}={target:g} cannot be met here; the nearest that can: {', '.join(nearest)}"
    )


def _search(
    measure: Callable[[float], float],
    band: tuple[float, float],
    aim: tuple[float, float],
    start: float,
    coarsest: float,
    slope: float,
    pixels: int,
) -> tuple[float | None, dict[float, float]]:
    """Look for a step at which `measure`, which falls with the step, lies in `band`.

    `aim` is the part of the band worth a few more trials, and `slope` the expected fall for a
    factor of e. Returns the step, or None, and every value that was measured.
    """
    seen: dict[float, float] = {}
    target, limits = sum(aim) / 2, (math.log(FINEST_STEP), math.log(coarsest))
    at, jitter = math.log(start), np.random.default_rng(0)
    # Only small pictures, on which a trial is quick, need more than a few.
    for trial in range(min(max(4 * 10**7 // pixels, 20), 400)):
        step = float(np.float32(math.exp(min(max(at, limits[0]), limits[1]))))
        step = min(max(step, FINEST_STEP), coarsest)
        if step not in seen:
            seen[step] = measure(step)
        inside = [s for s, value in seen.items() if band[0] <= value <= band[1]]
        if aim[0] <= seen[step] <= aim[1] or (inside and trial >= 5):
            break
        finer = max((s for s, value in seen.items() if value > target), default=None)
        coarser = min((s for s, value in seen.items() if value < target), default=None)
        if finer is None or coarser is None:
            if step == (FINEST_STEP if finer is None else coarsest):
                break
            at = math.log(step) + min(max((seen[step] - target) / slope, -2), 2) * 1.5**trial
        elif coarser > 1.001 * finer:
            share = (seen[finer] - target) / (seen[finer] - seen[coarser])
            share = min(max(share, 0.1), 0.9) if trial < 8 and math.isfinite(share) else 0.5
            at = math.log(finer) + share * math.log(coarser / finer)
        else:  # A jump across the band, as small pictures have. Steps nearby may land in it.
            at = math.log(finer * coarser) / 2 + jitter.normal(0, min(0.004 * trial, 0.5))
    return min(inside, key=lambda s: abs(seen[s] - target), default=None), seen
