"""Choose the plan that multiplies by the basis in the least time."""

import numpy as np

from .._checks import DType
from . import _recurrence
from ._cache import cached
from ._folds import Folded, Quartered, Rotated
from ._matrices import matrix, require_room
from ._tiles import Plan, Tiles, negligible, span

# Sizes from which each symmetry saves more in BLAS than it costs in passes over memory.
_FOLD_FROM = 256
_QUARTER_FROM = 448
_ROTATE_FROM = 1000


def plan(size: int, order: int, focus: float, dtype: DType, inverse: bool = False) -> Plan:
    """Return the fastest plan for ``K[: order + 1]``, or for its transpose if `inverse`."""
    return _plan(size, order, focus, dtype, inverse and order < size - 1)


def touched(size: int, order: int, focus: float, dtype: DType) -> slice:
    """Return a slice that holds every sample which a plan reads."""
    return _recurrence.reach(size, order, focus, negligible(dtype))


@cached
def _plan(size: int, order: int, focus: float, dtype: DType, inverse: bool) -> Plan:
    window = touched(size, order, focus, dtype)
    require_room(size, order, window.stop - window.start)
    if focus == 0.5 and order == size - 1 and size >= _QUARTER_FROM:
        return Quartered(size, dtype)
    # Near 0 and 1 the ellipse is thin, and tiles alone skip more.
    if 0.18 < focus < 0.82 and order == size - 1 and size >= _ROTATE_FROM:
        return Rotated(size, focus, dtype)
    K = _recurrence.rows(size, order, focus, window)
    used = span(K, negligible(dtype))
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
