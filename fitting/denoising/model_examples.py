"""The pictures that the noise model's perceptrons learn from, each with its scene and its noise."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from benchmarks import graphics, scenes
from fitting.denoising import noises
from fitting.denoising.sources import any_of, chosen
from krawtchouk.denoising._axis_roles import AxisRoles
from krawtchouk.denoising.model import _cells

KINDS = "clean", "white", "photons", "coloured", "speckle", "jpeg", "camera", "phone"
SHARES = {"level": (18, 27, 32, 8, 2, 2, 8, 3), "spectrum": (25, 19, 12, 11, 5, 3, 21, 4)}
USUAL_SCENES = {"photo": 6, "drawing": 1, "texture": 2, "leaves": 0.5, "cells": 1, "plain": 1}
SCENES = {
    "clean": {"photo": 5, "drawing": 3.5, "texture": 4, "leaves": 0.3, "cells": 0.3},
    "camera": {"photo": 7, "drawing": 0.7, "texture": 2, "leaves": 1.5, "plain": 0.3},
    "coloured": USUAL_SCENES | {"plain": 2.5},
    "photons": {"photo": 4, "drawing": 0.5, "texture": 1, "cells": 5, "plain": 1},
}
SIDES = 20, 48, 100, 160, 160, 224, 256, 256, 256, 256, 384, 384
OWN_NOISE = 1.2  # What a photograph that passes for clean may hold, in counts.


class Example(NamedTuple):
    """Cells of a picture, of its scene, and of the noise that its model should describe."""

    picture: np.ndarray
    scene: np.ndarray
    noise: np.ndarray  # Before any clipping, and without any quiet margin.
    kind: str
    own_noise: float
    white: bool
    framed: bool


def collage(photos, rng):
    """Return much reduced photographs side by side: detail everywhere, as in a distant town."""
    tiles = [scenes.crop(any_of(photos, rng), 64, rng, (2, 3, 5)) for _ in range(16)]
    tiles = np.array([np.atleast_3d(tile)[..., :3] * np.ones(3) for tile in tiles])
    return tiles.reshape(4, 4, 64, 64, 3).swapaxes(1, 2).reshape(256, 256, 3)


def glow(rng):
    """Return a smooth scene, which may be flat or span any range of brightness."""
    light = np.exp(rng.choice([0, 0.03, 0.2, 1]) * graphics.field(256, rng, rng.uniform(8, 30)))
    return rng.uniform(40, 230) * light / light.max()


def pictures_of(found, rng):
    """Return the clean pictures of each kind of scene. Each is used many times, in varied ways."""
    makers = [*graphics.KINDS.values(), graphics.page, graphics.chart, graphics.facade]
    textures = [scenes.texture(256, rng) for _ in range(200)]
    textures += [graphics.strands(192, rng) for _ in range(100)]
    textures += [graphics.weave(192, rng) for _ in range(60)]
    textures += [collage(found.photos, rng) for _ in range(30)]
    drawings = [make(256, rng) for make in makers * 90]
    for photo in 3 * found.photos:
        tone = np.atleast_3d(scenes.crop(photo, 224, rng)).mean(axis=2) / 255
        drawings.append(graphics.screened(tone, rng))
    return {
        # Those of the phones have little detail, and count less.
        "photo": 4 * (found.photos + found.screens) + [clean for clean, _ in found.pairs],
        "drawing": drawings,
        "texture": textures,
        "leaves": [scenes.dead_leaves(192, rng) for _ in range(60)],
        "cells": [graphics.cells(256, rng) for _ in range(200)],
        "plain": [glow(rng) for _ in range(100)],
    }


def window(shape, rng):
    sides = np.minimum(shape[:2], rng.choice(SIDES, 2))
    starts = [rng.integers(size - side + 1) for size, side in zip(shape[:2], sides, strict=True)]
    return tuple(slice(start, start + side) for start, side in zip(starts, sides, strict=True))


def retouched(clean, rng):
    """Return a picture that may have been sharpened, given another tone curve, or lit unevenly."""
    if rng.random() < 0.2:
        clean = 2 * clean - gaussian_filter(clean, rng.uniform(0.5, 1.2), axes=(0, 1))
    if rng.random() < 0.4:
        clean = rng.uniform(120, 290) * (clean.clip(0) / 255) ** rng.uniform(0.7, 2.2)
    if rng.random() < 0.15:  # In light and shade, contrast grows with brightness.
        light = np.exp(rng.uniform(0.4, 1) * graphics.field(384, rng, rng.uniform(5, 25)) - 0.7)
        clean = (clean.T * light[: clean.shape[1], : clean.shape[0]]).T
    return clean


def scene(kind, pictures, rng):
    """Return a clean picture, and the noise that it may hold of its own."""
    source = chosen(SCENES.get(kind, USUAL_SCENES), rng)
    clean, shot = any_of(pictures[source], rng), kind in ("camera", "speckle")
    if shot and source != "cells" and rng.random() < 0.6:  # A part of a large one.
        clean = scenes.crop(clean.clip(0, 255).astype("u1"), 288, rng, [rng.uniform(0.3, 0.9)])
    elif source == "photo" and rng.random() < 0.5:  # Reduced, it has more detail to a pixel.
        clean = scenes.crop(clean, int(min(clean.shape[:2]) / rng.uniform(1.2, 3)), rng, [9])
    elif source == "drawing":
        clean = graphics.stored(clean, rng)
    clean = scenes.turned(clean[window(clean.shape, rng)], rng.integers(8)) * 1.0
    clean = clean if source == "drawing" else retouched(clean, rng)
    gray = rng.random() < {"camera": 0.2, "speckle": 0.9}.get(kind, 0.5)
    if gray and clean.ndim == 3:
        clean = clean.mean(axis=2)
    elif not gray and clean.ndim == 2 and rng.random() < 0.75:
        clean = scenes.tinted(clean, rng)
    if clean.ndim == 3 and rng.random() < 0.2:  # Vivid colours clip a channel.
        clean = clean + rng.uniform(0.5, 2) * (clean - clean.mean(axis=2, keepdims=True))
    if source in ("photo", "texture") and rng.random() < 0.15:
        clean = graphics.under_sky(clean, rng)
    natural = source == "photo" or (kind == "clean" and source != "drawing")
    return clean.clip(0, 255), OWN_NOISE * natural


def with_margin(clean, noise, rng):
    """Return the picture within a frame or an ellipse, on ground that has little or no noise."""
    y, x = (np.abs(np.linspace(-1, 1, n)) / rng.uniform(0.3, 1) for n in clean.shape[:2])
    inside = (np.hypot if rng.random() < 0.5 else np.maximum).outer(y, x) < 1
    inside = inside.reshape(inside.shape + (1,) * (clean.ndim - 2))
    ground = rng.choice([0, 0, 20, 255, clean.mean(), rng.uniform(0, 255)])
    quiet = noise if rng.random() < 0.5 else noise.std() * rng.normal(size=clean.shape)
    return np.where(
        inside, clean + noise, ground + rng.choice([0, *rng.uniform(0.02, 0.3, 3)]) * quiet
    )


def noise_of(kind, clean, rng):
    """Return the scene as it is kept, its noise, and whether that is white."""
    sigma = np.clip(rng.lognormal(np.log(11), 0.75), 2, 70)
    if kind == "photons":
        spread = rng.random() < 0.2
        return clean, noises.photons(clean, rng, spread=spread), not spread
    if kind == "coloured":
        noise = sigma * noises.coloured(clean.shape, rng)
        return clean, noises.irregular(noise, clean, rng) if rng.random() < 0.45 else noise, False
    if kind == "speckle":
        noise = 1.5 * sigma * noises.speckle(clean.shape, rng)
        return clean, noises.irregular(noise, clean, rng), False
    if kind == "camera":
        noise = noises.camera(clean, noises.log_uniform(2.5, 15, rng), rng)
        if rng.random() < 0.85:
            clean, noise = noises.through_jpeg(clean, noise, noises.usual_quality(rng), rng)
        return clean, noise, False
    noise = noises.white(clean.shape, rng, shared=rng.choice([0, 0, 0, 0, 1, rng.random()]))
    if kind == "jpeg":
        return *noises.through_jpeg(clean, max(sigma, 6) * noise, rng.integers(45, 96), rng), False
    return clean, sigma * noise, True


def draw(kind, pictures, pairs, rng):
    """Return an example, with whole pictures in place of their cells."""
    if kind == "phone":
        pair, turn = any_of(pairs, rng), rng.integers(8)
        part = window(pair[0].shape, rng)
        clean, noisy = (scenes.turned(x[part], turn) * 1.0 for x in pair)
        if rng.random() < 0.25:
            clean, noisy = (x.mean(axis=2) for x in (clean, noisy))
        return Example(noisy, clean, noisy - clean, kind, 0.0, white=False, framed=False)
    clean, own = scene(kind, pictures, rng)
    if kind == "clean":
        picture = scenes.as_jpeg(clean, rng.integers(70, 98)) if rng.random() < 0.2 else clean
        picture = picture + rng.choice([0, 0, own]) * rng.normal(0, 0.6, clean.shape)
        picture = picture.round() if rng.random() < 0.75 else picture
        return Example(picture, picture, np.zeros_like(clean), kind, own, white=True, framed=False)

    sensor = kind in ("white", "photons")
    if sensor and clean.ndim == 3 and rng.random() < 0.08:
        clean = graphics.mosaic(clean, rng)
    clean, noise, white = noise_of(kind, clean, rng)
    framed = kind in ("white", "coloured") and noise.std() > 6 and rng.random() < 0.25
    picture = with_margin(clean, noise, rng) if framed else clean + noise
    if kind in ("jpeg", "camera") or rng.random() < (0.15 if kind == "photons" else 0.4):
        picture = picture.round().clip(0, 255)
    elif kind == "photons":
        picture = picture.round(6)  # So that equal counts are equal.
    if sensor and rng.random() < 0.06:
        hot = rng.random(clean.shape) < np.exp(rng.uniform(-8, -4.5))
        picture = np.where(hot, np.exp(rng.uniform(5.5, 11)), picture)
    return Example(picture, clean, noise, kind, own, white, framed)


def example(table, pictures, pairs, rng):
    """Draw an example that is not blank, for one table. A few are laid out as signals."""
    whole = draw(chosen(dict(zip(KINDS, SHARES[table], strict=True)), rng), pictures, pairs, rng)
    joined = np.concatenate([np.atleast_3d(x) for x in whole[:3]], axis=2)
    if whole.white and rng.random() < 0.05:
        joined = joined.reshape(-1, joined.shape[2])[: rng.integers(2000, 20000)]
    cells = np.split(_cells.cells(joined, AxisRoles.of(joined.shape, None, -1)).pixels, 3)
    if not (cells[0].size and np.ptp(cells[0])):
        return example(table, pictures, pairs, rng)
    return Example(*cells, *whole[3:])
