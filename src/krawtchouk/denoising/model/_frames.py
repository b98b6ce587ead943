"""Find out whether the frames that share a model have the same noise."""

import math
from typing import NamedTuple

import numpy as np

from krawtchouk._arguments._checks import Array

from . import _level
from ._blocks import Blocks

_UNEVEN = 1.7  # The noise of some frames over that of others, which one level cannot serve.
_CELLS_IN_A_RUN = 6  # Of neighbouring frames, so that a run has some plain blocks.


class Unevenness(NamedTuple):
    """The noise of the louder and of the quieter frames along an axis, in the picture's units."""

    axis: int
    loud: float
    quiet: float


def unevenness(blocks: Blocks, line: _level.Line, frames: dict[int, Array]) -> Unevenness | None:
    """Return the first axis along which the noise differs by more than the line explains."""
    for axis, places in frames.items():
        for c in np.flatnonzero(line.variance).tolist():
            louder = _louder_cells(blocks, line, c, places)
            if not louder.any():
                continue
            # Texture raises a floor too, so each part is judged anew.
            loud, quiet = (_noise_in(blocks, line, c, cells) for cells in (louder, ~louder))
            if loud > _UNEVEN * quiet > 0:
                return Unevenness(axis, loud, quiet)
    return None


def _louder_cells(blocks: Blocks, line: _level.Line, channel: int, places: Array) -> Array:
    """Part runs of frames by their floors, if those differ much; or else choose no cell."""
    length = np.ptp(places) + 1
    runs = min(length, max(2, len(places) // _CELLS_IN_A_RUN))
    run_of = (places - places.min()) * runs // length
    detail = (blocks.grid.detail(blocks.powers) / line.relative(blocks.brightness))[channel]
    alive, floors = blocks.alive[channel], np.full(runs, np.nan)
    for run in np.unique(run_of[alive.any(axis=1)]):
        floors[run] = math.sqrt(np.quantile(detail[alive & (run_of == run)[:, None]], 0.25))
    low, high = np.nanmin(floors), np.nanmax(floors)
    louder: Array = (floors[run_of] > math.sqrt(low * high)) & (high > _UNEVEN * low)
    return louder


def _noise_in(blocks: Blocks, line: _level.Line, channel: int, cells: Array) -> float:
    """Return the noise of some cells, as it would be at the median brightness of all."""
    own = _level.line(blocks.only(cells[:, None]), grows=bool(line.slope[channel]))
    expected = line.relative(own.median[:, None, None]).ravel()
    return float(np.sqrt(own.variance / expected)[channel] * blocks.units[channel])
