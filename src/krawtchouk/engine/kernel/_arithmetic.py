"""The steps of a plan, on the rows of a strip."""

from typing import Any

from llvmlite import ir

from ._ir import INDEX, WORD, Function, Value, real_type
from ._records import PANEL, PRODUCT, Panel, Step

_AHEAD = 4096  # Bytes, about a panel, by which weights are fetched early from the slower caches.


def compute(name: str, itemsize: int, row: int, vector: int, registers: int) -> Function:
    """Write the function that runs steps on groups, for `registers` vectors of `vector` bytes."""
    code = Function(name, 5)
    steps, count, space, groups, group_bytes = code.arguments
    rows = _Rows(code, itemsize, row, vector, registers)
    for i in code.count(count):
        step = code.record(Step, steps, i)
        # The weights of a step stay in the cache from one group to the next.
        for group in code.count(groups):
            start = space + group * group_bytes
            with code.when(step.kind.equals(PRODUCT)):
                rows.product(step, start)
            for terms in 2, 4:
                with code.when(step.kind.equals(terms)):
                    rows.mix(step, start, terms)
    code.leave()
    return code


class _Rows:
    def __init__(
        self, code: Function, itemsize: int, row: int, vector: int, registers: int
    ) -> None:
        self.code, self.itemsize, self.row, self.vector = code, itemsize, row, vector
        self.kind = ir.VectorType(real_type(itemsize), vector // itemsize)
        # Three quarters of the registers hold sums.
        self.width = min(row, registers * 3 // 4 // PANEL * vector)
        self.unrolled = 64 // registers  # Any further, and LLVM spills sums to the stack.

    def weight(self, address: Value, index: int) -> Value:
        value = self.code.load(address + index * self.itemsize, self.kind.element)
        return value.splat(self.kind.count)

    def product(self, step: Any, start: Value) -> None:
        code, weights = self.code, [step.weights]
        for i in code.count(step.length, weights):
            panel = code.record(Panel, step.rows, i, INDEX)
            source = start + (step.source + panel.source) * self.row
            target = start + (step.target + panel.target) * self.row
            for height in range(PANEL, 0, -1):
                with code.when(panel.height.equals(height)):
                    whole = [code.constant(0)] if self.width == self.row else None
                    for column in whole or code.count(self.row, step=self.width):
                        self.panel(panel, height, weights[0], source, target, column)
            weights[0] += panel.depth * (PANEL * self.itemsize)

    def panel(
        self, panel: Any, height: int, weights: Value, source: Value, target: Value, column: Value
    ) -> None:
        code, lanes = self.code, range(0, self.width, self.vector)
        places = [n * self.row + lane for n in range(height) for lane in lanes]
        source, target = source + column, target + column
        carried = [weights, source, *[code.constant(None, self.kind)] * len(places)]
        stride, depth = PANEL * self.itemsize, panel.depth
        for unrolled in (self.unrolled, 1) if height == PANEL else (1,):
            for _ in code.count(depth // unrolled, carried):
                weights, source, *sums = carried
                # The passes over the columns share the fetching of the next weights.
                for line in range(0, min(unrolled * stride, self.width), 64):
                    code.prefetch(weights + column + (_AHEAD + line))
                for k in range(unrolled):
                    samples = [code.load(source + (k * self.row + i), self.kind) for i in lanes]
                    for n in range(height):
                        weight = self.weight(weights, k * PANEL + n)
                        sums += [code.multiply_add(weight, x, sums.pop(0)) for x in samples]
                carried[:] = weights + unrolled * stride, source + unrolled * self.row, *sums
            depth %= unrolled
        with code.either(panel.accumulate.differs(0)) as (adding, replacing):
            with adding:
                for place, total in zip(places, carried[2:], strict=True):
                    code.store(target + place, total + code.load(target + place, self.kind))
            with replacing:
                for place, total in zip(places, carried[2:], strict=True):
                    code.store(target + place, total)

    def mix(self, step: Any, start: Value, terms: int) -> None:
        code = self.code
        for i in code.count(step.length):
            entry = step.rows + i * (4 * (terms + 2))
            numbers = [code.load(entry + 4 * k, INDEX).cast("zext", WORD) for k in range(terms + 2)]
            rows = [start + number * self.row for number in numbers]
            matrix = step.weights + i * (2 * terms * self.itemsize)
            weights = [[self.weight(matrix, terms * n + k) for k in range(terms)] for n in (0, 1)]
            for column in range(0, self.row, self.vector):
                samples = [code.load(row + column, self.kind) for row in rows[:terms]]
                for row, factors in zip(rows[terms:], weights, strict=True):
                    total = factors[0] * samples[0]
                    for factor, sample in zip(factors[1:], samples[1:], strict=True):
                        total = code.multiply_add(factor, sample, total)
                    code.store(row + column, total)
