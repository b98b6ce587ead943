"""Turn plans and the layouts of two arrays into a job for the kernel."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .. import _checks as check
from .._checks import Array, DType
from ._steps import Plan
from .kernel import _native
from .kernel import _records as records
from .kernel._records import LANES, PRIVATE, RUN, SHARED, SOURCE, TARGET, Axis

_ITEM = 2**17  # Bytes of a batch that go through all passes at once, in the second-level cache.
_LARGEST_ITEM = 2**25
_STRIP = 2**14  # Bytes of work space to fill, if lines are short.
_CACHED_PLAN = 2**19  # A larger plan is used for several groups each time that it is read.
# Rough costs in cycles: of a unit, of the least work that repays a thread, and between pauses.
_UNIT, _THREAD, _PAUSE = 3e4, 2e5, 2e8


class Layout(NamedTuple):
    """Where the elements of an array lie."""

    shape: tuple[int, ...]
    strides: tuple[int, ...]
    dtype: DType
    array: int = SOURCE
    offset: int = 0
    item_bytes: int = 0  # For room that each unit uses anew.

    def cropped(self, parts: Mapping[int, slice]) -> "Layout":
        """Return the layout of a view."""
        shape, offset = list(self.shape), self.offset
        for axis, part in parts.items():
            shape[axis], offset = part.stop - part.start, offset + part.start * self.strides[axis]
        return self._replace(shape=tuple(shape), offset=offset)

    def real(self) -> "Layout":
        """Put the parts of complex numbers on a new first axis, which else has length 1."""
        parts = 2 if self.dtype.kind == "c" else 1
        dtype = check.real_dtype(self.dtype) if parts == 2 else self.dtype
        shape, strides = (parts, *self.shape), (dtype.itemsize, *self.strides)
        return self._replace(shape=shape, strides=strides, dtype=dtype)

    def offsets(self, axes: Sequence[int]) -> Array:
        """Return the offsets of the samples along some axes, in C order."""
        result = np.zeros(1, np.int64)
        for axis in axes:
            result = np.add.outer(result, np.arange(self.shape[axis]) * self.strides[axis]).ravel()
        return result


class Job:
    """The records of a job, the arrays that they point to, and the room that it needs.

    If the source has more axes than the target, its last axes are together the one transformed.
    """

    def __init__(
        self, source: Layout, target: Layout, plans: Mapping[int, Plan], threads: int
    ) -> None:
        # An axis that is as long as a plan's inputs is taken to be cut to them already.
        read = source.cropped(
            {a: p.inputs for a, p in plans.items() if source.shape[a] > len(p.loads)}
        )
        written = target.cropped({axis: plan.outputs for axis, plan in plans.items()})
        self.reads_all, self.writes_all = read.shape == source.shape, written.shape == target.shape
        source, target = read.real(), written.real()._replace(array=TARGET)
        plans = {axis + 1: plan for axis, plan in plans.items()}
        self.plans, self.tables = plans, list[Array]()
        # Shrink first and grow last, so that the arrays between passes are small.
        order = sorted(
            plans, key=lambda a: (target.shape[a] / source.shape[a], abs(source.strides[a]))
        )
        shapes, cycles = [source.shape], 0.0
        for axis in order:
            shape = (
                *shapes[-1][:axis],
                target.shape[axis],
                *shapes[-1][axis + 1 : len(target.shape)],
            )
            cycles += math.prod(shape) / shape[axis] * _cycles(plans[axis], target.dtype)
            shapes.append(shape)
        self.threads = max(1, min(threads, int(cycles / _THREAD)))

        batch, items, item_bytes = _batch(source, target, shapes, plans)
        fused = len(plans) > 1 and item_bytes <= _LARGEST_ITEM
        fused &= self.threads == 1 or items >= (1 if item_bytes < _ITEM else 4) * self.threads
        step = max(1, min(_ITEM // item_bytes, items // self.threads))
        step -= step % LANES if step > LANES else 0
        batch = batch if fused else []

        self.room = dict.fromkeys((SHARED, PRIVATE), 0)
        layouts = [source]
        for shape in shapes[1:-1]:
            in_place = shape == target.shape and not (fused and item_bytes <= _ITEM and batch)
            between = target if in_place else self._between(shape, target, batch, step * fused)
            layouts.append(between)
        layouts.append(target)
        passes = [
            _Pass(
                plans[axis], axis, layouts[i], layouts[i + 1], batch, items // step if fused else 0
            )
            for i, axis in enumerate(order)
        ]
        for work in passes:
            work.divide(self.threads, work.lines // items * step if fused else 0)
        self.space = records.HEADER + max(work.space for work in passes)
        self.room[PRIVATE] += self.space

        phases, units = [], 0
        for group in [passes] if fused else [[work] for work in passes]:
            first, units = units, units - (-group[0].lines // group[0].unit_lines)
            listed = self._keep([self._record(work, step) for work in group])
            phases.append(records.Phase(first, units, listed, len(group)))
        pause_after = int(_PAUSE * units / cycles) + 1
        self.address = self._keep(records.Job(self._keep(phases), units, pause_after))
        self.units, self.threads = units, min(self.threads, max(p.stop - p.first for p in phases))
        self.run = _native.driver()
        self.nbytes = sum(kept.nbytes for kept in (*self.tables, *set(plans.values())))

    def _keep(self, table: object) -> int:
        self.tables.append(np.array(table, np.int64, order="C"))
        return self.tables[-1].ctypes.data

    def _between(self, shape: Sequence[int], like: Layout, batch: list[int], step: int) -> Layout:
        """Make room for an array between passes: for `step` items of a batch, or else for all."""
        inner = sorted(set(range(len(shape))) - set(batch), key=lambda a: abs(like.strides[a]))
        strides, size = [0] * len(shape), like.dtype.itemsize
        for axis in *inner, *batch[::-1]:
            strides[axis], size = size, size * shape[axis]
        item_bytes = size // math.prod(shape[axis] for axis in batch) if step else 0
        array = PRIVATE if step else SHARED
        offset = self.room[array]
        self.room[array] += -(-(item_bytes * step or size) // 64) * 64
        return Layout(tuple(shape), tuple(strides), like.dtype, array, offset, item_bytes)

    def _record(self, work: "_Pass", step: int) -> records.Pass:
        plan, real, sides = work.plan, work.layouts[1].dtype, []
        group_bytes = plan.height * work.row
        for i, (layout, rows) in enumerate(
            zip(work.layouts, (plan.loads, plan.stores), strict=True)
        ):
            offsets, order, starts = work.samples(i, work.channels)
            places = np.add.outer(np.arange(work.channels.length) * group_bytes, rows * work.row)
            places = places.ravel()[order]
            runs = np.column_stack([offsets[starts], places[starts[:, None] + np.arange(RUN)]])
            side = records.Side(
                move=_native.mover(layout.dtype, real, work.row, loading=i == 0),
                array=layout.array,
                offset=layout.offset + (self.space if layout.array == PRIVATE else 0),
                unit_offset=-layout.item_bytes * step,
                places=self._keep(np.column_stack([offsets, places])),
                count=len(offsets),
                runs=self._keep(runs),
                run_count=len(runs),
            )
            sides.append(self._keep(side))
        return records.Pass(
            source=sides[0],
            target=sides[1],
            compute=_native.arithmetic(real, work.row),
            steps=plan.records.ctypes.data,
            step_count=len(plan.records),
            axes=self._keep(work.axes),
            axis_count=len(work.axes),
            lines=work.lines,
            unit_lines=work.unit_lines,
            strip_lines=work.strip_lines,
            group_lines=work.row // real.itemsize,
            channels=work.channels.length,
            group_bytes=group_bytes,
        )


def _cycles(plan: Plan, dtype: DType) -> float:
    """Estimate the time for one line."""
    return (
        (plan.multiplications / 12 + 1.5 * (len(plan.loads) + len(plan.stores)))
        * dtype.itemsize
        / 8
    )


def _batch(
    source: Layout, target: Layout, shapes: Sequence[Sequence[int]], plans: Mapping[int, Plan]
) -> tuple[list[int], int, int]:
    """Return the axes along which to cut the work into items, their number, and the size of one."""

    def stride(axis: int) -> int:
        return min(abs(source.strides[axis]), abs(target.strides[axis]))

    size = max(map(math.prod, shapes)) * target.dtype.itemsize
    batch, items = list[int](), 1
    for axis in sorted(range(len(target.shape)), key=stride, reverse=True):
        wanted = axis not in plans and target.shape[axis] > 1 and (size > _ITEM or not batch)
        if wanted and stride(axis) > min(map(stride, plans)):  # Channels stay together.
            batch.append(axis)
            items, size = items * target.shape[axis], size // target.shape[axis]
    return batch, items, size


_SINGLE = Axis(1, 0, 0)


def _merged(axes: Sequence[Axis]) -> list[Axis]:
    """Join neighbours, listed from the fastest, that step through both arrays as one axis would."""
    result: list[Axis] = []
    for axis in axes:
        if result and axis[1:] == tuple(result[-1].length * s for s in result[-1][1:]):
            result[-1] = result[-1]._replace(length=result[-1].length * axis.length)
        elif axis.length > 1:
            result.append(axis)
    return result


class _Pass:
    """Chooses the order in which to take the lines, so that they move as whole vectors."""

    def __init__(
        self, plan: Plan, axis: int, source: Layout, target: Layout, batch: list[int], units: int
    ) -> None:
        self.plan, self.layouts = plan, (source, target)
        extra = range(len(target.shape), len(source.shape))
        self.offsets = source.offsets([axis, *extra]), target.offsets([axis])
        self.known: dict[tuple[int, Axis], tuple[Array, Array, Array]] = {}
        axes = list(map(Axis, target.shape, source.strides, target.strides))
        outer = [axes[a] for a in batch[::-1]]
        inner = [item for a, item in enumerate(axes) if a != axis and a not in batch]
        inner = _merged(sorted(inner, key=lambda item: abs(item[1]) + abs(item[2])))
        self.units, choices = max(units, 1), []
        for c, channels in [(-1, _SINGLE), *enumerate(inner)]:
            if channels.length <= 16:
                rest = [item for a, item in enumerate(inner) if a != c]
                for k in range(max(len(rest), 1)):
                    order = _merged([*rest[k : k + 1], *rest[:k], *rest[k + 1 :], *outer])
                    choices.append((order or [_SINGLE], channels))
        self.axes, self.channels = min(choices, key=self._cost) if choices[1:] else choices[0]
        self.lines = math.prod(item.length for item in self.axes)
        self.row = self._row(self.lines, self.channels)

    def _row(self, lines: int, channels: Axis) -> int:
        few = lines // self.units * self.layouts[1].dtype.itemsize <= records.NARROW
        long = self.plan.height * channels.length * records.WIDE > 2**25
        return records.NARROW if few or long else records.WIDE

    def samples(self, side: int, channels: Axis) -> tuple[Array, Array, Array]:
        """Return a line's offsets in rising order, that order, and where its runs start."""
        if (side, channels) not in self.known:
            offsets = np.add.outer(
                np.arange(channels.length) * channels[1 + side], self.offsets[side]
            )
            order = np.argsort(offsets.ravel(), kind="stable")
            offsets, index = offsets.ravel()[order], np.arange(offsets.size)
            breaks = np.flatnonzero(np.diff(offsets) != self.layouts[side].dtype.itemsize) + 1
            edges = np.concatenate([[0], breaks, [len(offsets)]])
            lengths, starts = np.diff(edges), index[:0]
            if lengths.min() >= RUN:  # The last run of a stretch may overlap the one before.
                first, stop = np.repeat(edges[:-1], lengths), np.repeat(edges[1:], lengths)
                starts = np.minimum(index, stop - RUN)[(index - first) % RUN == 0]
            self.known[side, channels] = offsets, order, starts
        return self.known[side, channels]

    def _cost(self, choice: tuple[list[Axis], Axis]) -> float:
        """Estimate the cycles for one line of one channel."""
        (axes, channels), real = choice, self.layouts[1].dtype
        cost = _cycles(self.plan, real) / 2 + (1 + 12 / axes[0].length) / channels.length
        for side, layout in enumerate(self.layouts):
            adjacent = 1
            for axis in axes:
                if axis[1 + side] != adjacent * layout.dtype.itemsize:
                    break
                adjacent *= axis.length
            whole = max(0, 1 - (LANES - math.gcd(adjacent, LANES)) / adjacent)
            otherwise = 1 if len(self.samples(side, channels)[2]) else 3
            cost += len(self.offsets[side]) * (0.5 * whole + otherwise * (1 - whole))
        lines = math.prod(axis.length for axis in axes)
        group = self._row(lines, channels) // real.itemsize
        lines = max(1, lines // self.units)
        return cost * (1 + 0.005 * channels.length) * -(-lines // group) * group / lines

    def divide(self, threads: int, unit_lines: int) -> None:
        """Settle the lines in a strip, and those in a unit unless they are given."""
        real = self.layouts[1].dtype
        group, group_bytes = (
            self.row // real.itemsize,
            self.plan.height * self.row * self.channels.length,
        )
        groups = max(1, min(_STRIP // group_bytes, records.MOST_LINES // group))
        if self.plan.nbytes > _CACHED_PLAN:
            groups = max(
                1,
                min(
                    _GROUPS // self.channels.length,
                    self.lines // (8 * threads * group),
                    2**24 // group_bytes,
                ),
            )
        self.strip_lines, self.space = groups * group, groups * group_bytes
        strip = self.strip_lines * self.channels.length * _cycles(self.plan, real)
        self.unit_lines = unit_lines or self.strip_lines * math.ceil(_UNIT / strip)


_GROUPS = 2
