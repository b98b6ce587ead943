"""The last stage of ``nonlocal``: a small convolutional network that joins two estimates.

It sees only differences, in units of the noise and squashed to a bounded range, and has no biases.
So a constant stays as it is, and no correction exceeds a few sigmas, whatever the picture holds.

References
----------
Zhang, Zuo, Chen, Meng and Zhang (2017), "Beyond a Gaussian denoiser", for residual learning.
Mohan, Kadkhodaie, Simoncelli and Fernandez-Granda (2020), on networks without biases.
"""

from collections.abc import Callable

import numpy as np

from krawtchouk._arguments._checks import Array
from krawtchouk._runtime._jit import jit
from krawtchouk._runtime._threads import for_each
from krawtchouk.denoising import _weights
from krawtchouk.denoising._levels import family
from krawtchouk.denoising._tiles import Span, spans

from ._layers import RUN, Layer, weigh

DILATIONS = 1, 2, 3, 1, 1  # Of the 3 x 3 layers.
REACH: int = sum(DILATIONS) + 1
_FRAME = max(DILATIONS)
_TILE = 256, 256  # What one thread takes at a time.
_LARGEST = 8  # Of a feature, in sigmas.
_GAP_GAIN = 6  # Brings the gap between the estimates to the size of the other features.


def refined(
    noisy: Array, single: Array, grouped: Array, spectra: Array, advance: Callable[[float], None]
) -> Array:
    """Return the mean of two estimates of (planes, rows, columns), corrected by the network."""
    result: Array = (single + grouped) / 2
    network = [w.astype(float) for w in _weights.load(f"refiner_{family(spectra)}").values()]
    rows, columns = (
        spans(n, most, 1, REACH) for n, most in zip(noisy.shape[1:], _TILE, strict=True)
    )
    tiles = [(down, across) for down in rows for across in columns]

    def work(tile: tuple[Span, Span]) -> None:
        outer, inner, own = zip(*tile, strict=True)
        parts = (x[:, *outer] for x in (noisy, single, grouped))
        inputs = features(*parts, spectra=spectra)
        for plane, maps in zip(result, inputs, strict=True):
            plane[own] += _correction(maps, network)[inner]
        advance(1 / len(tiles))

    for_each(work, tiles)
    return result


def features(noisy: Array, single: Array, grouped: Array, *, spectra: Array) -> Array:
    """Return (planes, features, rows, columns), from arrays of (planes, rows, columns)."""
    estimate = (single + grouped) / 2
    slopes = [np.diff(estimate, axis=a, append=estimate.take([-1], a)) for a in (1, 2)]
    gaps = [noisy - estimate, _GAP_GAIN * (grouped - single)]
    own = np.stack([*gaps, *slopes], axis=1)
    own /= 1 + np.abs(own) / _LARGEST
    # On a grid, rounding errors in the estimate do not reach the single-precision sums.
    own = np.rint(own * 4096).astype(np.float32) / 4096
    first_slopes = np.broadcast_to(own[:1, 2:], own[:, 2:].shape)
    # The gaps once more, by how far the noise is from white.
    tilts = _tilts(spectra).astype(np.float32)
    return np.concatenate([own, first_slopes, own[:, :2] * tilts[:, None, None, None]], axis=1)


def _tilts(spectra: Array) -> Array:
    """Return the log of the middle band over the finest, within the range that was trained on."""
    tilts: Array = np.log(spectra[:, 1] / spectra[:, 0]).clip(0, 1.5)
    return tilts


def _correction(inputs: Array, network: list[Array]) -> Array:
    """Return what to add to one plane, from its features."""
    rows, columns = inputs.shape[1:]
    framed = np.pad(inputs, ((0, 0), (_FRAME, _FRAME), (_FRAME, _FRAME + -columns % RUN)))
    for weights, dilation in zip(network, DILATIONS, strict=True):
        maps, down, across = np.indices((len(framed), 3, 3)).reshape(3, -1)
        _, height, width = framed.shape
        taps = maps * height * width + dilation * ((down - 1) * width + across - 1)
        out = np.zeros((len(weights), height, width), np.float32)
        floor = -np.inf if weights is network[-1] else 0.0
        places = np.arange(len(out)) * height * width
        _convolve(Layer.of(weights, taps, places), np.ascontiguousarray(framed), floor, out)
        out[..., _FRAME + columns :] = 0
        framed = out
    result: Array = framed[0, _FRAME : _FRAME + rows, _FRAME : _FRAME + columns]
    return result


@jit
def _convolve(layer: Layer, maps: Array, floor: float, out: Array) -> None:
    """Fill the inside of the frame of `out`."""
    _, height, width = maps.shape
    for y in range(_FRAME, height - _FRAME):
        for at in range(y * width + _FRAME, (y + 1) * width - _FRAME, RUN):
            weigh(layer, maps, floor, out, at)
