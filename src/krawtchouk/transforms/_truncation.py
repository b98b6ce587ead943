"""What is left of a picture when only its low orders are kept."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import Array
from ._basis import support
from ._blocks import block_moments, block_reconstruct
from ._moments import moments, reconstruct


@dataclass(frozen=True)
class Truncation:
    """A reconstruction, with the shares of the coefficients, energy and area that it keeps."""

    pixels: Array
    coefficients: float
    energy: float
    window: tuple[slice, ...]
    covered: float


def truncate(
    stack: Array, orders: Sequence[int], focus: Sequence[float], block: int | None = None
) -> Truncation:
    """Rebuild (frames, rows, columns, channels) from orders of the whole, or of flat blocks."""
    shape, axes = stack.shape[1:3], (1, 2)
    if block is None:
        Q = moments(stack, orders, focus=focus, axes=axes)
        pixels = reconstruct(Q, shape, focus=focus, axes=axes)
        sides, whole = shape, stack
        window = tuple(support(s, n, focus=f) for s, n, f in zip(shape, orders, focus, strict=True))
    else:
        whole = block_moments(stack, block, focus=focus, flat=True, axes=axes)
        Q = whole[:, :, : orders[0] + 1, : orders[1] + 1]
        pixels = block_reconstruct(Q, shape, block, focus=focus, flat=True, axes=axes)
        sides, window = (block, block), tuple(slice(0, size) for size in shape)
    peak = np.abs(whole, dtype=float).max()
    energy = (np.linalg.norm(Q / peak) / np.linalg.norm(whole / peak)) ** 2 if peak else 1.0
    kept = math.prod(n + 1 for n in orders) / math.prod(sides)
    covered = math.prod(part.stop - part.start for part in window) / math.prod(shape)
    return Truncation(pixels, kept, float(energy), window, covered)
