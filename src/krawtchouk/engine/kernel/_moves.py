"""Lines from an array of any type and layout into the rows of a strip, and back."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir

from ._ir import WORD, Function, Value, real_type
from ._records import LANES, RUN, Side

_AHEAD = 12  # Samples by which a strided walk asks for memory early.
_ALONG = 192  # Bytes by which a walk along lines does.


def move(name: str, kind: str, size: int, itemsize: int, row: int, loading: bool) -> Function:
    """Write the function that moves groups of lines of NumPy's type `kind` and `size`.

    Loading converts to floats of `itemsize`, and returns 1 unless their energy is finite.
    """
    code = Function(name, 6)
    side, array, offsets, lines, space, group_bytes = code.arguments
    mover = _Mover(code, code.record(Side, side), array, kind, size, itemsize, loading)
    group_lines = row // itemsize
    for first in code.count(lines, step=group_lines):
        rows = space + first // group_lines * group_bytes
        mover.group(offsets + 8 * first, rows, group_lines, lines - first)
    code.leave(code.load(mover.suspect))
    return code


class _Mover:
    def __init__(
        self,
        code: Function,
        side: Any,
        array: Value,
        kind: str,
        size: int,
        itemsize: int,
        loading: bool,
    ) -> None:
        self.code, self.side, self.array, self.loading = code, side, array, loading
        self.kind, self.size, self.itemsize = kind, size, itemsize
        self.real = real_type(itemsize)
        self.stored = self.real if kind == "f" else ir.IntType(8 * size)
        self.vector = ir.VectorType(self.real, LANES)
        self.suspect = code.variables(0)

    def group(self, offsets: Value, rows: Value, lines: int, wanted: Value) -> None:
        """Move one group in the quickest way that its layout allows."""
        code = self.code
        with code.either(self.scattered(offsets, lines)) as (in_parts, at_once):
            with at_once:
                self.adjacent(offsets, rows, lines)
            with in_parts:
                # Spare lanes repeat the last line. Left as they were, they could be subnormal.
                for lane in code.count(
                    lines if self.loading else code.least(wanted, lines), step=LANES
                ):
                    self.part(offsets + 8 * lane, rows + lane * self.itemsize)

    def part(self, offsets: Value, rows: Value) -> None:
        code = self.code
        with code.either(self.scattered(offsets, LANES)) as (apart, together):
            with together:
                self.adjacent(offsets, rows, LANES)
            with apart, code.either(self.side.run_count.differs(0)) as (in_runs, singly):
                with in_runs:
                    self.transposed(self.starts(offsets), rows)
                with singly:
                    self.strided(self.starts(offsets), rows)

    def starts(self, offsets: Value) -> list[Value]:
        return [self.array + self.code.load(offsets + 8 * lane) for lane in range(LANES)]

    def scattered(self, offsets: Value, lines: int) -> Value:
        code, kind = self.code, ir.VectorType(WORD, lines)
        steps = code.constant(list(range(0, lines * self.size, self.size)), kind)
        return code.load(offsets, kind).differs(code.load(offsets).splat(lines) + steps).any()

    def each(self, count: Value, body: Callable[[Value], list[Value]]) -> None:
        """Write a loop whose body returns the vectors that it loaded, and check those."""
        code, energy = self.code, [self.code.constant(None, self.vector)]
        for i in code.count(count, energy):
            if (loaded := body(i)) and self.kind == "f":
                squares = loaded[0] * loaded[0]
                for vector in loaded[1:]:
                    squares = code.multiply_add(vector, vector, squares)
                energy[0] += squares
        with code.when((energy[0] - energy[0]).is_nan().any()):
            code.store(self.suspect, 1)

    def converted(self, values: Value) -> Value:
        if self.kind == "b":  # Pillow's booleans hold 255.
            values = values.differs(self.code.constant(None, values.type))
        if self.kind == "f":
            return values
        return values.cast("sitofp" if self.kind == "i" else "uitofp", self.vector)

    def place(self, i: Value) -> tuple[Value, Value]:
        entry = self.side.places + 16 * i
        return self.code.load(entry), self.code.load(entry + 8)

    def adjacent(self, offsets: Value, rows: Value, lines: int) -> None:
        """Move lines that lie side by side, as the columns of a picture do."""
        code, kind = self.code, ir.VectorType(self.stored, LANES)
        start = self.array + code.load(offsets)

        def body(i: Value) -> list[Value]:
            if lines > LANES:
                later = start + self.place(code.least(i + _AHEAD, self.side.length - 1))[0]
                for byte in *range(0, lines * self.size, 64), lines * self.size - 1:
                    code.prefetch(later + byte, level=2)
            offset, row = self.place(i)
            memory, row, loaded = start + offset, rows + row, []
            for lane in range(0, lines, LANES):
                outside, inside = memory + lane * self.size, row + lane * self.itemsize
                if self.loading:
                    loaded.append(self.converted(code.load(outside, kind)))
                    code.store(inside, loaded[-1])
                else:
                    code.store(outside, code.load(inside, kind))
            return loaded

        self.each(self.side.length, body)

    def transposed(self, starts: list[Value], rows: Value) -> None:
        """Move lines whose samples lie side by side, as the rows of a picture do."""
        code, kind = self.code, ir.VectorType(self.stored, RUN)

        def body(i: Value) -> list[Value]:
            entry = self.side.runs + i * (8 * (RUN + 1))
            offset, *places = (code.load(entry + 8 * k) for k in range(RUN + 1))
            for start in starts:
                code.prefetch(start + offset + _ALONG)
            if not self.loading:
                vectors = _transposed([code.load(rows + place, self.vector) for place in places])
                for lane, start in enumerate(starts):
                    half, vector = lane // RUN * RUN, vectors[lane % RUN]
                    code.store(start + offset, vector.shuffle(vector, range(half, half + RUN)))
                return []
            runs = [code.load(start + offset, kind) for start in starts]
            pairs = [runs[k].shuffle(runs[k + RUN], range(LANES)) for k in range(RUN)]
            vectors = _transposed([self.converted(pair) for pair in pairs])
            for place, vector in zip(places, vectors, strict=True):
                code.store(rows + place, vector)
            return vectors

        self.each(self.side.run_count, body)

    def strided(self, starts: list[Value], rows: Value) -> None:
        """Move lines of any layout, a sample at a time."""
        code = self.code

        def body(i: Value) -> list[Value]:
            offset, row = self.place(i)
            if not self.loading:
                for lane, start in enumerate(starts):
                    code.store(start + offset, code.load(rows + row + lane * self.size, self.real))
                return []
            vector = code.constant(None, ir.VectorType(self.stored, LANES))
            for lane, start in enumerate(starts):
                vector = vector.with_lane(lane, code.load(start + offset, self.stored))
            vector = self.converted(vector)
            code.store(rows + row, vector)
            return [vector]

        self.each(self.side.length, body)


def _transposed(vectors: list[Value]) -> list[Value]:
    """Transpose each half of four vectors, as a 4 x 4 matrix."""
    for step in 1, 2:  # Swap the off-diagonal blocks of each side in turn.
        low = [i + LANES - step if i & step else i for i in range(LANES)]
        high = [i + LANES if i & step else i + step for i in range(LANES)]
        vectors = [
            vectors[i & ~step].shuffle(vectors[i | step], high if i & step else low)
            for i in range(RUN)
        ]
    return vectors
