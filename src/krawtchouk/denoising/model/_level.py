"""How the level of the noise varies with brightness.

Texture raises the floor of a bin, and clipping or a quiet margin lowers it. So a perceptron says
where the noise lies beside each floor, how sure that is, and whether the noise grows. If it does, a
line goes through those readings.

References
----------
Foi, Trimeche, Katkovnik and Egiazarian (2008), "Practical Poissonian-Gaussian noise modeling and
fitting for single-image raw-data".
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from krawtchouk._arguments._checks import Array

from . import _readings
from ._blocks import Blocks, brightness_of, if_enough
from ._perceptron import judged, pooled

_GROWTHS = np.geomspace(1, 1e4, 120)  # Of the variance from the darkest bin to the brightest.
_FAR_BELOW = 1 / 5  # Of the line, in power. Hardly a block of that noise is so quiet.


class Line(NamedTuple):
    """The variance of the noise in each channel, in the units of the blocks."""

    variance: Array  # At the median brightness.
    median: Array
    slope: Array  # Of the variance over that, by brightness. It is 0 for a constant level.

    def relative(self, brightness: Array) -> Array:
        """Return the variance at (channels, cells, blocks) over that at the median."""
        rise = self.slope[:, None, None] * (brightness - self.median[:, None, None])
        result: Array = np.maximum(1 + rise, 1 / _GROWTHS[-1])
        return result

    def evened(self, moments: Array, brightness: Array) -> Array:
        """Scale the moments of each block so that it has the noise of the median brightness."""
        if not self.slope.any():
            return moments
        result: Array = moments / np.sqrt(self.relative(brightness), dtype=np.float32)[..., None]
        return result

    def applied(self, blocks: Blocks) -> Blocks:
        """Even out the blocks, and leave out those far below the line, as in a quiet margin."""
        relative = self.relative(blocks.brightness)
        expected = self.variance[:, None, None] * relative
        reached = blocks.alive & (blocks.grid.detail(blocks.powers) > _FAR_BELOW * expected)
        alive = np.array([if_enough(*pair) for pair in zip(reached, blocks.alive, strict=True)])
        return replace(
            blocks,
            moments=self.evened(blocks.moments, blocks.brightness),
            coarse=tuple(self.evened(m, brightness_of(m, blocks.centres)) for m in blocks.coarse),
            powers=blocks.powers / relative[..., None].astype(np.float32),
            alive=alive,
        )


def line(blocks: Blocks, *, grows: bool | None = None) -> Line:
    """Fit a line to each channel. Unless told whether the noise `grows`, find that out."""
    variance, median, slope = np.zeros((3, len(blocks.units)))
    for c in np.flatnonzero(_readings.readable(blocks)).tolist():
        found = channel_readings(blocks, c)
        local, log_error, constant, trust, odds_of_growth = judged("level", found).T
        floors, dark = np.log(found.detail), found.brightness.min()
        median[c] = max(np.median(blocks.brightness[c][blocks.alive[c]]), dark)
        if odds_of_growth @ found.shares > 0 if grows is None else grows:
            at_dark, rate, _ = best_line(found.brightness, floors + local, np.exp(-2 * log_error))
            rise = 1 + rate * (median[c] - dark)
            variance[c], slope[c] = at_dark * rise, rate / rise
        else:
            variance[c] = np.exp(pooled(floors + constant, trust, found.shares))
    return Line(variance, median, slope)


def channel_readings(blocks: Blocks, channel: int) -> _readings.Readings:
    """Read one channel by itself."""
    return _readings.read(blocks, np.eye(len(blocks.units))[[channel]], blocks.alive[channel])


def best_line(brightness: Array, logs: Array, weights: Array) -> tuple[float, float, float]:
    """Fit the logs of variances. Return the variance of the darkest, its rate, and the misfit."""
    rates = (_GROWTHS - 1) / (np.ptp(brightness) or 1.0)
    shapes = np.log1p(np.outer(rates, brightness - brightness.min()))
    at_dark = (logs - shapes) @ weights / weights.sum()
    misfits = (logs - shapes - at_dark[:, None]) ** 2 @ weights
    best = misfits.argmin()
    return np.exp(at_dark[best]), rates[best], misfits[best]
