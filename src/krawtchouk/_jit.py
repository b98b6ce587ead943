"""The one way in which loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered and fused, so that loops vectorise. NaN and infinity keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}

# Numba keeps the width and sign of what it reads from an array, even through int().
wide = cast(Callable[[Any], int], np.int64)


def jit(function: F) -> F:
    """Compile on first use, and cache on disk if any cache folder can be written."""
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(F, numba.njit(**_OPTIONS)(function))


def inline(function: F) -> F:
    """Compile a small helper into each of its callers."""
    return cast(F, numba.njit(forceinline=True, _nrt=False, **_OPTIONS)(function))


def helper(function: F) -> F:
    """Compile a function that only kernels call, and that allocates nothing.

    It does no reference counting, whose atomic operations would dominate a short call.
    """
    return cast(F, numba.njit(_nrt=False, **_OPTIONS)(function))
