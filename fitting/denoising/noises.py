"""Simulated noise. Each function returns the noise alone, for a picture in 0..255."""

import numpy as np
from scipy.ndimage import convolve1d, gaussian_filter

from benchmarks import graphics, scenes


def log_uniform(low, high, rng):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def blurred(x, blur):
    return gaussian_filter(x, blur, axes=(0, 1), truncate=3)


def white(shape, rng, shared=0.0):
    """Return noise of unit variance, of which the channels share a part."""
    own, common = rng.normal(size=shape), rng.normal(size=shape[:2] + (1,) * (len(shape) - 2))
    return np.sqrt(1 - shared) * own + np.sqrt(shared) * common


def coloured(shape, rng):
    """Return unit noise: blurred, blurred along one axis, pink, or white with a coarse part."""
    shared, way = rng.choice([0, 0, 1, rng.random()]), rng.integers(5)
    noise = white(shape, rng, shared)
    if way <= 1:
        fine = blurred(noise, rng.uniform(0.35, 1.3) * rng.lognormal(0, 0.2, 2))
        noise = fine / fine.std() + way * rng.random() * noise
    elif way == 2:
        tap = log_uniform(0.05, 0.5, rng)
        noise = convolve1d(noise, [tap, 1, tap], axis=rng.integers(2))
    elif way == 3:
        f = np.hypot(np.fft.fftfreq(shape[0])[:, None], np.fft.rfftfreq(shape[1])) + 0.01
        gains = (f ** -rng.uniform(0.12, 0.4)).reshape(f.shape + (1,) * (len(shape) - 2))
        noise = np.fft.irfft2(np.fft.rfft2(noise, axes=(0, 1)) * gains, shape[:2], axes=(0, 1))
    else:
        coarse = blurred(white(shape, rng, shared), rng.uniform(0.6, 3) * rng.uniform(0.5, 1.5, 2))
        noise += rng.uniform(0.2, 0.8) * coarse / coarse.std()
    return noise / noise.std()


def irregular(noise, clean, rng):
    """Return noise that is skewed, and whose level varies with the place and the brightness."""
    unit = noise / noise.std()
    skewed = unit + rng.uniform(-0.12, 0.12) * (unit**2 - 1)
    tone = (clean - clean.mean()) / (clean.std() + 5)
    rows, columns = clean.shape[:2]
    drift = graphics.field(max(rows, columns), rng, rng.uniform(10, 30))[:columns, :rows]
    level = np.exp(rng.uniform(0, 0.15) * drift + rng.uniform(-0.15, 0.1) * np.tanh(tone).T).T
    return noise.std() * skewed * level


def speckle(shape, rng):
    """Return unit noise as in OCT, ultrasound or radar: a compressed intensity of random waves."""
    blur, intensity = rng.uniform(0.25, 0.9) * rng.uniform(0.3, 1, 2), 0
    for _ in range(2 * rng.choice([1, 1, 2, 4])):  # Each look has a real and an imaginary part.
        intensity = intensity + blurred(white(shape, rng, shared=1), blur) ** 2
    noise = intensity ** rng.uniform(0.05, 0.5)
    return (noise - noise.mean()) / noise.std()


def photons(clean, rng, *, spread):
    """Return the noise of counting photons, which a detector may amplify unevenly or `spread`."""
    gain = 255 / log_uniform(0.4, 3000, rng)
    counts = rng.poisson(clean / gain)
    noise = counts - clean / gain
    if rng.random() < 0.3:
        noise += rng.uniform(0.2, 0.6) * np.sqrt(counts) * rng.normal(size=clean.shape)
    if rng.random() < 0.6:
        noise += log_uniform(0.05, 4.5, rng) * rng.normal(size=clean.shape)
    return gain * (blurred(noise, rng.uniform(0.35, 0.9, 2)) if spread else noise)


def demosaiced(shape, rng):
    """Return unit noise of a Bayer sensor, after white balance and interpolation."""
    sites = np.zeros((*shape[:2], 3), np.float32)
    sites[::2, ::2, 0] = sites[::2, 1::2, 1] = sites[1::2, ::2, 1] = sites[1::2, 1::2, 2] = 1
    balance = np.float32([rng.uniform(1, 1.6), 1, rng.uniform(1, 1.8)])
    noise = rng.standard_normal((*shape[:2], 1), np.float32) * sites * balance

    def filled(x, weights, blur):
        return blurred(x, blur) / blurred(weights, blur)

    green = filled(noise[..., 1:2], sites[..., 1:2], rng.uniform(0.4, 0.8))
    differences = filled(noise - green * sites, sites, rng.uniform(0.7, 2.5))
    # A good interpolation takes the detail of red and blue for luminance too.
    detail = noise.sum(axis=2, keepdims=True) - green
    noise = green + rng.choice([0, rng.uniform(0, 0.8)]) * detail + differences
    return noise / noise.std()


def tone_slope(clean, rng):
    """Return how photon and read noise vary with brightness after a tone curve, about 1 midway.

    The curve is Naka and Rushton's: a power of the light, with a shoulder of any length.
    """
    power, headroom = rng.uniform(0.55, 1.3), log_uniform(0.03, 1.5, rng)
    shown = np.linspace(0, 1, 64)
    response = (shown + 0.05) / (1.05 + headroom)
    light = (response / (1 - response)) ** (1 / power)
    read = log_uniform(0.01, 0.3, rng) * light[24]
    slope = np.gradient(shown, light) * np.sqrt(light + read)
    return np.interp(clean / 255, shown, (slope / slope[24]).clip(max=2))


def smoothed_in_camera(noise, clean, rng):
    """Return what a camera's denoiser and sharpening leave. It spares edges, and little colour."""
    gray, scene = (x.mean(axis=2, keepdims=True) for x in (noise, clean))
    colour, blur = noise - gray, rng.uniform(0.7, 2)
    detail, edges = gray - blurred(gray, blur), scene - blurred(scene, blur)
    energy = blurred((detail + edges) ** 2, rng.uniform(0.5, 2))
    spared = energy / (energy + log_uniform(0.1, 5, rng) * detail.var())
    gray = gray - rng.uniform(0.3, 1) * (1 - spared) * detail
    gray += log_uniform(0.2, 3, rng) * blurred(gray, rng.uniform(1, 3))  # Coarse grain stays.
    gray += rng.uniform(0, 0.8) * (gray - blurred(gray, rng.uniform(0.7, 1.5)))
    coarse = blurred(colour, log_uniform(0.5, 5, rng))
    colour = coarse + rng.uniform(0, 0.6) * spared * (colour - coarse)
    return gray + rng.uniform(0.6, 2) * colour


def camera(clean, sigma, rng):
    """Return a camera's noise, of about `sigma` in the middle tones."""
    colour = np.atleast_3d(clean) * np.ones(3)
    noise = demosaiced(clean.shape, rng)
    gray = noise.mean(axis=2, keepdims=True)
    noise = gray + rng.uniform(1, 1.8) * (noise - gray)  # The colour matrix adds saturation.
    mixed = (colour + colour.mean(axis=2, keepdims=True)) / 2
    noise = sigma * noise * tone_slope(mixed, rng)
    if rng.random() < 0.75:
        smoothed = smoothed_in_camera(noise, colour, rng)
        noise = smoothed * noise.std() / smoothed.std()
    return noise if clean.ndim == 3 else noise.mean(axis=2)


def through_jpeg(clean, noise, quality, rng):
    """Return the scene and the noise after JPEG. What it does to the scene itself is no noise."""
    sampling = rng.choice([0, 1, 2, 2])
    noisy, clean = (scenes.as_jpeg(x, quality, sampling) for x in (clean + noise, clean))
    return clean, noisy - clean


def usual_quality(rng):
    """Draw a JPEG quality: a camera's own, or the 75 of most programs, or any other."""
    return rng.choice([rng.integers(90, 100), 75, rng.integers(60, 96)])
