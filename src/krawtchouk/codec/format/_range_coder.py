"""A binary arithmetic coder with adaptive probabilities, in integers alone.

The same calls encode and decode: each takes the bit, which a decoder ignores, and returns it.
Every probability depends on the bits before it, so a library would have to be called from Python
once for each; benchmarks/compression.py measures what that would cost.
"""

import numpy as np

from ..._checks import Array
from ..._jit import inline, wide

# Fields of the coder's state. AT passes the end of the data if that is too short.
LOW, RANGE, AT, DECODING = range(4)
# A counter learns fast while it is young: by 1 / (age + 1.5) of its error.
_RATES = np.array([131072 // (2 * age + 3) for age in range(256)], np.int32)


def new_state(data: Array, decoding: bool) -> Array:
    """Return the state at the start of `data`. A decoder keeps code - low in place of low."""
    start = int.from_bytes(data[:6].tobytes()) if decoding else 0
    return np.array([start, 2**48, 6 * decoding, decoding], np.int64)


def new_counters(count: int) -> Array:
    """Return counters at one half. Each holds 256 times a 22-bit chance of 1, plus its age."""
    return np.full(count, 1 << 29, np.int32)


def finish(state: Array, data: Array) -> bytes:
    """Return what an encoder has written."""
    written = int.from_bytes(data[: state[AT]].tobytes())
    return ((written << 48) + int(state[LOW])).to_bytes(int(state[AT]) + 6)


@inline
def _advance(state: Array, data: Array, low: int, size: int) -> None:
    """Store the interval, after moving 16 bits out or in if it has become narrow."""
    if size < 1 << 32:
        at = state[AT]
        room = at + 2 <= len(data)
        if state[DECODING]:
            low = low << 16 | (wide(data[at]) << 8 | data[at + 1] if room else 0)
        else:
            if room:
                data[at], data[at + 1] = low >> 40 & 255, low >> 32 & 255
                carry, before = low >> 48, at - 1
                while carry:
                    carry += data[before]
                    data[before], carry, before = carry & 255, carry >> 8, before - 1
            low = (low & 0xFFFFFFFF) << 16
        state[AT], size = at + 2, size << 16
    state[LOW], state[RANGE] = low, size


@inline
def _learn(counters: Array, index: int, counter: int, bit: int) -> None:
    age = counter & 255
    change = ((-bit & 0x3FFFFF) - (counter >> 8)) * _RATES[np.uint64(age)] >> 16
    counters[np.uint64(index)] = counter + (change << 8) + (age < 255)


@inline
def adaptive(state: Array, data: Array, counters: Array, a: int, b: int, c: int, bit: int) -> int:
    """Code a bit by the mean of three counters, then adapt them."""
    x, y = wide(counters[np.uint64(a)]), wide(counters[np.uint64(b)])
    z = wide(counters[np.uint64(c)])
    chance = ((x + y + z) * 21830 >> 30) + 16  # In 65536, and never 0 or 1.
    low, size = state[LOW], state[RANGE]
    ones = (size >> 16) * chance
    # By masks: a branch on a bit that carries information is often mispredicted.
    if state[DECODING]:
        bit = int(low < ones)
        low -= ones & bit - 1
    else:
        low += ones & bit - 1
    _learn(counters, a, x, bit)
    _learn(counters, b, y, bit)
    _learn(counters, c, z, bit)
    _advance(state, data, low, ones + ((size - 2 * ones) & bit - 1))
    return bit


@inline
def raw(state: Array, data: Array, count: int, value: int) -> int:
    """Code `count` bits that are as likely 0 as 1, the highest first."""
    result = 0
    for shift in range(count - 1, -1, -1):
        low, half = state[LOW], state[RANGE] >> 1
        bit = int(low >= half) if state[DECODING] else value >> shift & 1
        low += -(half & -bit) if state[DECODING] else half & -bit
        # Only a forged stream can point past the half that it chose.
        _advance(state, data, min(low, half - 1) if state[DECODING] else low, half)
        result = result << 1 | bit
    return result
