"""Find the noise of a picture: its level at each brightness, its spectrum, and a test of both.

The kind is only a description of the result, unless the caller asks for one.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from krawtchouk._arguments import _checks as check
from krawtchouk._arguments._checks import Array, Ints
from krawtchouk._arguments._masks import masked
from krawtchouk._arguments._warn import warn
from krawtchouk.denoising._axis_roles import SIDE, AxisRoles

from . import _cells, _frames, _level, _self_check
from ._blocks import NEGLIGIBLE, Blocks
from ._cells import Cells
from ._guess import SHARED, Guess, described, grows_unevenly, guessed, white_planes
from ._noise_model import BANDS, KINDS, NoiseModel

_VISIBLE = 0.005  # Of the range of values: the least noise whose staying can be seen.

_MOSAIC = (
    "this looks like a raw mosaic of colours, whose pattern would pass for noise, so none is "
    "removed. Demosaic it, or pass its four colours as channels; or overrule this with "
    "noise='white' (--noise white; kind= in noise_model), or sigma (--sigma)"
)


def noise_model(
    image: ArrayLike,
    *,
    kind: str = "auto",
    mask: ArrayLike | None = None,
    axes: Ints | None = None,
    channel_axis: int | None = None,
) -> NoiseModel:
    """Return the kind and the level of the noise in a picture.

    Parameters
    ----------
    image : array_like or Dask array
        A real signal, picture or volume.
    kind : {"auto", "white", "correlated", "poisson"}, optional
        The kind to fit; by default it is found. Correlated noise is measured along two of `axes`,
        which need 32 samples each.
    mask : array_like of bool, optional
        As in `lowpass`: True where pixels are valid.
    axes, channel_axis : optional
        As in `moments`. Other axes share one model.

    Returns
    -------
    NoiseModel
        To inspect, or to pass as ``denoise(noise=...)`` for a series of pictures.

    Warns
    -----
    UserWarning
        If the picture speaks against the model, which then has less noise. Naming a `kind` skips
        that test. Also if frames that share the model have very different noise.

    References
    ----------
    Colom and Buades (2013), "Analysis and extension of the Ponomarenko et al. method, estimating
    a noise curve from a single image", for the choice of quiet blocks.

    Examples
    --------
    >>> counts = np.random.default_rng(0).poisson(np.tile(np.arange(256), (256, 1)))
    >>> model = kr.noise_model(100 + 4 * counts)
    >>> model.kind, round(model.gain)
    ('poisson', 4)
    """
    x = masked(image, mask, channel_axis, real=True).values
    layout = AxisRoles.of_array(x, axes, channel_axis)
    require_measurable(check.choice(kind, "kind", ("auto", *KINDS)), x.shape, layout)
    return fitted(_computed(_cells.cells(x, layout)), kind, channel_axis is not None)


def estimate_noise(
    image: ArrayLike,
    *,
    axes: Ints | None = None,
    channel_axis: int | None = None,
    mask: ArrayLike | None = None,
) -> Any:
    """Return the standard deviation of the white noise in a picture, in its own units.

    Blocks are chosen for having little in their low orders, and the noise is read from their high
    orders. Blocks that are clipped, blank or in a quiet margin are left out, and so is what a
    drawing or a repeating pattern explains. A camera's noise has little in those orders: use
    `noise_model` unless the noise is known to be white.

    Parameters
    ----------
    image : array_like or Dask array
        A real signal, picture or volume.
    axes, channel_axis : optional
        As in `moments`. Other axes share one estimate.
    mask : array_like of bool, optional
        As in `lowpass`: True where pixels are valid.

    Returns
    -------
    float or ndarray
        One value, or with `channel_axis` one for each channel.

    Examples
    --------
    >>> noisy = 100 + np.random.default_rng(0).normal(0, 5, (128, 128))
    >>> round(kr.estimate_noise(noisy))
    5
    """
    x = masked(image, mask, channel_axis, real=True).values
    cells = _computed(_cells.cells(x, AxisRoles.of_array(x, axes, channel_axis)))
    sigmas = np.zeros(len(cells.pixels))
    if cells.pixels.size:
        blocks = Blocks.of(cells.pixels)
        line = _level.line(blocks, grows=False)
        blocks = line.applied(blocks)
        sigmas = blocks.white_levels()
        guess = Guess(blocks, line, sigmas, levels=np.ones((np.count_nonzero(sigmas), 1)))
        if sigmas.any() and _self_check.objection(guess):
            sigmas = _self_check.undisputed(guess)
        sigmas = sigmas * blocks.units
    return float(sigmas[0]) if channel_axis is None else sigmas


def _computed(cells: Any) -> Cells:
    result: Cells = cells if isinstance(cells, Cells) else cells.compute()
    return result


def require_measurable(kind: str, shape: tuple[int, ...], layout: AxisRoles) -> None:
    """Refuse to fit correlated noise where no spectrum can be measured."""
    sizes = [shape[axis] for axis in layout.long[-2:]]
    if kind == "correlated" and (len(sizes) < 2 or min(sizes) < SIDE):
        raise ValueError(
            f"correlated noise is measured on two axes of {SIDE} samples or more, and "
            f"this image has shape {shape}; fit a larger picture with noise_model, or pass sigma"
        )


def fitted(cells: Cells, kind: str, channels: bool) -> NoiseModel:
    """Return the model for sampled cells; with `channels`, its fields are tuples."""
    if not cells.pixels.size:
        return _without_gain(kind, np.zeros(len(cells.pixels)), channels)
    blocks = Blocks.of(cells.pixels).without_spikes()
    if kind == "auto" and _self_check.is_mosaic(blocks):
        warn(_MOSAIC)
        return _without_gain(kind, np.zeros(1), channels)
    line = _level.line(blocks, grows={"white": False, "poisson": True}.get(kind))
    uneven = _frames.unevenness(blocks, line, cells.frames)
    if uneven and uneven.loud > _VISIBLE * blocks.span():
        _warn_of_uneven_frames(uneven)

    guess = guessed(blocks, line, kind)
    if kind != "poisson" and grows_unevenly(guess):
        line = _level.line(blocks, grows=False)
        guess = guessed(blocks, line, kind)
    if not guess.levels.any():
        return _without_gain(kind, np.zeros(len(cells.pixels)), channels)
    model = described(guess, kind, channels)
    return _tested(model, guess, channels) if kind == "auto" else model


def _tested(model: NoiseModel, guess: Guess, channels: bool) -> NoiseModel:
    """Return the model of a guess; or one with less noise, if the picture speaks against it."""
    blocks, objection = guess.blocks, _self_check.objection(guess)
    if objection is None:
        return model
    cautious = _without_gain("auto", blocks.units * _self_check.undisputed(guess), channels)
    if np.mean(model.sigma) - np.mean(cautious.sigma) > _VISIBLE * blocks.span():
        _warn_of_objection(objection, model, cautious)
    return cautious


def _without_gain(kind: str, sigma: Array, channels: bool) -> NoiseModel:
    """Return white noise, under the name of the kind that was asked for."""
    spectrum = ((1.0,) * BANDS,) * len(sigma) if kind == "correlated" else ()
    level = tuple(sigma) if channels else sigma[0]
    return NoiseModel("white" if kind == "auto" else kind, level, spectrum=spectrum)


def _warn_of_objection(objection: str, model: NoiseModel, cautious: NoiseModel) -> None:
    found, kept = np.mean(model.sigma), np.mean(cautious.sigma)
    warn(
        f"what looks like noise of sigma {found:.3g} is taken for part of the picture, since "
        f"{objection}; sigma {kept:.3g} is used. If it is noise, pass noise={model.kind!r} "
        f"(--noise {model.kind}; kind= in noise_model), or sigma (--sigma)"
    )


def _warn_of_uneven_frames(uneven: _frames.Unevenness) -> None:
    axis, factor = uneven.axis, uneven.loud / uneven.quiet
    warn(
        f"some frames along axis {axis} have {factor:.1f} times the noise of others, but all share "
        f"one level. If they are channels, pass channel_axis={axis}; or else denoise them apart "
        "(for the command, as separate files), or choose the level with sigma (--sigma)"
    )


def with_sigma(cells: Cells, kind: str, sigma: Array) -> NoiseModel:
    """Return the model of noise whose level is given, and whose spectrum is still to be found."""
    if kind == "correlated":
        spectrum = np.array(fitted(cells, kind, True).spectrum)
        spectrum = spectrum if spectrum.any() else np.ones_like(spectrum)
        return NoiseModel(kind, tuple(sigma), spectrum=tuple(map(tuple, spectrum)))
    if cells.pixels.size and sigma.all():
        blocks = Blocks.of(cells.pixels)
        luminance, *chroma = white_planes(blocks, sigma / blocks.units)
        # What the colour planes lack must be in the luminance, or else sigma was meant for each.
        implied = math.sqrt(max(len(sigma) - np.square(chroma).sum(), 0))
        gray = max(chroma) < NEGLIGIBLE * luminance
        shared = SHARED * max(chroma) < 1 and SHARED * luminance > implied
        if gray or shared:
            rows = tuple((float(level) * (level > NEGLIGIBLE),) for level in (implied, *chroma))
            return NoiseModel("white", tuple(sigma), spectrum=rows)
    return NoiseModel("white", tuple(sigma))
