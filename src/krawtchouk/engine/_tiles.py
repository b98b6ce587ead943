"""What a plan is, and the plainest one.

A plan maps `inputs`, a slice of an axis, to `outputs`, a slice of an axis of `length` samples;
the rest of the matrix is negligible. ``run(x, out)`` works along axis -2 of arrays cropped to
those slices, and `out` may be `x`.
"""

import math
from typing import Protocol

import numpy as np

from .._checks import Array, DType
from .._threads import slices
from ._scratch import scratch


class Plan(Protocol):
    """A linear map along one axis."""

    inputs: slice
    outputs: slice
    length: int
    lines: int  # Best taken at once: BLAS must repay packing the matrix, yet stay in the cache.
    nbytes: int

    def run(self, x: Array, out: Array) -> None:
        """Apply the map."""


def _product(A: Array, x: Array, out: Array) -> None:
    if out.strides[-2] == out.itemsize:
        np.matmul(x.mT, A.T, out=out.mT)
    else:
        np.matmul(A, x, out=out)


def copied(x: Array, like: Array, slot: str) -> Array:
    """Return a copy of `x` in work space, laid out as `like` is."""
    room = scratch(like, x.shape[-2], slot)
    room[...] = x
    return room


def negligible(dtype: DType) -> float:
    """Return the size below which entries of the basis cannot change a result."""
    return float(np.finfo(dtype).eps) / 64


def span(A: Array, floor: float) -> slice:
    """Return the columns from the first to the last that has an entry above `floor`."""
    used = np.flatnonzero((A.max(axis=0) > floor) | (A.min(axis=0) < -floor))
    return slice(int(used[0]), int(used[-1]) + 1) if used.size else slice(0, 1)


class Tiles:
    """A matrix as panels of rows, each cut to the columns where it is not negligible."""

    def __init__(self, A: Array, dtype: DType) -> None:
        self.length, width = A.shape
        self.inputs, self.outputs = slice(0, width), slice(0, self.length)
        floor = negligible(dtype)
        panels = 1 if min(A.shape) < 200 else max(2, round(math.sqrt(self.length) / 7))
        height = -(-self.length // (panels * 24)) * 24  # Whole register tiles for BLAS.
        cuts = [(rows, span(A[rows], floor)) for rows in slices(self.length, height)]
        if sum(A[cut].size for cut in cuts) > 0.9 * A.size:  # One large product is quicker.
            cuts = [(self.outputs, self.inputs)]
        self.panels: list[tuple[slice, slice, Array]] = []
        for rows, columns in cuts:
            panel = A[rows, columns]
            panel = np.where(np.abs(panel) < floor / 1024, 0, panel).astype(dtype, order="C")
            self.panels.append((rows, columns, panel))
        self.lines = 1024 if width >= 128 else 2048
        self.nbytes = sum(panel.nbytes for _, _, panel in self.panels)

    def run(self, x: Array, out: Array) -> None:
        """Multiply panel by panel."""
        if np.may_share_memory(x, out):
            x = copied(x, out, "input")
        for rows, columns, panel in self.panels:
            _product(panel, x[..., columns, :], out[..., rows, :])
