"""Measure the noise of some blocks, and describe it as a `NoiseModel`."""

import math
from typing import Any, NamedTuple

import numpy as np

from krawtchouk._arguments._checks import Array
from krawtchouk.denoising._axis_roles import mixed

from . import _level, _readings, _spectrum
from ._band_powers import white_level
from ._blocks import NEGLIGIBLE, Blocks
from ._noise_model import BANDS, NoiseModel, variances

SHARED = 1.25  # Luminance over colour planes, in rms, beyond which channels share their noise.
_TRACE = 0.2  # A floor of which less than this share is judged to be noise has none.
_ASSERTED = 0.8  # The least share of a floor that is noise if the caller says it is correlated.
_PHOTONS = 2  # Added to the log of the odds of white noise if it grows, as counts mostly are white.
_FEW_COUNTS = 2  # A sigma of fewer steps between values shows the single photons.
_GAIN_ERROR = 0.25  # By which a gain that is read from so few may be off.


class Guess(NamedTuple):
    """A model, in the units of the blocks that it was read from."""

    blocks: Blocks  # Evened, and without a quiet margin.
    line: _level.Line
    sigma: Array  # The floor of the high orders in each channel.
    levels: Array  # The noise over that, as (planes, bands). Channels without noise make no plane.
    doubt: float = 0.0  # The chance that all this is texture.


def guessed(blocks: Blocks, line: _level.Line, kind: str) -> Guess:
    """Even out the blocks by a line, and measure the spectrum of their noise."""
    blocks = line.applied(blocks)
    sigma = blocks.white_levels()
    if kind != "correlated":  # A channel that holds only a drawing must not be mixed with the rest.
        sigma[(line.variance > 0) & (line.variance < (_TRACE * sigma) ** 2)] = 0
    noisy = sigma > 0
    if not noisy.any():
        return Guess(blocks, line, sigma, np.zeros((0, BANDS)))
    if not _readings.readable(blocks).any():
        return Guess(blocks, line, sigma, white_planes(blocks, sigma)[:, None])

    mixing = blocks.noisy_planes(sigma)
    found = _spectrum.spectrum(_readings.read(blocks, mixing, blocks.usable_in(noisy)))
    empty_planes = (0, noisy.sum() - len(mixing)), (0, 0)
    levels, floors = np.pad(found.levels, empty_planes), np.pad(found.floors, empty_planes)
    shares = levels[0] / floors[0]
    white = found.whiteness + _PHOTONS * line.slope.any() > 0
    if kind == "correlated":
        levels = np.maximum(levels, np.minimum(levels * _ASSERTED / shares[1], floors))
    elif shares.max() < _TRACE:
        levels = np.zeros_like(levels)
    elif white or kind != "auto" or not blocks.coarse:
        # White noise has been read three times: here, by the line and by the floor, which is 1.
        power = np.mean(levels[:, 0] ** 2)
        by_line = np.mean(line.variance[noisy] / sigma[noisy] ** 2)
        levels = levels[:, :1] * np.sqrt(np.median([power, by_line, 1]) / power)
    return Guess(blocks, line, sigma, levels, found.doubt)


def white_planes(blocks: Blocks, sigma: Array) -> Array:
    """Return the floor of the high orders in each colour plane, over `sigma`."""
    powers = blocks.grid.powers(mixed(blocks.mixing(sigma), blocks.moments)) / blocks.losses
    usable = blocks.usable_in(sigma > 0)
    return np.array([white_level(plane[usable], blocks.grid.sizes) for plane in powers])


def grows_unevenly(guess: Guess) -> bool:
    """Tell whether only some channels have a gain, though they share their noise.

    Stabilising those alone would turn the noise of the luminance into noise of the colours.
    """
    grows = guess.line.slope[guess.sigma > 0] > 0
    return bool(grows.any() and not grows.all() and _is_shared(guess.levels))


def _is_shared(levels: Array) -> bool:
    return len(levels) > 1 and levels[0, 0] > SHARED * math.sqrt(np.mean(levels[1:, 0] ** 2))


def described(guess: Guess, kind: str, channels: bool) -> NoiseModel:
    """Put a guess into the picture's units, and into the simplest kind that holds it."""
    levels, line, units = guess.levels, guess.line, guess.blocks.units
    levels = np.where(levels > NEGLIGIBLE * levels.max(), levels, 0)
    scale = math.sqrt(variances(levels).mean())
    # To 12 bits, so that rounding errors, which depend on the picture's units, change nothing.
    fraction, exponent = np.frexp(guess.sigma * scale)
    sigma = units * np.ldexp(np.rint(fraction * 4096) / 4096, exponent)
    gain, step = sigma**2 * line.slope / units, guess.blocks.count * units
    # Where single photons show, the step between values is the gain, and exactly so.
    counted = (sigma < _FEW_COUNTS * step) & (np.abs(gain / step - 1) < _GAIN_ERROR)
    sigma[counted] *= np.sqrt(step[counted] / gain[counted])
    gain[counted] = step[counted]
    offset = units * (line.median - 1 / np.where(gain > 0, line.slope, 1)) * (gain > 0)
    if kind == "auto":
        kind = "correlated" if levels.shape[1] == BANDS else "poisson" if gain.any() else "white"

    # Channels without noise make no plane, and their rows come last.
    spectrum = np.pad(levels / scale, ((0, len(sigma) - len(levels)), (0, 0)))
    rows = tuple(map(tuple, spectrum)) if kind == "correlated" or _is_shared(levels) else ()
    fields = {"sigma": sigma} | ({"gain": gain, "offset": offset} if gain.any() else {})
    values: dict[str, Any] = {name: v if channels else v[0] for name, v in fields.items()}
    return NoiseModel(kind, **values, spectrum=rows)
