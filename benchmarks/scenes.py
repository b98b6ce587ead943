"""Clean scenes, for fitting and measuring the denoisers. All are in 0..255."""

import io

import numpy as np
from PIL import Image, ImageDraw
from scipy.ndimage import gaussian_filter

import krawtchouk as kr


def photographs(folders):
    """Return the 8-bit pictures of some folders, but not the noisy halves of pairs."""
    paths = [p for f in folders for p in sorted(f.rglob("*.*")) if p.suffix in (".png", ".jpg")]
    found = (kr.imread(path) for path in paths if "-noisy" not in path.name)
    return [x for x in found if x.dtype == np.uint8 and x.shape[2:] in ((), (3,))]


def real_pairs(folder):
    """Return (clean, noisy) for each NAME-clean and NAME-noisy below a folder."""
    return [
        (kr.imread(path.with_name(path.name.replace("-noisy", "-clean"))), kr.imread(path))
        for path in sorted(folder.rglob("*-noisy.*"))
    ]


def held_out(index):
    """Tell whether a file, by its place among the sorted names of its set, is kept out of fits."""
    return index % 3 == 2


def turned(x, turn):
    """Return one of the eight turns and mirror images."""
    return np.rot90(x[::-1] if turn > 3 else x, turn)


def crop(picture, side, rng, scales=(1, 1, 1.4, 2)):
    """Return a random square, perhaps reduced, in a random orientation."""
    span = min(round(side * rng.choice(scales)), *picture.shape[:2])
    y, x = (rng.integers(size - span + 1) for size in picture.shape[:2])
    part = Image.fromarray(picture[y : y + span, x : x + span])
    return turned(np.array(part.resize((side, side), Image.Resampling.LANCZOS)), rng.integers(8))


def dead_leaves(side, rng):
    """Return overlapping discs, polygons and strokes, whose sizes follow a power law."""
    canvas = Image.new("RGB", (3 * side, 3 * side), tuple(rng.integers(256, size=3)))
    pen, least = ImageDraw.Draw(canvas), rng.uniform(4, 30)
    contrast, tint = rng.uniform(25, 90), rng.uniform(3, 30)
    for _ in range(int(2 * side**2 / least**2)):
        radius = min(least / np.sqrt(rng.random()), 2 * side)
        y, x = rng.uniform(0, 3 * side, 2)
        colour = tuple(np.clip(rng.normal(rng.normal(128, contrast), tint, 3), 0, 255).astype(int))
        kind, box = rng.random(), (x - radius, y - radius, x + radius, y + radius)
        if kind < 0.45:
            pen.ellipse(box, colour)
        elif kind < 0.8:
            pen.regular_polygon(
                (x, y, radius), int(rng.integers(3, 6)), rng.uniform(0, 360), colour
            )
        else:
            start = rng.uniform(0, 360)
            box = (x - 3 * radius, y - 3 * radius, x + 3 * radius, y + 3 * radius)
            pen.arc(box, start, start + 120, colour, int(rng.integers(2, 9)))
    sharp = np.array(canvas.resize((side, side), Image.Resampling.LANCZOS), float)
    shading = gaussian_filter(rng.normal(size=(side, side, 1)), (6, 6, 0)) * rng.uniform(0, 200)
    blur = rng.uniform(0, 1.1)
    return (gaussian_filter(sharp, (blur, blur, 0)) + shading).clip(0, 255)


def texture(side, rng):
    """Return a field whose spectrum is a power law and whose contrast varies, as in photographs."""
    f = np.hypot(np.fft.fftfreq(side)[:, None] * rng.uniform(0.7, 1.4), np.fft.rfftfreq(side))

    def field(slope, blur):
        gains = (f + rng.uniform(0.005, 0.04)) ** -slope * np.exp(-((blur * f) ** 2))
        x = np.fft.irfft2(np.fft.rfft2(rng.normal(size=(side, side))) * gains, (side, side))
        return x / x.std()

    detail = field(rng.uniform(0.7, 1.6), rng.uniform(0, 3.5))
    detail *= np.exp(rng.uniform(0.3, 0.7) * field(rng.uniform(1, 2), 6))
    return 128 + 120 * np.tanh(rng.uniform(0.15, 0.5) * detail / detail.std() + 0.15 * field(2, 30))


def tinted(gray, rng):
    """Colour a gray picture: partly by its brightness, and partly by a picture of its own."""
    other = gaussian_filter(gray[::-1, ::-1], rng.uniform(1, 5))
    own, apart = rng.normal(0, rng.uniform(0.02, 0.2), (2, 3))
    return (gray[..., None] * (1 + own) + (other[..., None] - 128) * apart).clip(0, 255)


def as_jpeg(x, quality, subsampling=2):
    picture = Image.fromarray(np.clip(x, 0, 255).round().astype(np.uint8))
    picture.save(file := io.BytesIO(), "JPEG", quality=int(quality), subsampling=int(subsampling))
    return np.array(Image.open(file), float)


def drawing(side, rng):
    """Return text, lines or stripes on plain ground, as in a screenshot or a scan."""
    ground, ink = (tuple(rng.integers(256, size=3).tolist()) for _ in range(2))
    canvas = Image.new("RGB", (side, side), ground)
    pen, size = ImageDraw.Draw(canvas), int(rng.integers(7, 20))
    if rng.random() < 0.6:
        for y in range(0, side, size + int(rng.integers(1, 8))):
            pen.text(
                (0, y),
                "".join(rng.choice(list("abcdefgHKMW018  "), side // 3)),
                ink,
                font_size=size,
            )
    else:
        slant = rng.uniform(-side, side)
        for y in range(-side, 2 * side, int(rng.integers(3, 12))):
            pen.line((0, y, side, y + slant), ink, int(rng.integers(1, 3)))
    blur = rng.choice([0, 0.5, 1])
    return gaussian_filter(np.array(canvas, float), (blur, blur, 0))
