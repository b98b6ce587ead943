"""What is known about the noise of a picture."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from krawtchouk._arguments import _checks as check
from krawtchouk._arguments._checks import Array

KINDS = "white", "correlated", "poisson"
BANDS = 4
# The shares of a pixel's variance that the bands of a spectrum stand for. They are exact for white
# noise, and give the sigma of blurred noise to within 5%.
_SHARES = np.array([0.68, 0.24, 0.058, 0.022])


@dataclass(frozen=True, repr=False)
class NoiseModel:
    """The kind and the level of noise, as `noise_model` finds them and `denoise` takes them.

    Parameters
    ----------
    kind : {"white", "correlated", "poisson"}
        White noise is independent from pixel to pixel. Correlated noise is not, as after
        demosaicing or JPEG. Poisson noise is white, and grows with brightness.
    sigma : float or tuple of float
        Standard deviation of a pixel, for all channels or for each, in the picture's units. Where
        it grows with brightness, this is its value at the picture's median.
    gain, offset : float or tuple of float, optional
        Where `gain` is not 0, the variance is ``gain * (brightness - offset)``. For a camera,
        `offset` is its black level less ``read_noise**2 / gain``. Correlated noise may have a gain.
    spectrum : tuple of tuple of float, optional
        The noise in units of `sigma`, with a row for the luminance and for each colour difference.
        Correlated noise has four bands in a row, at periods of about 2.5, 5, 10 and 20 pixels.
        Other noise has one, and a spectrum only if the channels share some of it.

    Examples
    --------
    >>> print(kr.NoiseModel("poisson", sigma=20, gain=4, offset=100))
    poisson noise, sigma 20, variance 4 x (brightness - 100)
    """

    kind: str
    sigma: float | tuple[float, ...]
    gain: float | tuple[float, ...] = 0.0
    offset: float | tuple[float, ...] = 0.0
    spectrum: tuple[tuple[float, ...], ...] = ()

    def __post_init__(self) -> None:
        check.choice(self.kind, "kind", KINDS)
        for name, least in ("sigma", 0), ("gain", 0), ("offset", -np.inf):
            given = getattr(self, name)
            values = tuple(check.number(v, name, least) for v in check.listed(given, name))
            object.__setattr__(self, name, values if np.ndim(given) else values[0])
        rows = [check.listed(row, "spectrum") for row in self.spectrum]
        bands = BANDS if self.kind == "correlated" else 1
        if any(len(row) != bands for row in rows) or (bands > 1 and not rows):
            raise ValueError(f"{self.kind} noise needs a spectrum with rows of {bands} values")
        spectrum = tuple(tuple(check.number(v, "spectrum", 0) for v in row) for row in rows)
        object.__setattr__(self, "spectrum", spectrum)
        sigma, gain, _ = per_channel(self, len(rows) or max(map(np.size, _channel_fields(self))))
        if self.kind == "white" and gain.any():
            raise ValueError("white noise has no gain; use kind='poisson'")
        if (gain[sigma == 0] > 0).any():
            raise ValueError("sigma must be above 0 in a channel that has a gain")

    def __repr__(self) -> str:
        names = ["sigma", *["gain", "offset"] * bool(np.any(self.gain))]
        names += ["spectrum"] * bool(self.spectrum)
        fields = ", ".join(f"{name}={_short(getattr(self, name))}" for name in names)
        return f"NoiseModel(kind={self.kind!r}, {fields})"

    def __str__(self) -> str:
        parts = [f"{self.kind} noise", f"sigma {_plain(self.sigma)}"]
        if np.any(self.gain):
            gain, offset = _plain(self.gain), _plain(self.offset)
            parts.append(f"variance {gain} x (brightness - {offset})".replace("- -", "+ "))
        if len(self.spectrum) > 1:
            shared = (variances(np.array(self.spectrum))[0] - 1) / (len(self.spectrum) - 1)
            parts += [f"{min(shared, 1):.0%} shared between channels"] * bool(shared > 0.1)
        return ", ".join(parts)


def _channel_fields(model: NoiseModel) -> tuple[Any, Any, Any]:
    return model.sigma, model.gain, model.offset


def per_channel(model: NoiseModel, channels: int) -> list[Array]:
    """Return sigma, gain and offset, each with a value for every channel."""
    sizes = {*map(np.size, _channel_fields(model))} - {1} | {len(model.spectrum)} - {0}
    if sizes - {channels}:
        raise ValueError(
            f"the noise model has {max(sizes - {channels})} channels where {channels} are needed; "
            "check channel_axis"
        )
    return [np.broadcast_to(values, channels) for values in _channel_fields(model)]


def variances(spectrum: Array) -> Array:
    """Return the variance of a pixel in each plane."""
    result: Array = spectrum**2 @ (_SHARES if spectrum.shape[1] == BANDS else np.ones(1))
    return result


def _plain(value: Any) -> str:
    return _short(value[0] if np.shape(value) == (1,) else value)


def _short(value: Any) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(_short, value))}{',' * (len(value) == 1)})"
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e10 else f"{value:.4g}"
