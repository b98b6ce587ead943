"""Blind denoising of real noise, and the harm that it does to pictures with little or none.

Each figure is given for a whole set, and for the third of it that is held out of all fitting.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np

import krawtchouk as kr
from benchmarks import graphics, scenes
from benchmarks.common import SAMPLES, psnr, race, report

TARGETS = {
    "camera": {"shrink": 37.32, "nonlocal": 37.79},
    "jpeg": {"shrink": 38.30, "nonlocal": 38.60},
    "microscope": {"shrink": 35.25, "nonlocal": 35.49},
    "phone": {"shrink": 35.0, "nonlocal": 35.5},
    "retina": {"shrink": 28.0, "nonlocal": 28.0},
}
UNHARMED = 36  # In dB of the picture itself.
GRAPHICS_SEED, GRAPHICS_OF_A_KIND = 2024, 20  # No fit has seen this seed.


def channel_axis(x):
    return -1 if x.ndim == 3 else None


def denoised(x, sigma=None, **options):
    return kr.denoise(x, sigma, channel_axis=channel_axis(x), **options)


def held_out(values):
    return values[scenes.held_out(np.arange(len(values)))]


def kept(clean, method):
    with np.errstate(divide="ignore"):
        return psnr(clean, denoised(clean, method=method))


def real(folder, method):
    for subset in sorted(path for path in folder.iterdir() if path.is_dir()):
        pairs = scenes.real_pairs(subset)
        before = np.array([psnr(clean, noisy) for clean, noisy in pairs])
        after = np.array([psnr(clean, denoised(x, method=method)) for clean, x in pairs])
        note = f"held out {held_out(after).mean():.2f}, least gain {min(after - before):.2f}"
        what = f"{subset.name}, from {before.mean():.2f} ({held_out(before).mean():.2f} held out)"
        report(what, after.mean(), "dB", least=TARGETS.get(subset.name, {}).get(method), note=note)


def count_under(what, scores, limit):
    note = f"of {len(scores)}; {sum(held_out(scores) < limit)} held out; worst {min(scores):.2f} dB"
    report(what, sum(scores < limit), "", most=1, note=note)


def harm(photos, method):
    count_under("clean pictures under 36 dB", np.array([kept(x, method) for x in photos]), UNHARMED)
    pairs = [(x, x + np.random.default_rng(0).normal(0, 5, x.shape)) for x in photos]
    gains = np.array([psnr(c, denoised(x, method=method)) - psnr(c, x) for c, x in pairs])
    count_under("with sigma 5 added, worse by 0.5 dB", gains, -0.5)


def harm_to_textures(pictures, method):
    scores = np.array([kept(x, method) for x in pictures])
    note = (
        f"{np.mean(held_out(scores) < UNHARMED):.0%} of those held out; worst {min(scores):.1f} dB"
    )
    report("textures under 36 dB", 100 * np.mean(scores < UNHARMED), "%", note=note)


def harm_to_graphics(method):
    rng = np.random.default_rng(GRAPHICS_SEED)
    for name, make in graphics.KINDS.items():
        made = [graphics.stored(make(192, rng), rng) for _ in range(GRAPHICS_OF_A_KIND)]
        scores = np.array([kept(x, method) for x in made])
        note = f"{sum(scores < UNHARMED)} of {len(scores)} miss it"
        report(f"the {name} that changes most", scores.min(), "dB", least=UNHARMED, note=note)


def cost_of_guessing(photos, method):
    for sigma in 5, 15, 25:
        pairs = [(x, x + np.random.default_rng(0).normal(0, sigma, x.shape)) for x in photos]
        scores = [[psnr(c, denoised(x, s, method=method)) for s in (None, sigma)] for c, x in pairs]
        costs = np.diff(scores)
        note = f"most {costs.max():.2f}"
        report(f"cost of not giving sigma {sigma}", costs.mean(), "dB", most=0.15, note=note)


def speed():
    gray = kr.imread(SAMPLES / "camera.png")
    for clean in gray, np.dstack([gray, gray.T, gray[::-1]]):
        x = (clean + np.random.default_rng(0).normal(0, 15, clean.shape)).clip(0, 255).astype("u1")
        fit, whole = race(
            lambda x=x: kr.noise_model(x, channel_axis=channel_axis(x)), lambda x=x: denoised(x)
        )
        report(f"noise_model of {x.shape}", fit * 1e3, "ms", note=f"denoise {whole * 1e3:.0f} ms")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clean", nargs="?", type=Path, default=SAMPLES, help="clean pictures")
    parser.add_argument("--pairs", type=Path, help="folders of NAME-noisy and NAME-clean pictures")
    parser.add_argument("--white", type=Path, default=SAMPLES, help="pictures to add noise to")
    parser.add_argument("--textures", type=Path, help="close views of materials")
    parser.add_argument("--method", default="shrink")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", ".*looks like")
    if arguments.pairs:
        real(arguments.pairs, arguments.method)
    harm(scenes.photographs([arguments.clean]), arguments.method)
    harm_to_graphics(arguments.method)
    if arguments.textures:
        harm_to_textures(scenes.photographs([arguments.textures]), arguments.method)
    cost_of_guessing(scenes.photographs([arguments.white]), arguments.method)
    speed()
