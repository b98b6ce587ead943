"""Work space that each thread keeps, since touching fresh pages costs more than a fold."""

import threading

import numpy as np

from .._checks import Array

_KEPT = 9 * 2**20  # Bytes in one slot; a larger request is served and forgotten.
_slots = threading.local()


def scratch(like: Array, length: int, slot: str) -> Array:
    """Return room for `length` samples on each line (axis -2) of `like`, laid out the same way."""
    nbytes = like.nbytes // like.shape[-2] * length
    room = _slots.__dict__.get(slot)
    if room is None or len(room) < nbytes:
        room = np.empty(nbytes, np.uint8)
        if nbytes <= _KEPT:
            _slots.__dict__[slot] = room
    if like.strides[-2] == like.itemsize:
        return np.ndarray((*like.shape[:-2], like.shape[-1], length), like.dtype, room).mT
    return np.ndarray((*like.shape[:-2], length, like.shape[-1]), like.dtype, room)
