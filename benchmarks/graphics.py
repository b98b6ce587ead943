"""Generated pictures that have no noise, but much that looks like it. All are in 0..255."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy.ndimage import distance_transform_edt, gaussian_filter

from benchmarks import scenes

LETTERS = list("eeettaaooinnsshrdlcumwfgypbvk      TAHM0123456789.,:-")


def _colour(rng, near=None, spread=60):
    if near is None:
        return tuple(rng.integers(256, size=3).tolist())
    return tuple(np.clip(rng.normal(near, spread), 0, 255).astype(int).tolist())


def _paper_and_ink(rng):
    if rng.random() < 0.4:
        return _colour(rng), _colour(rng)
    pair = [(int(rng.choice(v)),) * 3 for v in ([255, 255, 240, 200], [0, 0, 30, 70])]
    return pair[:: rng.choice([1, 1, -1])]


def _write(pen, box, ink, rng, size):
    font = (
        ImageFont.load_default(size) if rng.random() < 0.85 else ImageFont.load_default_imagefont()
    )
    pen.fontmode = "L" if rng.random() < 0.8 else "1"
    for y in range(box[1], box[3] - size, int(size * rng.uniform(0.95, 1.6))):
        words = "".join(rng.choice(LETTERS, int(2 * (box[2] - box[0]) / size)))
        pen.text((box[0], y), words, ink, font)


def field(side, rng, blur):
    """Return a smooth random field of unit variance."""
    f = np.hypot(np.fft.fftfreq(side)[:, None], np.fft.rfftfreq(side))
    gains = np.exp(-2 * (np.pi * blur * f) ** 2) * (f > 0)
    x = np.fft.irfft2(np.fft.rfft2(rng.normal(size=(side, side))) * gains, (side, side))
    return x / x.std()


def page(side, rng):
    paper, ink = _paper_and_ink(rng)
    canvas, margin = Image.new("RGB", (side, side), paper), int(rng.choice([0, 0, 8, side // 6]))
    box = margin, margin, side - margin, side - margin
    _write(ImageDraw.Draw(canvas), box, ink, rng, int(rng.integers(7, 24)))
    return np.array(canvas, float)


def chart(side, rng):
    paper, ink = _paper_and_ink(rng)
    zoom = int(rng.choice([1, 2]))
    size = side * zoom
    pen = ImageDraw.Draw(canvas := Image.new("RGB", (size, size), paper))
    ruling = _colour(rng, paper, 40)
    for at in range(0, size, int(rng.integers(4, 50)) * zoom):
        pen.line((at, 0, at, size), ruling)
        pen.line((0, at, size, at), ruling)
    for _ in range(rng.integers(1, 7)):
        xs, colour = np.linspace(0, size, rng.choice([20, 100, 500])), _colour(rng)
        walk = rng.normal(size=len(xs)).cumsum() / np.sqrt(len(xs))
        ys = size * (rng.random() + 0.3 * walk + rng.choice([0, 0.1]) * rng.normal(size=len(xs)))
        if rng.random() < 0.6:
            pen.line(list(zip(xs, ys, strict=True)), colour, int(rng.integers(1, 4)))
        else:
            for centre in zip(xs, ys, strict=True):
                pen.circle(centre, 1.5 * zoom, colour)
    _write(pen, (4, 4, size // 2, size // 5), ink, rng, 10 * zoom)
    return np.array(canvas.reduce(zoom), float)


def screenshot(side, rng):
    paper, _ = _paper_and_ink(rng)
    pen = ImageDraw.Draw(canvas := Image.new("RGB", (side, side), paper))
    for _ in range(rng.integers(3, 10)):
        x, y = rng.integers(-side // 4, side, 2).tolist()
        box = x, y, x + int(rng.integers(30, side)), y + int(rng.integers(20, side // 2))
        pen.rounded_rectangle(box, rng.integers(8), _colour(rng, paper), _colour(rng))
        if rng.random() < 0.25:
            canvas.paste(Image.fromarray(scenes.texture(side // 3, rng).astype("u1")), (x, y))
        else:
            _write(pen, box, _colour(rng), rng, int(rng.integers(8, 16)))
    return np.array(canvas, float)


def halftone(side, rng):
    return screened((0.5 + 0.22 * field(side, rng, rng.uniform(3, 25))).clip(0, 1), rng)


def screened(tone, rng):
    """Print tones in 0..1 by a screen of dots or lines, an ordered dither, or error diffusion."""
    (y, x), way = np.indices(tone.shape), rng.integers(4)
    if way == 0:
        return 255.0 * np.array(Image.fromarray((255 * tone).astype("u1")).convert("1"))
    if way == 1:
        order = np.array([[0, 8, 2, 10], [12, 4, 14, 6], [3, 11, 1, 9], [15, 7, 13, 5]]) + 0.5
        return 255.0 * (tone > order[y % 4, x % 4] / 16)
    turned = (x + 1j * y) * np.exp(1j * rng.uniform(0, np.pi)) * 2 * np.pi / rng.uniform(2.8, 9)
    screen = (
        np.cos(turned.real) / 2 if way == 2 else (np.cos(turned.real) + np.cos(turned.imag)) / 4
    )
    return 128 + rng.uniform(50, 127) * np.tanh((tone - 0.5 - screen) * rng.choice([3, 10, 100]))


def facade(side, rng):
    """Return windows, bricks or tiles in perspective, often under a clear sky."""
    y, x = np.indices((2 * side, 2 * side), np.float32) / 2
    tilt = rng.normal(0, rng.choice([0, 0.25]), 4)
    depth = (1 + (tilt[0] * x + tilt[1] * y) / side).clip(0.4)
    u = (x + tilt[2] * y) / depth / rng.uniform(3, 20) + 1000
    v = (y + tilt[3] * x) / depth / rng.uniform(3, 20) + 1000
    u += rng.choice([0, 0.5]) * np.floor(v)
    panes = rng.normal(rng.uniform(30, 220), rng.choice([0, 8, 35]), (61, 61))
    inside = (u % 1 < rng.uniform(0.4, 0.9)) & (v % 1 < rng.uniform(0.4, 1.1))
    wall = np.where(inside, panes[u.astype(int) % 61, v.astype(int) % 61], rng.uniform(20, 235))
    wall = wall.reshape(side, 2, side, 2).mean(axis=(1, 3)) * (1 + 0.08 * field(side, rng, 20))
    wall += rng.choice([0, 0.1, 0.25]) * (scenes.texture(side, rng) - 128)
    wall = gaussian_filter(wall, rng.uniform(0, 0.7))
    return under_sky(wall, rng) if rng.random() < 0.5 else wall.clip(0, 255)


def under_sky(picture, rng):
    """Replace a part of a picture by a smooth gradient."""
    y, x = np.indices(picture.shape[:2]) / max(picture.shape)
    across = y + rng.normal(0, 0.7) * x
    covered = across < np.quantile(across, rng.uniform(0.05, 0.7))
    sky = rng.uniform(20, 240) + rng.choice([3, 15, 50]) * (y - 0.3 * x)
    if picture.ndim == 3:
        covered, sky = covered[..., None], sky[..., None] * rng.uniform(0.6, 1.05, 3)
    return np.where(covered, sky, picture).clip(0, 255)


def labels(side, rng):
    """Return numbered regions, which may touch."""
    seeds = rng.random((side, side)) < 1 / rng.uniform(4, 30) ** 2
    seeds[side // 2, side // 2] = True
    distance, (rows, columns) = distance_transform_edt(~seeds, return_indices=True)
    numbers = rng.integers(1, rng.choice([4, 30, 256]), (side, side))
    return 1.0 * numbers[rows, columns] * (distance < rng.choice([3, 8, side]))


def mask(side, rng):
    return rng.choice([1.0, 255.0]) * (field(side, rng, rng.uniform(0.8, 8)) > rng.uniform(-1, 1.5))


KINDS = {f.__name__: f for f in (page, chart, screenshot, halftone, facade, labels, mask)}


def stored(picture, rng):
    """Return a picture as it might be kept: as it is, or blurred, resized or as JPEG; rounded."""
    way = rng.choice(["plain", "blurred", "resized", "jpeg"], p=[0.55, 0.15, 0.15, 0.15])
    if way == "blurred":
        picture = gaussian_filter(picture, rng.uniform(0.4, 1), axes=(0, 1))
    elif way == "resized":
        side = int(len(picture) * rng.uniform(0.6, 0.95))
        picture = scenes.crop(picture.round().astype("u1"), side, rng, [9]) * 1.0
    elif way == "jpeg":
        picture = scenes.as_jpeg(picture, rng.integers(70, 98))
    return picture.round()


def mosaic(colour, rng):
    """Return what a sensor with a Bayer filter records, with no noise."""
    linear = 255 * (colour / 255) ** rng.choice([1, 2.2])
    raw = linear[..., 1].copy()
    raw[::2, ::2] = rng.uniform(0.35, 0.9) * linear[::2, ::2, 0]
    raw[1::2, 1::2] = rng.uniform(0.35, 0.9) * linear[1::2, 1::2, 2]
    return raw


def strands(side, rng):
    """Return short strokes that cover the ground, as turf, fur, gravel or a distant wood does."""
    zoom, length, width = 3, rng.lognormal(np.log(12), 0.7), int(rng.integers(2, 9))
    count = int(2 * (zoom * side) ** 2 / (max(length, width) * width))
    starts = rng.uniform(0, zoom * side, (min(count, 60_000), 2))
    angles = rng.normal(rng.uniform(0, np.pi), rng.choice([0.3, 0.8, 3]), len(starts))
    steps = rng.exponential(length, (len(starts), 1)) * np.c_[np.cos(angles), np.sin(angles)]
    shades = rng.lognormal(0, rng.uniform(0.08, 0.5), (len(starts), 1))
    colour = rng.uniform(50, 170) * rng.lognormal(0, 0.25, 3)
    colours = shades * colour * rng.lognormal(0, rng.uniform(0, 0.12), (len(starts), 3))
    canvas = Image.new("RGB", (zoom * side,) * 2, tuple((colour / 2).astype(int)))
    pen = ImageDraw.Draw(canvas)
    lines, inks = np.c_[starts, starts + steps].tolist(), colours.clip(0, 255).astype(int).tolist()
    for line, ink in zip(lines, inks, strict=True):
        pen.line(line, tuple(ink), width)
    picture = np.array(canvas.resize((side, side), Image.Resampling.LANCZOS), float)
    light = np.exp(rng.uniform(0.03, 0.3) * field(side, rng, rng.uniform(2, 20)))
    return (gaussian_filter(picture, rng.uniform(0, 0.7), axes=(0, 1)).T * light).T.clip(0, 255)


def weave(side, rng):
    """Return cloth: two sets of threads that wander and vary, at any pitch and angle."""
    y, x = np.indices((side, side))
    angle, cloth = rng.choice([0, 0.05, 1]) * rng.normal(), 0
    for turn in angle, angle + np.pi / 2:
        along = (x * np.cos(turn) + y * np.sin(turn)) / rng.uniform(2.2, 9)
        along += rng.uniform(0.05, 0.5) * field(side, rng, rng.uniform(2, 15))
        threads = rng.lognormal(0, rng.uniform(0.1, 0.6), side)[np.floor(along).astype(int) % side]
        cloth = cloth + rng.uniform(0.3, 1) * threads * np.sin(np.pi * along) ** 2
    cloth = cloth / cloth.std() * np.exp(rng.uniform(0.05, 0.3) * field(side, rng, 0.8))
    cloth += rng.uniform(0.1, 0.8) * field(side, rng, rng.uniform(0.6, 3))
    cloth = gaussian_filter(cloth - cloth.mean(), rng.uniform(0.3, 0.9))
    return (rng.uniform(60, 190) + rng.uniform(5, 35) * cloth).clip(0, 255)


def cells(side, rng):
    """Return bright nuclei, spots or fibres on dark ground, as in fluorescence."""
    way = rng.integers(3)
    if way == 0:
        shapes = field(side, rng, rng.uniform(3, 12)) > rng.uniform(0.8, 2.3)
    elif way == 1:
        shapes = rng.random((side, side)) < rng.uniform(3e-4, 5e-3)
    else:
        shapes = np.abs(field(side, rng, rng.uniform(4, 15))) < 0.06
        shapes &= field(side, rng, 30) > rng.uniform(-1, 1)
    shading = np.exp(rng.uniform(0, 0.5) * field(side, rng, rng.uniform(1.5, 20)))
    light = gaussian_filter(shapes * shading, rng.uniform(0.9, 2.2))
    ground = rng.choice([0.003, 0.02, 0.1]) * np.exp(rng.uniform(0, 0.3) * field(side, rng, 25))
    return 220 * (light / max(light.max(), 1e-9) + ground)
