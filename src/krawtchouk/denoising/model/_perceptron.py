"""The perceptrons that judge how much of a floor is noise. ``fitting/denoising`` trains them."""

import numpy as np

from krawtchouk._arguments._checks import Array
from krawtchouk.denoising import _weights

from ._readings import Readings

ROUNDS = 2
FARTHEST = 5  # Standard deviations of the signs in training, beyond which all count alike.


def judged(name: str, found: Readings) -> Array:
    """Return (bins, outputs). In each round a bin also sees a summary of all the bins."""
    table = {key: w.astype(np.float32) for key, w in _weights.load(name).items()}

    def layer(key: str, x: Array) -> Array:
        result: Array = x @ table[key][:, :-1].T + table[key][:, -1]
        return result

    signs = ((found.signs - table["mean"]) / table["spread"]).clip(-FARTHEST, FARTHEST)
    units = np.tanh(layer("first", signs))
    for number in range(ROUNDS):
        summary = layer(f"summary{number}", found.shares @ units)
        units = units + np.tanh(layer(f"own{number}", units) + summary)
    return layer("last", units)


def pooled(values: Array, trust: Array, shares: Array) -> Array:
    """Return the mean over the bins, each weighed by its share and by the log of a `trust`."""
    weights = (np.exp(trust - trust.max(axis=0)).T * shares).T
    result: Array = (weights * values).sum(axis=0) / weights.sum(axis=0)
    return result
