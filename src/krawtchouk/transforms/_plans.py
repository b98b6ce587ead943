"""Ways to multiply by the basis with less arithmetic than the dense product, and their choice.

A plan maps `inputs`, a slice of an axis, to `outputs`, a slice of an axis of `length` samples;
the rest of the matrix is negligible. ``run(x, out)`` works along axis -2 of arrays cropped to
those slices, and `out` may be `x`.
"""

import math
from typing import Protocol

import numpy as np

from .._checks import Array, DType
from . import _recurrence
from ._basis import matrix, require_room
from ._cache import cached
from ._scratch import scratch

# Sizes from which each symmetry saves more in BLAS than it costs in passes over memory.
_FOLD_FROM = 256
_QUARTER_FROM = 448
_ROTATE_FROM = 1500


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


def _copy(x: Array, like: Array, slot: str) -> Array:
    room = scratch(like, x.shape[-2], slot)
    room[...] = x
    return room


def _negligible(dtype: DType) -> float:
    return float(np.finfo(dtype).eps) / 64


def _span(A: Array, floor: float) -> slice:
    """Return the columns from the first to the last that has an entry above `floor`."""
    used = np.flatnonzero((A.max(axis=0) > floor) | (A.min(axis=0) < -floor))
    return slice(int(used[0]), int(used[-1]) + 1) if used.size else slice(0, 1)


class Tiles:
    """A matrix as panels of rows, each cut to the columns where it is not negligible."""

    def __init__(self, A: Array, dtype: DType) -> None:
        self.length, width = A.shape
        self.inputs, self.outputs = slice(0, width), slice(0, self.length)
        floor = _negligible(dtype)
        panels = 1 if min(A.shape) < 200 else max(2, round(math.sqrt(self.length) / 7))
        height = -(-self.length // (panels * 24)) * 24  # Whole register tiles for BLAS.
        self.panels: list[tuple[slice, slice, Array]] = []
        for first in range(0, self.length, height):
            rows = slice(first, first + height)
            columns = _span(A[rows], floor) if panels > 1 else self.inputs
            panel = A[rows, columns]
            panel = np.where(np.abs(panel) < floor / 1024, 0, panel).astype(dtype, order="C")
            self.panels.append((rows, columns, panel))
        self.lines = 512 if width >= 128 else 2048
        self.nbytes = sum(panel.nbytes for _, _, panel in self.panels)

    def run(self, x: Array, out: Array) -> None:
        """Multiply panel by panel."""
        if len(self.panels) == 1:
            return _product(self.panels[0][2], x, out)
        if np.may_share_memory(x, out):
            x = _copy(x, out, "input")
        for rows, columns, panel in self.panels:
            _product(panel, x[..., columns, :], out[..., rows, :])
        return None


class Folded:
    """At focus 1/2, K[n, N - x] = (-1)^n K[n, x], so each order needs half the samples."""

    lines = 512

    def __init__(self, K: Array, dtype: DType, inverse: bool) -> None:
        orders, width = K.shape
        self.half, self.inverse = (width + 1) // 2, inverse
        left = K[:, : self.half].copy()
        if width % 2 and not inverse:
            left[:, -1] /= 2  # The fold counts the middle sample twice.
        self.parts = [Tiles(left[p::2].T if inverse else left[p::2], dtype) for p in (0, 1)]
        self.length = width if inverse else orders
        self.inputs, self.outputs = slice(0, orders if inverse else width), slice(0, self.length)
        self.nbytes = sum(part.nbytes for part in self.parts)

    def run(self, x: Array, out: Array) -> None:
        """Fold and multiply, or multiply and unfold."""
        half = self.half
        even, odd = scratch(out, half, "even"), scratch(out, half, "odd")
        along_memory = out.strides[-2] == out.itemsize  # Then BLAS cannot step by two.
        if self.inverse:
            for p, result in enumerate((even, odd)):
                orders = x[..., p::2, :]
                self.parts[p].run(_copy(orders, out, "spare") if along_memory else orders, result)
            np.add(even, odd, out=out[..., :half, :])
            np.subtract(even, odd, out=out[..., : -half - 1 : -1, :])
            return
        np.add(x[..., :half, :], x[..., : -half - 1 : -1, :], out=even)
        np.subtract(x[..., :half, :], x[..., : -half - 1 : -1, :], out=odd)
        spare = scratch(out, self.parts[0].length, "spare") if along_memory else None
        for p, (part, folded) in enumerate(zip(self.parts, (even, odd), strict=True)):
            if spare is None:
                part.run(folded, out[..., p::2, :])
            else:
                part.run(folded, spare[..., : part.length, :])
                out[..., p::2, :] = spare[..., : part.length, :]


class Quartered:
    """All orders at focus 1/2, in a quarter of the arithmetic.

    For even M, the fold x -> M - x and the fold K[M - n, x] = (-1)^x K[n, x] both keep parity,
    so the matrix on 0..M splits into four blocks of side M / 4. An odd N is first lifted to
    M = N + 1 by the martingale recurrence, which for the orthonormal functions reads
    sqrt(2 (M - n)) K_N[n, x] = sqrt(M - x) K_M[n, x] + sqrt(x + 1) K_M[n, x + 1].
    """

    lines = 512

    def __init__(self, size: int, dtype: DType) -> None:
        self.length = size
        self.inputs = self.outputs = slice(0, size)
        self.lifted = size % 2 == 0
        M = size - size % 2
        self.middle = h = M // 2
        K = _recurrence.rows(M + 1, h, 0.5, slice(0, M + 1))[:, : h + 1]
        K[:, h] /= 2
        self.nbytes = 0
        if self.lifted:
            j = np.arange(h + 1.0)
            K *= np.sqrt(M - j)
            K /= np.sqrt(2 * (M - j))[:, None]
            self.carry = np.sqrt(j / (M - j)).astype(dtype)[:, None]
            self.gain = np.sqrt((M - j) / np.maximum(j, 1)).astype(dtype)[:, None]
            # The gain would magnify rounding in the last orders, so they are taken directly.
            last = _recurrence.rows(size, size // 64, 0.5, self.inputs)[::-1]
            last[:, 1::2] *= -1
            self.last_inputs = _span(last, _negligible(dtype))
            self.last = Tiles(last[:, self.last_inputs], dtype)
            self.nbytes = self.last.nbytes
        self.blocks = [[Tiles(K[p::2, q::2], dtype) for q in (0, 1)] for p in (0, 1)]
        self.nbytes += sum(block.nbytes for pair in self.blocks for block in pair)

    def run(self, x: Array, out: Array) -> None:
        """Fold the samples, multiply by the four blocks, and unfold the orders."""
        h = self.middle
        folded = [self._fold(x, combine) for combine in (np.add, np.subtract)]
        if self.lifted:
            last = scratch(out, self.last.length, "last")
            self.last.run(x[..., self.last_inputs, :], last)
        room = [scratch(out, h // 2 + 1, slot) for slot in ("even", "odd")]
        for p in (0, 1):
            even, odd = (part[..., : self.blocks[p][0].length, :] for part in room)
            self.blocks[p][0].run(folded[p][0], even)
            self.blocks[p][1].run(folded[p][1], odd)
            np.add(even, odd, out=out[..., p : h + 1 : 2, :])
            skip = int(self.lifted and p == 0)  # Order M is not one of ours.
            count = (h - p + 1) // 2
            even, odd = even[..., skip:count, :], odd[..., skip:count, :]
            upper = out[..., 2 * h - p - 2 * skip : h : -2, :]
            if self.lifted:
                even -= odd
                np.multiply(even, self.gain[p::2][skip:count], out=upper)
            else:
                np.subtract(even, odd, out=upper)
        if self.lifted:
            out[..., -self.last.length :, :] = last

    def _fold(self, x: Array, combine: np.ufunc) -> list[Array]:
        """Return the even and the odd samples of x[j] ± x[N - j], lifted if need be."""
        h = self.middle
        left, right = x[..., : h + 1, :], x[..., : -h - 2 : -1, :]
        even, odd = (scratch(x, (h + 2 - q) // 2, f"{combine.__name__} {q}") for q in (0, 1))
        combine(left[..., ::2, :], right[..., ::2, :], out=even)
        combine(left[..., 1::2, :], right[..., 1::2, :], out=odd)
        if self.lifted:
            from_odd, from_even = scratch(x, h // 2, "odd"), scratch(x, (h + 1) // 2, "even")
            np.multiply(odd[..., : h // 2, :], self.carry[2::2], out=from_odd)
            odd += np.multiply(even[..., : (h + 1) // 2, :], self.carry[1::2], out=from_even)
            even[..., 1:, :] += from_odd
        return [even, odd]


class Rotated:
    """All orders at any focus, from two transforms at focus 1/2.

    K is a rotation of spin N / 2 by the angle 2 asin(sqrt(focus)), and the transform at focus
    1/2 turns that into plane rotations of the pairs (m, N - m).
    """

    def __init__(self, centred: Plan, focus: float, dtype: DType) -> None:
        self.centred = centred
        self.inputs = self.outputs = centred.inputs
        self.length, self.lines = centred.length, centred.lines
        m = np.arange(self.length)[:, None]
        angle = (self.length - 1 - 2 * m) * math.asin(math.sqrt(focus))
        self.cos, self.sin = np.cos(angle).astype(dtype), np.sin(angle).astype(dtype)
        self.signs = np.array([1, -1, -1, 1], dtype)[m % 4]
        self.nbytes = centred.nbytes + 3 * self.cos.nbytes

    def run(self, x: Array, out: Array) -> None:
        """Transform, turn the pairs, and transform back."""
        work = np.multiply(x, self.signs, out=scratch(out, self.length, "input"))
        self.centred.run(work, work)
        np.multiply(work[..., ::-1, :], self.sin, out=out)
        work *= self.cos
        work += out
        self.centred.run(work, out)
        out[..., 2::4, :] *= -1
        out[..., 3::4, :] *= -1


def plan(size: int, order: int, focus: float, dtype: DType, inverse: bool = False) -> Plan:
    """Return the fastest plan for ``K[: order + 1]``, or for its transpose if `inverse`."""
    return _plan(size, order, focus, dtype, inverse and order < size - 1)


def touched(size: int, order: int, focus: float, dtype: DType) -> slice:
    """Return a slice that holds every sample which a plan reads."""
    return _recurrence.reach(size, order, focus, _negligible(dtype))


@cached
def _plan(size: int, order: int, focus: float, dtype: DType, inverse: bool) -> Plan:
    window = touched(size, order, focus, dtype)
    require_room(size, order, window.stop - window.start)
    if focus == 0.5 and order == size - 1 and size >= _QUARTER_FROM:
        return Quartered(size, dtype)
    # Near 0 and 1 the ellipse is thin, and tiles alone skip more.
    if 0.18 < focus < 0.82 and order == size - 1 and size >= _ROTATE_FROM:
        return Rotated(plan(size, order, 0.5, dtype), focus, dtype)
    K = _recurrence.rows(size, order, focus, window)
    used = _span(K, _negligible(dtype))
    start, stop = window.start + used.start, window.start + used.stop
    result: Plan
    if focus == 0.5 and order + 1 >= _FOLD_FROM:
        start = max(min(start, size - stop), window.start, size - window.stop)
        stop = size - start
        result = Folded(K[:, start - window.start : stop - window.start], dtype, inverse)
    else:
        result = Tiles(K[:, used].T if inverse else K[:, used], dtype)
    if inverse:
        result.outputs, result.length = slice(start, stop), size
    else:
        result.inputs = slice(start, stop)
    return result


@cached
def block_plan(
    size: int, order: int, focus: float, dtype: DType, inverse: bool, flat: bool
) -> Plan:
    """Return the plan within one block, whose basis may be flat."""
    if not flat:
        return plan(size, order, focus, dtype, inverse)
    require_room(size, order, size)
    K = matrix(size, order, focus, np.dtype(float), True)
    return Tiles(K.T if inverse else K, dtype)
