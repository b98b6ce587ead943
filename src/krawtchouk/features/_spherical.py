"""Spherical moments: the combinations of moments in three axes that a rotation keeps apart.

Low orders of a long Krawtchouk basis are the states of a harmonic oscillator, with its ladder
operators. Those of total order s split by angular momentum l = s, s - 2, ..., and a rotation acts
on the 2l + 1 components of each by a matrix that depends on l alone.
"""

import numpy as np
from scipy import linalg

from .._checks import Array
from ..engine._cache import cached

HIGHEST_ORDER = 32

# Fitted by benchmarks/fit_volumes.py.
POWER = 0.45
FLOOR = 1e-5  # Eigenvalues below this share of the energy are not magnified, as they are noise.


def gram_roots(Q: Array, power: float = POWER, floor: float = FLOOR) -> Array:
    """Return the descriptor of Q[..., channel, n, m, k], which it may overwrite.

    The inner products between the shells of one l survive any rotation or mirror, and unlike their
    lengths alone they tell how the shells are turned against each other.
    """
    order = Q.shape[-1] - 1
    flat = Q.reshape(-1, (order + 1) ** 3)
    failed = np.isnan(flat[:, 0])
    flat[failed] = 1
    strides = (order + 1) ** np.arange(2, -1, -1)
    shells = [flat[:, _members(s) @ strides] @ _shell(s) for s in range(order + 1)]
    energy = sum((shell * shell).sum(axis=1) for shell in shells).reshape(-1, Q.shape[-4])
    least = floor * energy.sum(axis=1).repeat(Q.shape[-4])[:, None]
    parts = []
    for l in range(order + 1):
        start = l * (l - 1) // 2
        A = np.stack([shell[:, start : start + 2 * l + 1] for shell in shells[l::2]], axis=1)
        values, vectors = np.linalg.eigh(A @ A.mT)
        root = vectors * (values * (np.abs(values) + least) ** (power - 1))[:, None] @ vectors.mT
        i, j = np.triu_indices(A.shape[1])
        root[failed] = np.nan
        parts.append(root[:, i, j] * np.where(i == j, 1, 2**0.5) * (1 if l else 0.5))
    values = np.hstack(parts).reshape(*Q.shape[:-4], -1)
    result: Array = values / np.linalg.norm(values, axis=-1, keepdims=True)
    return result


def spherical_names(order: int) -> list[str]:
    """Return ``k<s>_<t>_<l>`` for each value of one channel."""
    return [
        f"k{s}_{t}_{l}"
        for l in range(order + 1)
        for s in range(l, order + 1, 2)
        for t in range(s, order + 1, 2)
    ]


@cached
def _members(s: int) -> Array:
    """Return the orders (n, m, k) that add up to s."""
    return np.array([(n, m, s - n - m) for n in range(s + 1) for m in range(s + 1 - n)])


def _raising(s: int) -> Array:
    """Return the sum of the squared raising operators, from total order s - 2 to s."""
    below, above = _members(s - 2), _members(s)
    place = {tuple(member): i for i, member in enumerate(above)}
    result = np.zeros((len(above), len(below)))
    for j, member in enumerate(below):
        for n, step in zip(member, 2 * np.eye(3, dtype=int), strict=True):
            result[place[tuple(member + step)], j] = np.sqrt((n + 1) * (n + 2))
    return result


@cached
def _shell(s: int) -> Array:
    """Return the orthogonal matrix of total order s, with columns by rising l."""
    if s < 2:
        return np.eye(2 * s + 1)
    raising = _raising(s)
    raised = raising @ _shell(s - 2)  # This keeps l, and each component stays the same one.
    return np.hstack([raised / np.linalg.norm(raised, axis=0), linalg.null_space(raising.T)])
