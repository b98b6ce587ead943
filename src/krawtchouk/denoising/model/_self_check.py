"""Test a noise model against evidence that did not go into it.

The model is read from the power of single blocks. These tests look at single pixels, and at pixels
far apart. Only the last objection is the perceptrons' own doubt.
"""

import math

import numpy as np

from krawtchouk._arguments._checks import Array
from krawtchouk.denoising._axis_roles import SIDE, mixed
from krawtchouk.engine._matrices import flat_matrix

from ._band_powers import HIGH, TINY
from ._blocks import Blocks, brightness_of
from ._guess import Guess
from ._marks import following
from ._noise_model import BANDS, variances

_CELLS = 48  # With these, a share or a correlation is known to about 0.01.

# Gaussian noise leaves 8% of neighbours closer than this many sigmas, and drawings over 30%.
_CLOSE, _TOO_MANY = 0.15, 0.3
_SIGMAS_AT_THAT_SHARE = 0.545  # The difference that 30% of neighbours in white noise stay under.

_MOSAIC = 0.4  # Alternation over the rms of the high orders. Noise has 0.04.

_LAGS = range(7, 17)  # In pixels. Demosaicing, resizing and JPEG correlate noise over less.
_REPEATS = 0.18  # The residual of real noise correlates by at most 0.16 at those lags.
_CHANCE = 8  # Standard errors that the largest of all those correlations may reach by chance.
_REMOVED = 3  # Sigmas under which a denoiser takes a moment for noise.

_HARMLESS = 0.016  # Of the range of values. Taking this from a clean picture leaves it at 36 dB.


def objection(guess: Guess) -> str | None:
    """Return what speaks against a guess, in words for the user."""
    if quiet_share(guess) > _TOO_MANY:
        return "many neighbouring pixels are alike, as in text or a drawing"
    if _has_two_values(guess.blocks):
        return "it has only two values, as a mask or a halftone has"
    if repetition(guess) > _REPEATS:
        return "a pattern repeats in it, as in a halftone or a building"
    if guess.doubt > 1 / 2 and _could_harm(guess):
        return "it is more like a fine texture, as of cloth or turf"
    return None


def undisputed(guess: Guess) -> Array:
    """Return as much of a guess as neither a pattern nor a drawing can explain, as white noise."""
    blocks, found = guess.blocks, np.zeros(len(guess.sigma))
    if _has_two_values(blocks):
        return found
    for c in np.flatnonzero(guess.sigma):
        moments = blocks.grid.moments(blocks.pixels[c])[blocks.usable[c]].astype(float)
        # A pattern lies in few principal components, and white noise in all of them alike.
        components = np.linalg.eigvalsh(moments.T @ moments / len(moments))
        by_components = math.sqrt(max(np.quantile(components, 0.1), 0))
        pixels = blocks.pixels[c, _fullest(blocks.usable[c])]
        steps = np.abs(following(pixels) - pixels)
        found[c] = min(by_components, np.quantile(steps, _TOO_MANY) / _SIGMAS_AT_THAT_SHARE)
    result: Array = np.minimum(found, _high_levels(guess))
    return result


def is_mosaic(blocks: Blocks) -> bool:
    """Tell whether a gray picture alternates as a chessboard does, as a raw Bayer frame's green."""
    if len(blocks.pixels) > 1 or not blocks.coarse or _has_two_values(blocks):
        return False
    cells = blocks.pixels[0, :_CELLS, :SIDE, :SIDE]
    across = cells[..., ::2] - cells[..., 1::2]
    alternation = np.abs(np.median(across[:, ::2] - across[:, 1::2], axis=(1, 2))) / 4
    high = np.sqrt(np.median(blocks.powers[0, :_CELLS, :, HIGH], axis=1))
    return bool(np.mean(alternation > _MOSAIC * high + blocks.count[0]) > 0.5)


def quiet_share(guess: Guess) -> float:
    """Return the share of neighbours that are too close for this noise, in the noisiest channel."""
    blocks, noisy = guess.blocks, guess.sigma > 0
    alive = np.asarray(blocks.alive[noisy].any(axis=0))
    cells = _fullest(alive)
    pixels = blocks.pixels[:, cells]
    beside = following(pixels)
    brightness = (pixels + beside).reshape(*pixels.shape[:2], -1) / 2 + blocks.centres[:, cells]
    sigma = _high_levels(guess)[:, None, None] * np.sqrt(guess.line.relative(brightness))
    # Rounding may hide half a count, which is all the difference that a few photons make.
    steps = np.abs(beside - pixels) + blocks.count[:, None, None, None] / 2
    close = blocks.grid.means(steps < _CLOSE * sigma.reshape(steps.shape))
    return float(close[noisy][:, alive[cells]].mean(axis=1).min())


def _could_harm(guess: Guess) -> bool:
    sigma = np.mean(guess.blocks.units * guess.sigma) * math.sqrt(variances(guess.levels).mean())
    return bool(sigma > _HARMLESS * guess.blocks.span())


def _has_two_values(blocks: Blocks) -> bool:
    return bool((blocks.clipping[blocks.alive] > 1 - 1e-3).all())


def repetition(guess: Guess) -> float:
    """Return the largest correlation between distant pixels of what the guess would remove."""
    if not guess.blocks.coarse:
        return 0.0
    residual, side = _residual(guess), SIDE + _LAGS[-1]
    spectra = np.fft.rfft2(residual, (side, side))
    sums = np.fft.irfft2((spectra.real**2 + spectra.imag**2).sum(axis=0), (side, side))
    lags = np.abs(np.fft.fftfreq(side, 1 / side))
    pairs = len(residual) * np.outer(SIDE - lags, SIDE - lags).clip(min=1)
    correlations = sums / pairs / (sums[0, 0] / pairs[0, 0] + TINY)
    beyond_chance = np.abs(correlations) > _CHANCE / np.sqrt(pairs)
    distant = np.isin(np.maximum.outer(lags, lags).round(), _LAGS)
    return float(np.abs(correlations).max(where=distant & beyond_chance, initial=0))


def _residual(guess: Guess) -> Array:
    """Return what a plain threshold on 8 x 8 moments takes from the luminance of some cells."""
    blocks, K = guess.blocks, np.kron(np.eye(SIDE // 8), flat_matrix(8)).astype(np.float32)
    cells = _fullest(blocks.usable_in(guess.sigma > 0))
    moments = K @ blocks.pixels[:, cells, :SIDE, :SIDE] @ K.T
    # To (channels, cells, blocks, orders), and back again below.
    split = len(moments), -1, SIDE // 8, 8, SIDE // 8, 8
    moments = moments.reshape(split).swapaxes(3, 4).reshape(*moments.shape[:2], -1, 64)
    moments = guess.line.evened(moments, brightness_of(moments, blocks.centres[:, cells]))
    luminance = mixed(blocks.mixing(guess.sigma)[:1], moments)[0]
    radius = np.hypot(*np.indices((8, 8))).ravel()
    high, middle, half, _ = guess.levels[0] * np.ones(BANDS)
    noise = np.interp(radius, [0, 1, 3, 7], [0, half, middle, high])
    removed = np.where(np.abs(luminance) < _REMOVED * noise, luminance, 0)
    removed = removed.reshape(-1, SIDE // 8, SIDE // 8, 8, 8).swapaxes(2, 3)
    result: Array = K.T @ removed.reshape(-1, SIDE, SIDE) @ K
    return result


def _fullest(usable: Array) -> Array:
    """Return some of the cells that have many usable blocks."""
    counts = usable.sum(axis=1)
    return np.flatnonzero(2 * counts >= counts.max())[:_CELLS]


def _high_levels(guess: Guess) -> Array:
    result: Array = guess.sigma * math.sqrt(np.mean(guess.levels[:, 0] ** 2))
    return result
