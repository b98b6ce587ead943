"""The noise of each moment of an 8 x 8 block, from the four bands of a spectrum."""

import numpy as np

from krawtchouk._arguments._checks import Array

FAINTEST = 0.02  # Of a band, over the strongest of any plane. The networks know none fainter.
# Where each band is measured, as hypot(n, m) of the orders of a block at full resolution.
_CENTRES = np.array([7, 3, 1.5, 0.75])
_RADII = np.hypot(*np.mgrid[:8, :8])


def family(spectra: Array) -> str:
    """Name the weights that serve some (planes, bands).

    Those for white noise trust its level. Measured spectra are less exact, and real noise is
    uneven and has heavier tails, which the other weights have learned.
    """
    return "correlated" if np.ptp(spectra, axis=1).any() else "white"


def moment_levels(spectra: Array, scale: int) -> Array:
    """Turn (planes, bands) into the rms of (planes, 8, 8), after `scale` halvings of the picture.

    White noise is the case of equal bands. A mean of 2 x 2 pixels has half of its level.
    """
    octaves = np.log2(np.maximum(_RADII / 2**scale, _CENTRES[-1]))
    logs = [np.interp(-octaves, -np.log2(_CENTRES), np.log(bands)) for bands in spectra]
    result: Array = np.exp(logs) / 2**scale
    return result
