"""The noisy and clean planes that the methods' networks learn from.

White and correlated noise each have their own examples, as they have their own weights.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, stats

from benchmarks import scenes
from fitting.denoising import noises, sources
from fitting.denoising.sources import any_of, chosen
from krawtchouk.denoising._levels import FAINTEST
from krawtchouk.denoising._pyramid import halved
from krawtchouk.engine._matrices import flat_matrix

SIDE = 128
SCENES = {"photo": 62, "texture": 9, "leaves": 9, "drawing": 6, "nuclei": 5, "spots": 9}
NOISES = {
    "white": {"white": 73, "photons": 16, "difference": 11},
    "correlated": {
        "camera": 40,
        "phone": 22,
        "coloured": 17,
        "speckle": 8,
        "jpeg": 8,
        "difference": 5,
    },
}
# Pixels of a source for each of an example. What blurs the noise mostly blurs the scene too.
SHARP, SOFT = (1, 1, 1.4, 2, 3), (0.35, 0.5, 0.7, 1, 1.4)
DARK = 2 * np.sqrt(3 / 8)  # Anscombe's transform of no photons.
FEWEST = 0.03  # Above that. In less light, chance alone would decide the share that is lost.


class Example(NamedTuple):
    """The luminance and two colour planes, each in units of its noise."""

    noisy: np.ndarray
    clean: np.ndarray
    aperture: np.ndarray  # Weights whose sum over a result's error is the share of flux lost.
    spectra: np.ndarray  # As a noise model would find them, errors included.
    colour: bool
    difference: bool  # Whether it is a difference between the frames of a series.
    darkened: bool  # Whether the noise has moved the mean, as it does before a tone curve.


def pictures_of(found, rng):
    """Return the clean pictures of each kind of scene."""

    def stored(pictures):
        return [x.round().astype(np.uint8) for x in pictures]

    return {
        "photo": found.photos,
        "texture": stored(scenes.tinted(scenes.texture(256, rng), rng) for _ in range(30)),
        "leaves": stored(scenes.dead_leaves(192, rng) for _ in range(30)),
        "drawing": 4 * found.screens + stored(scenes.drawing(192, rng) for _ in range(16)),
        "nuclei": found.nuclei,
    }


def spots(sigma, rng):
    """Return stars or beads on smooth ground, and the apertures of those that stand out."""
    rows, columns = np.mgrid[:SIDE, :SIDE]
    light, inside, width = np.zeros((SIDE, SIDE)), np.zeros((SIDE, SIDE)), rng.uniform(0.9, 2.2)
    for y, x in rng.uniform(0, SIDE, (rng.integers(10, 40), 2)):
        distance, peak = np.hypot(rows - y, columns - x) / width, rng.lognormal(np.log(5), 0.5)
        light += sigma * peak * np.exp(-(distance**2) / 2)
        inside[distance < 3] += peak * width > 4
    ground = ndimage.gaussian_filter(rng.normal(size=light.shape), 10) * rng.uniform(0, 20 * sigma)
    inside = inside > 0
    return 60 + ground + light, inside / max(light[inside].sum(), sigma)


def smooth_field(blur, rng):
    """Return a smooth field of unit variance."""
    field = ndimage.gaussian_filter(rng.normal(size=(SIDE, SIDE)), blur, mode="wrap")
    return field / field.std()


def stabilised_photons(clean, rng):
    """Return Anscombe's transform of photon counts, and its mean."""
    means = np.maximum(clean, 0) / 255 * noises.log_uniform(0.04, 60, rng)
    grid, counts = np.linspace(0, np.sqrt(means.max()), 60) ** 2, np.arange(300)
    expected = stats.poisson.pmf(counts, grid[:, None]) @ (2 * np.sqrt(counts + 3 / 8))
    return 2 * np.sqrt(rng.poisson(means) + 3 / 8), np.interp(means, grid, expected)


def frame_difference(clean, rng):
    """Return what changes between two frames: nothing, a part of the scene, or all of it."""
    shift = [*rng.normal(0, rng.uniform(0.2, 2), 2), 0][: clean.ndim]
    moved = ndimage.shift(clean, shift, order=1, mode="mirror")
    moving = np.clip(4 * (smooth_field(10, rng) - rng.choice([-9, -9, 0.5, 1.5, 9, 9])), 0, 1)
    return ((moved - clean).T * moving).T


def spectra_of(noise):
    """Return the four bands of (planes, rows, columns), as `NoiseModel` defines them."""
    K, radius = flat_matrix(8), np.hypot(*np.mgrid[:8, :8])
    high, middle = radius > 5.5, (radius > 2.3) & (radius <= 3.7)
    bands = []
    for scale, band in (0, high), (0, middle), (1, middle), (2, middle):
        noise = 2 * halved(noise) if scale else noise
        windows = np.lib.stride_tricks.sliding_window_view(noise, (8, 8), (1, 2))
        step = 7 >> scale  # Odd, and so off the grid of a JPEG.
        moments = K @ windows[:, ::step, ::step] @ K.T
        bands.append(np.sqrt(np.mean(moments[..., band] ** 2, axis=(1, 2, 3))))
    return np.transpose(bands)


def planes_of(picture):
    """Return the luminance and the colour differences."""
    picture = np.atleast_3d(picture)
    return np.tensordot(flat_matrix(picture.shape[2]), picture, (1, 2))


def with_white_noise(clean, kind, sigma, rng):
    """Return the clean and the noisy picture, and the level of the noise."""
    if kind == "photons":
        noisy, clean = stabilised_photons(clean, rng)
        return clean, noisy, 1
    return clean, clean + sigma * rng.normal(size=clean.shape), sigma


def with_correlated_noise(clean, kind, sigma, rng):
    """Return the clean and the noisy picture."""
    if kind == "camera":
        noise = noises.camera(clean.clip(0, 255), noises.log_uniform(2.5, 13, rng), rng)
        if rng.random() < 0.85:
            clean, noise = noises.through_jpeg(clean, noise, noises.usual_quality(rng), rng)
    elif kind == "jpeg":
        noise = max(sigma, 5) * noises.white(clean.shape, rng)
        clean, noise = noises.through_jpeg(clean, noise, rng.integers(50, 96), rng)
    elif kind == "speckle":
        noise = noises.irregular(1.5 * sigma * noises.speckle(clean.shape, rng), clean, rng)
    else:
        noise = sigma * noises.coloured(clean.shape, rng)
        noise = noises.irregular(noise, clean, rng) if rng.random() < 0.6 else noise
    return clean, clean + noise


def as_measured(spectra, rng):
    """Add a model's errors, which lean low. The less white a noise, the more like texture."""
    doubt = min(0.25, 0.07 + 0.2 * abs(np.log(spectra[0, 1] / spectra[0, 0])))
    of_planes = rng.lognormal(-doubt / 2, doubt) * rng.lognormal(0, doubt / 2, (len(spectra), 1))
    spectra = spectra * of_planes * rng.lognormal(0, doubt / 2, spectra.shape)
    return np.maximum(spectra, FAINTEST * spectra.max())


def example(family, pictures, pairs, rng):
    """Draw a scene and a kind of noise."""
    scene, kind = chosen(SCENES, rng), chosen(NOISES[family], rng)
    sigma = np.clip(rng.lognormal(np.log(20 if family == "white" else 12), 0.65), 2, 90)
    aperture = np.zeros((SIDE, SIDE))
    if scene == "spots" and kind not in ("camera", "jpeg"):
        clean, inside = spots(sigma, rng)
        aperture = inside if kind in ("white", "coloured") else aperture
    else:
        picture = any_of(pictures.get(scene, pictures["photo"]), rng)
        clean = scenes.crop(picture, SIDE, rng, SOFT if kind in ("camera", "speckle") else SHARP)
        clean = np.atleast_3d(clean)[..., :3] * 1.0
        if clean.shape[2] == 1 or rng.random() < (0.6 if family == "white" else 0.2):
            clean = clean.mean(axis=2)
        if kind == "speckle" and clean.ndim == 3:
            clean = clean.mean(axis=2)
        if kind == "camera" and clean.ndim == 2 and rng.random() < 0.8:
            clean = scenes.tinted(clean, rng)
    clean = frame_difference(clean, rng) if kind == "difference" else clean

    if kind == "phone":
        y, x = rng.integers(256 - SIDE + 1, size=2)
        clean, noisy = (p[y : y + SIDE, x : x + SIDE] * 1.0 for p in any_of(pairs, rng))
    elif family == "white":
        clean, noisy, sigma = with_white_noise(clean, kind, sigma, rng)
        if kind == "photons":  # However few they are, none may go missing.
            aperture += 1 / (SIDE**2 * max(clean.mean() - DARK, FEWEST))
    else:
        clean, noisy = with_correlated_noise(clean, kind, sigma, rng)
    noisy, clean = planes_of(noisy), planes_of(clean)
    if family != "white" and np.std(noisy[0] - clean[0]) < 0.3:  # JPEG or clipping has left none.
        return example(family, pictures, pairs, rng)

    if family == "white":
        spectra = np.full((len(noisy), 4), sigma * rng.lognormal(0, 0.02))
    else:
        spectra = as_measured(spectra_of(noisy - clean), rng)
    unit, centre = spectra[0, 1], clean.mean(axis=(1, 2), keepdims=True)
    noisy, clean = (np.resize((x - centre) / unit, (3, SIDE, SIDE)) for x in (noisy, clean))
    return Example(
        *(x.astype(np.float32) for x in (noisy, clean, aperture * unit)),
        spectra=np.resize(spectra / unit, (3, 4)),
        colour=len(spectra) == 3,
        difference=kind == "difference",
        darkened=kind == "phone",
    )


def examples(folder, family, count):
    """Return the same examples of "white" or of "correlated" noise on every call."""
    rng, found = np.random.default_rng(0), sources.read(folder)
    pictures = pictures_of(found, rng)
    return [example(family, pictures, found.pairs, rng) for _ in range(count)]


def parser(description):
    """Return a parser with the folder of data and the family of noise as its arguments."""
    parser = sources.parser(description)
    parser.add_argument("family", choices=list(NOISES))
    return parser
