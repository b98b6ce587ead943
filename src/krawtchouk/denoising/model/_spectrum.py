"""The spectrum of the noise, once its level has been made the same at every brightness."""

from typing import NamedTuple

import numpy as np

from krawtchouk._arguments._checks import Array

from ._noise_model import BANDS
from ._perceptron import judged, pooled
from ._readings import Readings

# They were trained alike. On a picture unlike their examples they err apart, so the median counts.
JUDGES = "spectrum0", "spectrum1", "spectrum2"


class Spectrum(NamedTuple):
    """The first two are (planes, bands), as standard deviations."""

    levels: Array
    floors: Array
    whiteness: float  # The log of the odds that the weights for white noise would do better.
    doubt: float  # The chance that the picture has no noise, and this is all texture.


def spectrum(found: Readings) -> Spectrum:
    """Judge how much of each floor is noise."""
    answers = zip(*(_answer(judge, found) for judge in JUDGES), strict=True)
    levels, floors, (odds_of_clean, odds_of_white) = (np.median(a, axis=0) for a in answers)
    return Spectrum(levels, floors, odds_of_white, 1 / (1 + np.exp(-odds_of_clean)))


def _answer(judge: str, found: Readings) -> tuple[Array, Array, Array]:
    """Return the levels, the floors and the logs of the odds. Colour planes are judged alike."""
    outputs, planes = judged(judge, found), found.floors.shape[1]
    by_plane = outputs[:, :-2].reshape(-1, 2, 2, BANDS)[:, :, np.minimum(np.arange(planes), 1)]
    logs, correction, trust = np.log(found.floors) / 2, by_plane[:, 0], by_plane[:, 1]
    levels, floors = (np.exp(pooled(x, trust, found.shares)) for x in (logs + correction, logs))
    return levels, floors, found.shares @ outputs[:, -2:]
