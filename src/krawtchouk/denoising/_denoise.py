"""The front of the denoisers: units, colour and tiles."""

import itertools
import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Array, Floats, Ints
from .._threads import for_each, slices
from ..engine._matrices import flat_matrix, matrix, turned
from ..filters import _bands
from ..filters._lowpass import lowpass
from . import _cutoff, _noise, _nonlocal, _shrink

_LAYOUTS = {"shrink": _shrink.layout, "cutoff": _cutoff.layout, "nonlocal": _nonlocal.layout}
_SHORTEST = 8  # On fewer samples a block would see mostly reflections of the same noise.
_LOUDEST = 1e15  # In sigmas. Squares of this still fit single precision.


def denoise(
    image: ArrayLike,
    sigma: Floats | None = None,
    *,
    method: str = "shrink",
    axes: Ints | None = None,
    channel_axis: int | None = None,
    width: Ints | None = None,
    cutoff: Ints | None = None,
    progress: Callable[[float], object] | None = None,
) -> Array:
    """Remove white Gaussian noise.

    Parameters
    ----------
    image : array_like or Dask array
        A real signal, picture or volume, in any units.
    sigma : float or sequence of float, optional
        Standard deviation of the noise in the picture's units, for all channels or for each. By
        default it comes from `estimate_noise`.
    method : {"shrink", "nonlocal", "cutoff"}, optional
        ``"shrink"`` shrinks the moments of overlapping blocks. ``"nonlocal"`` does so on groups of
        similar blocks: the best and the slowest, for 2-D pictures only. ``"cutoff"`` chooses
        among binomial low-pass masks at each pixel.
    axes, channel_axis : optional
        As in `moments`. Channels are denoised together, in a decorrelated space.
    width, cutoff : int or sequence of int, optional
        With ``method="cutoff"``, use this one mask everywhere, as `lowpass` does.
    progress : callable, optional
        Called with the share done so far, from any thread. Not for Dask arrays.

    Returns
    -------
    ndarray or Dask array
        Floats in the units of `image`, neither rounded nor clipped.

    Examples
    --------
    >>> clean = np.kron(np.eye(2), np.full((32, 32), 100.0))
    >>> noisy = clean + np.random.default_rng(0).normal(0, 10, clean.shape)
    >>> bool(np.std(kr.denoise(noisy, sigma=10) - clean) < 3)
    True
    """
    x: Any = check.array(image, "image", real=True, lazy=True)
    axes = check.axes(x.shape, axes, channel_axis)
    check.choice(method, "method", _LAYOUTS)
    if method == "nonlocal" and len(axes) != 2:
        raise ValueError(
            f"method='nonlocal' is for 2-D pictures, not {len(axes)}-D; use 'shrink' or 'cutoff', "
            "or set channel_axis or axes"
        )
    if method == "cutoff" and width is None and len(axes) > 4:
        raise ValueError(f"method='cutoff' takes at most 4 axes, not {len(axes)}; use 'shrink'")
    if progress is not None and (check.is_lazy(x) or not callable(progress)):
        raise TypeError("progress must be a function of one number, and image not a Dask array")
    channel = None if channel_axis is None else channel_axis % x.ndim
    sigmas: Any = None
    if sigma is not None:
        values = check.spread(sigma, "sigma", 1 if channel is None else x.shape[channel], "channel")
        sigmas = np.array([check.number(value, "sigma", 0) for value in values])
    if width is not None or cutoff is not None:
        if method != "cutoff" or width is None:
            raise ValueError("width and cutoff fix the mask of method='cutoff'; cutoff needs width")
        return lowpass(x, width, 1 if cutoff is None else cutoff, axes=axes)
    if sigmas is None:
        estimate: Any = _noise.estimate
        if check.is_lazy(x):
            from dask import delayed

            estimate = delayed(estimate)
        sigmas = estimate(*_noise.sample(x, axes, channel))

    long = [a for a in sorted(axes) if x.shape[a] >= _SHORTEST]
    long = long or [max(axes, key=lambda a: x.shape[a])]
    method = "shrink" if method == "nonlocal" and len(long) < 2 else method
    job = _Job(method, long, [a for a in axes if a not in long], channel, progress)
    if check.is_lazy(x):
        x = x.rechunk({a: -1 for a in [*job.short, channel] if a is not None})
    reach = dict(zip(long, _LAYOUTS[method](len(long))[1], strict=True))
    multiples = [_nonlocal.STEP if a in long and method == "nonlocal" else 1 for a in range(x.ndim)]
    return _bands.filtered(job.run, x, reach, sigmas, multiples=multiples)


@dataclass(frozen=True)
class _Job:
    """Blocks slide along the `long` axes. The `short` ones are treated as channels are."""

    method: str
    long: list[int]
    short: list[int]
    channel: int | None
    progress: Callable[[float], object] | None

    def run(self, x: Array, origin: Sequence[int], sigmas: Array) -> Array:
        result = x.astype(check.real_dtype(x.dtype))
        noisy = np.flatnonzero(sigmas)
        named = [*([] if self.channel is None else [self.channel]), *self.short, *self.long]
        batch = [a for a in range(x.ndim) if a not in named]
        source, target = (v.transpose(*batch, *named) for v in (x, result))
        if self.channel is None:
            source, target = (np.expand_dims(v, len(batch)) for v in (source, target))
        sides, reaches = _LAYOUTS[self.method](len(self.long))
        spans = map(_spans, source.shape[-len(sides) :], sides, reaches)
        items = np.ndindex(source.shape[: len(batch)])
        tiles = list(itertools.product(items, *spans)) if len(noisy) else []
        done, lock = 0.0, threading.Lock()

        def advance(share: float) -> None:
            nonlocal done
            if self.progress is not None:
                with lock:
                    done += share / len(tiles)
                    self.progress(min(done, 1.0))

        def work(tile: tuple[Any, ...]) -> None:
            item, (outer, inner, own) = tile[0], zip(*tile[1:], strict=True)
            change = self._change(source[item][(noisy, ..., *outer)], sigmas[noisy], advance)
            for channel, values in zip(noisy, change, strict=True):
                target[item][(channel, ..., *own)] += values[(..., *inner)]

        if self.method == "nonlocal":  # Its tiles are large, and it shares out each one itself.
            for tile in tiles:
                work(tile)
        else:
            for_each(work, tiles)
        if self.progress is not None:
            self.progress(1.0)
        return result

    def _change(self, tile: Array, sigmas: Array, advance: Callable[[float], None]) -> Array:
        """Return what must be added to (channels, short axes, long axes) to denoise it."""
        dtype = check.real_dtype(tile.dtype)
        scale = sigmas.reshape(-1, *[1] * (tile.ndim - 1))
        with np.errstate(over="ignore"):
            values = np.divide(tile, scale, dtype=float)
        values = np.clip(values, -_LOUDEST, _LOUDEST, out=values).astype(dtype, copy=False)
        # Gray lies along 1 / sigma, and order 0 is turned onto it. For RGB with equal noise the
        # 3-point flat basis is the opponent colour space.
        gray = sigmas.min() / sigmas
        binomial = matrix(len(gray), len(gray) - 1, 0.5, np.dtype(float))
        bases = [turned(binomial, gray / math.hypot(*gray))]
        bases += [flat_matrix(size) for size in tile.shape[1 : 1 + len(self.short)]]
        values = _mixed(values, bases).reshape(-1, *tile.shape[len(bases) :])
        if self.method == "nonlocal":
            change = _nonlocal.denoise(values, advance)
        else:
            change = (_shrink if self.method == "shrink" else _cutoff).denoise(values)
            advance(1.0)
        change -= values
        change = _mixed(change.reshape(tile.shape), [K.T for K in bases])
        change *= scale
        return change


def _mixed(values: Array, bases: list[Array]) -> Array:
    """Multiply along the leading axes. einsum leaves the threads of BLAS asleep."""
    for axis, K in enumerate(bases):
        if len(K) > 1:
            product = np.einsum("ij,j...->i...", K.astype(values.dtype), values.swapaxes(0, axis))
            values = product.swapaxes(0, axis)
    return np.ascontiguousarray(values)


def _spans(size: int, side: int, reach: int) -> list[tuple[slice, slice, slice]]:
    """Cut an axis evenly. Return each tile with its halo, its place in that, and in the axis."""
    step = math.ceil(size / math.ceil(size / side))
    spans = []
    for own in slices(size, step + -step % _nonlocal.STEP):
        start = max(0, own.start - reach)
        spans.append(
            (slice(start, own.stop + reach), slice(own.start - start, own.stop - start), own)
        )
    return spans
