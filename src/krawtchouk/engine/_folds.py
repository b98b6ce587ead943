"""Plans that use the symmetries of the basis at focus 1/2."""

import math

import numpy as np

from .._checks import Array, DType
from . import _recurrence
from ._scratch import scratch
from ._tiles import Tiles, copied, negligible, span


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
                self.parts[p].run(copied(orders, out, "spare") if along_memory else orders, result)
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


class _Quarters:
    """What the plans share that cut the matrix on 0..M, for even M, into four blocks.

    The fold x -> M - x and the fold K[M - n, x] = (-1)^x K[n, x] both keep parity, so each block
    has side M / 4. An odd N is first lifted to M = N + 1 by the martingale recurrence, which reads
    sqrt(M - n) K_N[n, x] = sqrt((1 - f) (M - x)) K_M[n, x] + sqrt(f (x + 1)) K_M[n, x + 1].
    """

    lines = 512

    def __init__(self, size: int, focus: float, dtype: DType) -> None:
        self.length, self.dtype, self.nbytes = size, dtype, 0
        self.inputs = self.outputs = slice(0, size)
        self.lifted, self.middle = size % 2 == 0, size // 2
        n = np.arange(self.middle + 1.0)[:, None]
        # For the lower orders; it goes into the blocks. The upper ones need `gain` besides.
        self.scale = (size - n) ** -0.5 if self.lifted else np.ones_like(n)
        self.gain = np.sqrt((size - n) / np.maximum(n, 1)).astype(dtype)
        if self.lifted:
            # The gain would magnify rounding in the last orders, so they are taken directly, by
            # K[N - n, N - x] = (-1)^(n + x + N) K[n, x].
            last = _recurrence.rows(size, size // 64, focus, self.inputs)
            last[::2, ::2] *= -1
            last[1::2, 1::2] *= -1
            self.last_inputs = span(last[::-1, ::-1], negligible(dtype))
            self.last = Tiles(last[::-1, ::-1][:, self.last_inputs], dtype)
            self.nbytes = self.last.nbytes

    def run(self, x: Array, out: Array) -> None:
        """Apply the plan."""
        if not self.lifted:
            return self._run(x, out)
        last = scratch(out, self.last.length, "last")
        self.last.run(x[..., self.last_inputs, :], last)
        self._run(x, out)
        out[..., -self.last.length :, :] = last
        return None

    def _run(self, x: Array, out: Array) -> None:
        raise NotImplementedError

    def _corner(self) -> Array:
        """Return K_M at focus 1/2, up to the middle row and column; a fold doubles the latter."""
        h = self.middle
        K = _recurrence.rows(2 * h + 1, h, 0.5, slice(0, 2 * h + 1))[:, : h + 1]
        K[:, h] /= 2
        return K

    def _blocks(self, K: Array) -> list[list[Tiles]]:
        blocks = [[Tiles(K[p::2, q::2], self.dtype) for q in (0, 1)] for p in (0, 1)]
        self.nbytes += sum(block.nbytes for pair in blocks for block in pair)
        return blocks

    def _fold(self, x: Array, p: int, q: int, sign: float) -> Array:
        """Return x[j] + sign x[-1 - j] for j of parity q, which the orders of parity p will see."""
        h = self.middle
        room = scratch(x, (h + 2 - q) // 2, f"fold {p} {q}")
        left, right = x[..., q : h + 1 : 2, :], x[..., -1 - q : -h - 2 : -2, :]
        (np.add if sign > 0 else np.subtract)(left, right, out=room)
        return room

    def _unfold(
        self, blocks: list[Tiles], folded: list[Array], p: int, sign: float, out: Array
    ) -> None:
        """Write the orders n of parity p, and `sign` times the orders M - n."""
        h = self.middle
        even, odd = (scratch(out, blocks[0].length, slot) for slot in ("even", "odd"))
        blocks[0].run(folded[0], even)
        blocks[1].run(folded[1], odd)
        np.add(even, odd, out=out[..., p : h + 1 : 2, :])
        skip = int(self.lifted and p == 0)  # Order M is not one of ours.
        part = slice(skip, (h - p + 1) // 2)
        first, second = (v[..., part, :] for v in ((even, odd) if sign > 0 else (odd, even)))
        upper = out[..., 2 * h - p - 2 * skip : h : -2, :]
        if self.lifted:
            first -= second
            np.multiply(first, self.gain[p::2][part], out=upper)
        else:
            np.subtract(first, second, out=upper)


class Quartered(_Quarters):
    """All orders at focus 1/2, in a quarter of the arithmetic."""

    def __init__(self, size: int, dtype: DType) -> None:
        super().__init__(size, 0.5, dtype)
        K, j = self._corner(), np.arange(self.middle + 1.0)
        if self.lifted:
            K *= np.sqrt((size - j) / 2)
            K *= self.scale
        self.carry = np.sqrt(j / (size - j)).astype(dtype)[:, None]
        self.blocks = self._blocks(K)

    def _run(self, x: Array, out: Array) -> None:
        folded = [[self._fold(x, p, q, 1 - 2 * p) for q in (0, 1)] for p in (0, 1)]
        for p, (even, odd) in enumerate(folded):
            if self.lifted:  # At this focus the lift is symmetric, and can follow the fold.
                h = self.middle
                from_odd, from_even = scratch(x, h // 2, "odd"), scratch(x, (h + 1) // 2, "even")
                np.multiply(odd[..., : h // 2, :], self.carry[2::2], out=from_odd)
                odd += np.multiply(even[..., : (h + 1) // 2, :], self.carry[1::2], out=from_even)
                even[..., 1:, :] += from_odd
            self._unfold(self.blocks[p], folded[p], p, 1, out)


class Rotated(_Quarters):
    """All orders at any focus, in half the arithmetic: two transforms at focus 1/2.

    K is a rotation of spin M / 2 by the angle 2 asin(sqrt(focus)). Up to signs, the transform at
    focus 1/2 turns that into plane rotations of the pairs (m, M - m). The first transform is not
    unfolded, since the second would only fold it again.
    """

    def __init__(self, size: int, focus: float, dtype: DType) -> None:
        super().__init__(size, focus, dtype)
        h, K = self.middle, self._corner()
        j = np.arange(2 * h + 1)
        self.before, self.after = np.array([[1, -1, -1, 1], [1, 1, -1, -1]])[:, j % 4]
        self.there = self._blocks(K * self.before[: h + 1])
        self.back = self._blocks(K * (2 * self.after[: h + 1, None] * self.scale))
        angle = 2 * (h - j[: h + 1, None]) * math.asin(math.sqrt(focus))
        self.cos, self.sin = np.cos(angle).astype(dtype), np.sin(angle).astype(dtype)
        self.stay = np.sqrt((1 - focus) * (size - j[:size, None])).astype(dtype)
        self.move = np.sqrt(focus * (j[:size, None] + 1)).astype(dtype)

    def _run(self, x: Array, out: Array) -> None:
        if self.lifted:
            lifted = scratch(x, self.length + 1, "lifted")
            np.multiply(x, self.move, out=lifted[..., 1:, :])
            lifted[..., 0, :] = 0
            lifted[..., :-1, :] += np.multiply(x, self.stay, out=out)
            x = lifted
        turned = []
        for p, blocks in enumerate(self.there):
            even, odd = (scratch(x, blocks[0].length, slot) for slot in ("even", "odd"))
            for q, result in enumerate((even, odd)):
                sign = (1 - 2 * p) * self.before[q] * self.before[-1 - q]
                blocks[q].run(self._fold(x, 0, q, sign), result)
            first, second = (scratch(x, blocks[0].length, f"turned {p} {q}") for q in (0, 1))
            cos, sin = self.cos[p::2], self.sin[p::2]
            np.multiply(even, cos, out=first)
            np.multiply(odd, cos, out=second)
            first -= np.multiply(odd, sin, out=odd)
            second += np.multiply(even, sin, out=even)
            turned.append((first, second))
        for q, blocks in enumerate(self.back):
            sign = self.after[q] * self.after[-1 - q]
            self._unfold(blocks, [pair[q] for pair in turned], q, sign, out)
