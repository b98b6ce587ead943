"""Turn channels into the planes that the methods work on, and the planes' noise back again.

The planes are the luminance and the colour differences. Each is in units of its own noise.
"""

import functools
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from krawtchouk._arguments._checks import Array
from krawtchouk._runtime._threads import slices
from krawtchouk.engine._matrices import flat_matrix

from ._axis_roles import colour_basis
from ._levels import FAINTEST
from .model._noise_model import BANDS, NoiseModel, per_channel

# In sigmas. Past the first, single precision would lose the noise; past the second, double would.
_LOUDEST_SINGLE, _LOUDEST = 2.0**15, 1e9
_SMALL_PRODUCT = 2**16  # Multiplications that stay in the cache, and leave BLAS's threads asleep.


@dataclass(frozen=True)
class Planes:
    """The way between planes and the channels that have noise. Short axes count as channels."""

    ndim: int  # Of a plane.
    rows: Array  # The numbers of those channels.
    sigmas: Array  # A column of their noise.
    basis: Array  # (planes that have noise, those channels)
    levels: Array  # A column of the middle band of each plane, over sigma.
    spectra: Array  # Their bands, over those levels.

    @classmethod
    def of(cls, model: NoiseModel, shape: tuple[int, ...], ndim: int) -> Self | None:
        """Return the planes of (channels, short axes..., long axes...); None if free of noise."""
        sigmas, short = per_channel(model, shape[0])[0], shape[1:-ndim]
        noisy, copies = sigmas > 0, math.prod(short)
        if not noisy.any():
            return None
        spectra = np.array(model.spectrum or [[1.0]] * shape[0])[: noisy.sum()] * np.ones(BANDS)
        kept = spectra.any(axis=1)
        if not kept.any():
            return None
        bases = [colour_basis(sigmas[noisy])[kept], *map(flat_matrix, short)]
        spectra = np.maximum(spectra[kept], FAINTEST * spectra.max()).repeat(copies, axis=0)
        return cls(
            ndim=ndim,
            rows=np.flatnonzero(noisy.repeat(copies)),
            sigmas=sigmas[noisy].repeat(copies)[:, None],
            basis=functools.reduce(np.kron, bases),
            levels=spectra[:, 1:2],
            spectra=spectra / spectra[:, 1:2],
        )

    def split(self, channels: Array) -> Array:
        """Return the planes, in a precision whose rounding errors stay far below the noise."""
        pixels, mixing = self._flat(channels), self.basis / self.levels
        largest = np.maximum(pixels.max(axis=1), -pixels.min(axis=1))[self.rows, None]
        with np.errstate(over="ignore"):
            loudest = np.max(largest / self.sigmas) / self.levels.min()
            if loudest > _LOUDEST:
                # What is clipped here gets no change, and none that matters is due to it.
                nearest = np.take_along_axis(pixels, np.abs(pixels).argmin(1, keepdims=True), 1)
                pixels = pixels - nearest.astype(float)
            dtype = float if loudest > _LOUDEST_SINGLE else pixels.dtype
            planes = np.empty((len(mixing), pixels.shape[1]), dtype)
            for run in self._runs(pixels):
                in_sigmas = pixels[self.rows, run] / self.sigmas
                if loudest > _LOUDEST:
                    in_sigmas = in_sigmas.clip(-_LOUDEST, _LOUDEST)
                planes[:, run] = np.dot(mixing, in_sigmas)
        return planes.reshape(-1, *channels.shape[-self.ndim :])

    def subtract(self, noise: Array, channels: Array) -> None:
        """Take the noise of the planes from C-ordered channels, in place."""
        noise, pixels = self._flat(noise), self._flat(channels)
        unmixing = self.sigmas * (self.basis * self.levels).T
        for run in self._runs(pixels):
            pixels[self.rows, run] -= np.dot(unmixing, noise[:, run])

    def _flat(self, x: Array) -> Array:
        return x.reshape(-1, math.prod(x.shape[-self.ndim :]))

    def _runs(self, pixels: Array) -> list[slice]:
        return slices(pixels.shape[1], max(_SMALL_PRODUCT // self.basis.size, 256))
