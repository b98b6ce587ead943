"""What the benchmarks share: timing beside a peer, pictures, and the report."""

import argparse
import time
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

import krawtchouk as kr

SAMPLES = Path(__file__).resolve().parents[1] / "sample_images"


def race(*functions, repeat=5):
    """Return the best time of each function, warm, run in turn."""
    best = [float("inf")] * len(functions)
    for turn in range(repeat + 1):
        for i, function in enumerate(functions):
            start = time.perf_counter()
            function()
            if turn:
                best[i] = min(best[i], time.perf_counter() - start)
    return best


def report(what, value, unit="x", *, least=None, most=None, note=""):
    """Print one figure, and whether it meets its target."""
    verdict = ""
    if least is not None:
        verdict = f"target >= {least:g}: {'met' if value >= least else 'MISSED'}"
    if most is not None:
        verdict = f"target <= {most:g}: {'met' if value <= most else 'MISSED'}"
    print(f"{what:<58}{value:9.2f} {unit:<4}{verdict:<24}{note}", flush=True)


def speedup(what, ours, peer, *, least=None, repeat=5):
    """Report how many times as fast `ours` is as `peer`."""
    mine, theirs = race(ours, peer, repeat=repeat)
    note = f"{mine * 1e3:.3g} ms against {theirs * 1e3:.3g} ms"
    report(what, theirs / mine, least=least, note=note)


def folder_parser(description):
    """Return a parser with the data folder as its argument."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", nargs="?", type=Path, default=SAMPLES, help="PNG pictures")
    return parser


def pictures(folder):
    """Return the PNG files of a folder, in order."""
    paths = sorted(folder.glob("*.png"))
    if not paths:
        raise SystemExit(f"no PNG files in {folder}")
    return paths


def noisy_pairs(folder, sigma, colour=False):
    """Return (clean, noisy) in 0..255. The noise is not clipped."""
    pairs = []
    for path in pictures(folder):
        clean = kr.imread(path, gray=not colour)
        if clean.dtype == np.uint8 and clean.ndim == 2 + colour:
            pairs.append(
                (clean * 1.0, clean + np.random.default_rng(0).normal(0, sigma, clean.shape))
            )
    return pairs


def psnr(clean, result):
    return 10 * np.log10(255**2 / np.mean((np.clip(result * 1.0, 0, 255) - clean) ** 2))


def mean_psnr(denoiser, pairs):
    return np.mean([psnr(clean, denoiser(noisy)) for clean, noisy in pairs])


def best_gaussian(pairs):
    """Return the mean PSNR of the best Gaussian blur."""
    widths = np.arange(0.4, 2.5, 0.05)
    return max(mean_psnr(lambda x, s=s: gaussian_filter(x, s), pairs) for s in widths)
