"""The spectrum of the noise, once its level has been made the same at every brightness."""

import math
from typing import NamedTuple

import numpy as np

from krawtchouk._arguments._checks import Array

from ._noise_model import BANDS
from ._perceptron import judged, pooled
from ._readings import Readings


class Spectrum(NamedTuple):
    """The first two are (planes, bands), as standard deviations."""

    levels: Array
    floors: Array
    white: bool  # Whether that is likely enough to be worth its exactness.
    doubt: float  # The chance that the picture has no noise, and this is all texture.


def spectrum(found: Readings) -> Spectrum:
    """Judge how much of each floor is noise. The colour planes are all judged alike."""
    outputs, planes = judged("spectrum", found), found.floors.shape[1]
    by_plane = outputs[:, :-2].reshape(-1, 2, 2, BANDS)[:, :, np.minimum(np.arange(planes), 1)]
    logs, correction, trust = np.log(found.floors) / 2, by_plane[:, 0], by_plane[:, 1]
    levels, floors = (np.exp(pooled(x, trust, found.shares)) for x in (logs + correction, logs))
    odds_of_clean, odds_of_white = found.shares @ outputs[:, -2:]
    return Spectrum(levels, floors, bool(odds_of_white > 0), 1 / (1 + math.exp(-odds_of_clean)))
