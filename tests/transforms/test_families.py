import math
from fractions import Fraction

import dask.array as da
import numpy as np
import pytest
import scipy.fft
from helpers import close, noise
from hypothesis import given
from hypothesis import strategies as st

import krawtchouk as kr

parameters = st.one_of(st.floats(-0.999, 3), st.floats(0, 1000), st.floats(0, 1e9))
families = st.one_of(
    st.sampled_from(["krawtchouk", "tchebichef", "dct", ("hahn", 5, 5)]),
    st.tuples(st.just("hahn"), parameters, parameters),
)


def exact_row(N, n, alpha, beta):
    """Sum the hypergeometric series in rational numbers, and normalise it by its own length."""
    terms = [Fraction(1)]  # The series is the sum of terms[k] x! / (x - k)!.
    for k in range(n):
        step = Fraction(k - n) * (n + alpha + beta + 1 + k) / ((alpha + 1 + k) * (N - k) * (k + 1))
        terms.append(terms[-1] * step)
    scale = math.lcm(*(term.denominator for term in terms))
    terms = [int(term * scale) for term in terms]
    values = [sum(t * math.perm(x, k) for k, t in enumerate(terms)) for x in range(N + 1)]
    weight, squares = Fraction(1), []
    for x, value in enumerate(values):
        squares.append(weight * value**2)
        weight *= Fraction(alpha + x + 1) * (N - x) / ((x + 1) * (beta + N - x) or 1)
    total = sum(squares)
    return [math.sqrt(s / total) * (-1) ** (v < 0) for s, v in zip(squares, values, strict=True)]


@pytest.mark.parametrize(
    ("alpha", "beta"), [(0, 0), (1000, 0), (3, 1000), (1000, 1000), (-0.5, -0.5), (0.25, 7)]
)
def test_hahn_matches_exact_arithmetic_at_200(alpha, beta):
    K = kr.basis(200, family=("hahn", alpha, beta))
    for n in 0, 1, 37, 120, 198, 199:
        close(K[n], exact_row(199, n, Fraction(alpha), Fraction(beta)), 1e-13)


def test_tchebichef_is_hahn_with_no_weight_and_the_dct_is_scipys():
    close(kr.basis(50, family="tchebichef"), kr.basis(50, family=("hahn", 0, 0)), 0)
    close(kr.basis(777, family="dct"), scipy.fft.dct(np.eye(777), axis=0, norm="ortho"), 1e-15)


@pytest.mark.parametrize("family", ["tchebichef", "dct", ("hahn", 0, 1000), ("hahn", 1000, 1000)])
def test_orthonormal_at_4096(family):
    kr.settings.cache_limit = 0
    K, rows = kr.basis(4096, family=family), np.r_[0:4096:97, 4095]
    close(K[rows] @ K.T, rows[:, None] == np.arange(4096), 1e-12)


@given(st.integers(1, 300), families, st.floats(0, 1))
def test_orthonormal_and_its_first_rows_are_the_truncated_basis(size, family, share):
    K, order = kr.basis(size, family=family), int(share**2 * (size - 1))
    close(K @ K.T, np.eye(size), 1e-11)
    assert (K[:, 0] >= 0).all()
    close(kr.basis(size, order, family=family), K[: order + 1], 1e-13)


def test_few_orders_cost_only_their_rows_on_a_long_signal():
    K = kr.basis(200_000, 7, family="tchebichef")
    close(K @ K.T, np.eye(8))


@given(st.lists(st.tuples(st.integers(1, 70), families), min_size=2, max_size=2), st.booleans())
def test_moments_and_blocks_use_the_family_of_each_axis(axes, whole):
    shape, family = zip(*axes, strict=True)
    orders = [size - 1 if whole else size // 2 for size in shape]
    A, B = (kr.basis(*of, family=kind) for *of, kind in zip(shape, orders, family, strict=True))
    x = noise(*shape)
    Q = kr.moments(x, orders, family=family)
    close(Q, A @ x @ B.T)
    close(kr.reconstruct(Q, shape, family=family), A.T @ Q @ B)
    blocks = kr.block_moments(np.tile(x, (2, 1)), shape, orders, family=family)
    close(blocks[1, 0], Q)
    back = kr.block_reconstruct(blocks, (2 * shape[0], shape[1]), shape, family=family)
    close(back[shape[0] :], A.T @ Q @ B)


def test_one_hahn_family_is_not_taken_for_one_value_on_each_of_three_axes():
    x, hahn = noise(5, 6, 7), ("hahn", 1, 2)
    close(kr.moments(x, family=hahn), kr.moments(x, family=[hahn] * 3), 0)


def test_a_focus_goes_with_the_krawtchouk_axis_and_flat_with_any_family():
    x = noise(9, 8)
    Q = kr.moments(x, focus=(0.3, 0.5), family=("krawtchouk", "dct"))
    close(Q, scipy.fft.dct(kr.basis(9, focus=0.3) @ x, norm="ortho"))
    close(kr.basis(8, flat=True, family="dct"), kr.basis(8, family="dct"))
    B = kr.block_moments(np.ones((20, 20)), 20, flat=True, family=("hahn", 4, 4))
    close(B.ravel(), 20 * np.eye(400)[0])


def test_dask_arrays_take_a_family():
    x, family = noise(40, 33), ["tchebichef", ("hahn", 2, 30)]
    for call in (
        lambda x: kr.reconstruct(kr.moments(x, 20, family=family), (40, 33), family=family),
        lambda x: kr.block_reconstruct(
            kr.block_moments(x, 8, 3, family=family), (40, 33), family=family
        ),
    ):
        close(call(da.from_array(x, 16)).compute(), call(x))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"family": "dct", "focus": 0.3}, "only the Krawtchouk family has a focus"),
        ({"family": "legendre"}, "'tchebichef'"),
        ({"family": "hahn"}, "alpha, beta"),
        ({"family": ("hahn", 1)}, "alpha, beta"),
        ({"family": ("hahn", -1, 0)}, "alpha .* above -1"),
        ({"family": ("hahn", 0, np.nan)}, "beta .* finite"),
        ({"family": ["dct"] * 3}, "family must be"),
        ({"family": None}, "family must be"),
    ],
)
def test_bad_families_are_named(options, cause):
    x = np.ones((8, 8))
    for call in kr.moments, kr.reconstruct, kr.block_moments, lambda _, **o: kr.basis(8, **o):
        with pytest.raises((ValueError, TypeError), match=cause):
            call(x, **options)
