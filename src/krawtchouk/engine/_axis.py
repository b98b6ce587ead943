"""Apply plans along the axes of an array of any layout, a cache-sized piece at a time."""

import math
from collections.abc import Mapping

import numpy as np

from .. import _checks as check
from .._checks import Array
from .._threads import slices
from ._tiles import Plan, copied

_PIECE = 2**17  # Samples in a piece, where lines are short.


def separable(x: Array, plans: Mapping[int, Plan]) -> Array:
    """Apply one plan to each of some axes, and return a new C-ordered array."""
    reads = [slice(None)] * x.ndim
    for axis, plan in plans.items():
        reads[axis] = plan.inputs
    return separable_cropped(x[tuple(reads)], plans)


def separable_cropped(x: Array, plans: Mapping[int, Plan]) -> Array:
    """Do `separable` on an array already cut to the inputs of the plans."""
    shape, writes = list(x.shape), [slice(None)] * x.ndim
    whole = True
    for axis, plan in plans.items():
        shape[axis], writes[axis] = plan.length, plan.outputs
        whole &= plan.outputs.stop - plan.outputs.start == plan.length
    result = (np.empty if whole else np.zeros)(shape, check.result_dtype(x.dtype))
    target = result if whole else result[tuple(writes)]
    if x.dtype.kind == "c":
        # The arithmetic stays real: a complex product would do twice the work.
        part = np.empty(target.shape, target.real.dtype)
        for source, component in (x.real, target.real), (x.imag, target.imag):
            _passes(source, plans, part)
            component[...] = part
    else:
        _passes(x, plans, target)
    return result


def _passes(x: Array, plans: Mapping[int, Plan], out: Array) -> None:
    size = max(x.size, out.size)
    if 0 not in plans and size > _PIECE:
        # A batch: finish a few items while they are in the cache.
        piece = max(plan.lines * max(x.shape[a], out.shape[a]) for a, plan in plans.items())
        step = max(1, max(_PIECE, piece) * len(x) // size)
        if step < len(x):
            for items in slices(len(x), step):
                _passes(x[items], plans, out[items])
            return
    # Shrink first and grow last, so that the arrays between passes are small.
    order = sorted(plans, key=lambda a: (out.shape[a] / x.shape[a], a))
    for axis in order:
        shape = (*x.shape[:axis], out.shape[axis], *x.shape[axis + 1 :])
        # Large arrays go on in place, which costs a copy of each piece but no second array.
        final = axis == order[-1] or (shape == out.shape and size > _PIECE)
        target = out if final else np.empty(shape, out.dtype)
        _along(plans[axis], x, axis, target)
        x = target


def _along(plan: Plan, x: Array, axis: int, out: Array) -> None:
    """Write the plan's map of `x` along `axis` to `out`, which may be `x`."""
    before, after = math.prod(x.shape[:axis]), math.prod(x.shape[axis + 1 :])
    try:
        target = out.reshape((before, out.shape[axis], after), copy=False)
    except ValueError:
        whole = np.empty(out.shape, out.dtype)
        _along(plan, x, axis, whole)
        out[...] = whole
        return
    source = x.reshape(before, x.shape[axis], after)
    if after == 1:
        source, target, before, after = source.T, target.T, 1, before
    run = _run_interleaved if after < 8 and before > 1 else _run
    longest = max(source.shape[1], target.shape[1])
    lines = max(plan.lines, _PIECE // longest)
    if before * after <= lines:
        run(plan, source, target)
        return
    pieces = -(-before * after // lines)
    lines = -(-before * after // (pieces * 8)) * 8  # Equal pieces: a thin last one would be slow.
    for items in slices(before, max(1, lines // after)):
        for columns in slices(after, lines):
            run(plan, source[items, :, columns], target[items, :, columns])


def _run(plan: Plan, x: Array, out: Array) -> None:
    unit = -2 if out.strides[-2] == out.itemsize else -1
    if x.dtype != out.dtype or x.strides[unit] != x.itemsize or min(x.strides) < 0:
        x = copied(x, out, "input")
    if min(x.shape[-2:]) < 128:
        plan.run(x, out)
        return
    with np.errstate():  # Restores the buffer size.
        np.setbufsize(128)  # Or NumPy copies strided operands into buffers, to lengthen its loops.
        plan.run(x, out)


def _run_interleaved(plan: Plan, x: Array, out: Array) -> None:
    """Run on a few channels stored last, which as they lie would make many tiny products."""
    items, _, channels = x.shape
    lines = np.empty((channels, items, x.shape[1]), out.dtype)
    result = np.empty((channels, items, out.shape[1]), out.dtype)
    lines[...] = x.transpose(2, 0, 1)
    _run(plan, lines.reshape(channels * items, -1).T, result.reshape(channels * items, -1).T)
    for channel in range(channels):
        out[..., channel] = result[channel]
