"""Every result and worked example of Feinsilver and Schott, in the order of the paper."""

import itertools
from fractions import Fraction as F
from math import comb, factorial, prod

import numpy as np
import sympy
from helpers import close
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import matrix_power

import krawtchouk as kr
from krawtchouk.algebra import System, triangle

ps = st.fractions(F(1, 20), F(19, 20), max_denominator=20)
systems = st.builds(
    System, st.integers(0, 6), ps, st.fractions(-4, 4, max_denominator=5).filter(bool)
)


def functions(s, seed=0):
    return np.random.default_rng(seed).integers(-9, 10, s.N + 1).astype(object)


def equal(a, b):
    assert np.array(a, object).tolist() == np.array(b, object).tolist()


def table(text):
    return [[F(word) for word in row.split()] for row in text.split(";")]


def shift(N):
    return np.eye(N + 1, k=1, dtype=int).astype(object)


@given(systems)
def test_generating_function_and_explicit_sum(s):
    for j in range(s.N + 1):
        G = np.array([1], object)
        for jump in [s.lam * s.q] * (s.N - j) + [-s.lam * s.p] * j:
            G = np.convolve(G, np.array([1, jump], object))
        equal(s.matrix()[:, j], G)
        equal([s.polynomial(n, j) for n in range(s.N + 1)], G)


@given(systems)
def test_martingale_and_pascal_recurrences_and_the_square_identity(s):
    k, more = s.matrix(), System(s.N + 1, s.p, s.lam).matrix()[:-1]
    lower = shift(s.N).T @ k
    equal(k, s.p * more[:, :-1] + s.q * more[:, 1:])
    equal(more[:, :-1], k + s.lam * s.q * lower)
    equal(more[:, 1:], k - s.lam * s.p * lower)
    equal(k[:, :-1], s.lam * s.p * lower[:, :-1] + s.lam * s.q * lower[:, 1:] + k[:, 1:])


@given(systems)
def test_orthogonality(s):
    N, phi, B, norms = s.N, s.matrix(), s.weight_matrix(), s.norm_matrix()
    equal(B.diagonal(), [comb(N, i) * s.p ** (N - i) * s.q**i for i in range(N + 1)])
    equal(norms.diagonal(), [comb(N, n) * (s.lam**2 * s.p * s.q) ** n for n in range(N + 1)])
    equal(phi @ B @ phi.T, norms)
    equal(s.inverse_matrix(), B @ phi.T * (F(1) / norms.diagonal()))


@given(systems)
def test_the_lemma_is_linearization_at_one_step(s):
    equal(System(1, s.p, s.lam).linearize(1, 1), [s.lam**2 * s.p * s.q, s.lam * (s.q - s.p)])


@given(systems, st.booleans())
def test_linearization(s, symmetric):
    s = System(s.N, lam=s.lam) if symmetric else s
    k = s.matrix()
    for l, m in np.ndindex(k.shape):
        equal(s.linearize(l, m) @ k, k[l] * k[m])


@given(systems)
def test_three_term_recurrence(s):
    k = [0, *s.matrix(), 0]
    for m in range(s.N + 1):
        right = (m + 1) * k[m + 2] + s.lam * (s.q - s.p) * m * k[m + 1]
        right += s.lam**2 * s.p * s.q * (s.N + 1 - m) * k[m]
        equal(s.lam * (s.N * s.q - np.arange(s.N + 1, dtype=object)) * k[m + 1], right)


@given(systems)
def test_transforms_and_inversion(s):
    phi, (P, P1), f = s.matrix(), s.inversion_matrices(), functions(s)
    equal(phi @ P @ phi, s.lam**s.N * P1)
    equal(s.inverse_matrix() @ phi, np.eye(s.N + 1, dtype=int))
    equal(s.transform(f), f @ phi)
    equal(s.dual(f), phi @ f)
    equal(s.inverse(f @ phi), f)
    equal(s.dual_inverse(phi @ f), f)


@given(systems)
def test_convolution(s):
    N, f, g, phi = s.N, functions(s), functions(s, 1), s.matrix()
    formula = [0] * (N + 1)
    for n, a, b, d in itertools.product(range(N + 1), repeat=4):
        if a + b <= n and d <= N - n:
            weight = comb(n, a) * comb(n - a, b) * comb(N - n, d) * (s.lam**2 * s.p * s.q) ** d
            formula[n] += (
                weight * (s.lam * (s.q - s.p)) ** (n - a - b) * f[n - b + d] * g[n - a + d]
            )
    equal(s.convolve(f, g), formula)
    equal(s.convolve(f, g, method="direct"), formula)
    product = (f @ phi) * (g @ phi)
    equal(s.transform(formula), product)
    for n in range(N + 1):
        terms = (product[j] * F(s.lam * s.p) ** (N - n - j) * phi[j, n] for j in range(N + 1))
        assert sum(terms) == s.lam**N * formula[n]


def test_symmetric_polynomials():
    x = sympy.Symbol("x")
    for N in 5, 8:
        K = [factorial(n) * System(N).polynomial(n, (N - x) / 2) for n in range(6)]
        printed = [
            1,
            x,
            x**2 - N,
            x**3 + (2 - 3 * N) * x,
            x**4 + (8 - 6 * N) * x**2 + 3 * N**2 - 6 * N,
        ]
        assert all(sympy.expand(a - b) == 0 for a, b in zip(K, printed, strict=False))
        assert all(
            sympy.expand(x * K[n] - K[n + 1] - n * (N + 1 - n) * K[n - 1]) == 0 for n in range(1, 5)
        )


@given(st.integers(0, 7))
def test_symmetric_linearization_inversion_and_convolution(N):
    s = System(N)
    for l, m, n in itertools.product(range(N + 1), repeat=3):
        fits = (l + m + n) % 2 == 0 and abs(l - m) <= n <= l + m
        binomial = comb(n, (l - m + n) // 2) * comb(N - n, (l + m - n) // 2) if fits else 0
        assert s.linearize(l, m)[n] == binomial
        assert comb(N, (l + m + n) // 2) * triangle(l, m, n) == binomial * comb(N, n)
    phi, f, g = s.matrix(), functions(s), functions(s, 1)
    equal(phi @ phi, 2**N * np.eye(N + 1, dtype=int))
    for n, value in enumerate(s.convolve(f, g)):
        pairs = itertools.product(range(n + 1), range(N - n + 1))
        assert value == sum(comb(n, a) * comb(N - n, b) * f[a + b] * g[n - a + b] for a, b in pairs)


def test_past_degree_N_the_sides_differ_by_a_polynomial_that_vanishes_on_the_spectrum():
    s, j = System(4), sympy.Symbol("j")
    k = [s.polynomial(n, j) for n in range(5)]
    assert sympy.expand(k[2] * k[2] - s.linearize(2, 2) @ k) == 0
    assert sympy.cancel((k[2] * k[3] - s.linearize(2, 3) @ k) / prod(j - i for i in range(5))) == F(
        -8, 3
    )


@given(systems)
def test_shift_operators(s):
    (start, U), T, one = s.shift_operators(), shift(s.N), np.eye(s.N + 1, dtype=int)
    equal(start, matrix_power(one + s.lam * s.q * T, s.N))
    equal((one + s.lam * s.q * T) @ U, one - s.lam * s.p * T)
    equal((one - U) @ (one + s.lam * s.q * T), s.lam * T)
    equal([(matrix_power(U, j) @ start)[0] for j in range(s.N + 1)], s.matrix().T)


@given(systems.filter(lambda s: s.N < 4))
def test_convolution_operators(s):
    (start, U), one = s.convolution_operators(), np.eye(s.N + 1, dtype=int)
    Tn, Tm = np.kron(shift(s.N), one), np.kron(one, shift(s.N))
    factor = np.kron(one, one) + s.lam**2 * s.p * s.q * Tn @ Tm
    equal(start, matrix_power(factor, s.N))
    equal(factor @ U, Tn + Tm + s.lam * (s.q - s.p) * Tn @ Tm)
    f, g = functions(s), functions(s, 1)
    equal(
        [(matrix_power(U, n) @ start @ np.kron(f, g))[0] for n in range(s.N + 1)], s.convolve(f, g)
    )


def test_shift_operator_examples():
    lam, q = sympy.symbols("lam q")
    start, U = System(4, 1 - q, lam).shift_operators()
    equal(start[0], [1, 4 * lam * q, 6 * lam**2 * q**2, 4 * lam**3 * q**3, lam**4 * q**4])
    equal(U[0], [1, -lam, lam**2 * q, -(lam**3) * q**2, lam**4 * q**3])
    start, U = System(4).shift_operators()
    equal(start, table("1 4 6 4 1; 0 1 4 6 4; 0 0 1 4 6; 0 0 0 1 4; 0 0 0 0 1"))
    equal(U, table("1 -2 2 -2 2; 0 1 -2 2 -2; 0 0 1 -2 2; 0 0 0 1 -2; 0 0 0 0 1"))


def test_binomial_basis_examples():
    s = System(4)
    (B, JD), (JBJ, DJ) = s.antidiagonal(dual=True), s.antidiagonal()
    equal(s.matrix(), table("1 1 1 1 1; 4 2 0 -2 -4; 6 0 -2 0 6; 4 -2 0 2 -4; 1 -1 1 -1 1"))
    equal(B, table("1 1 1 1 1; 0 1 2 3 4; 0 0 1 3 6; 0 0 0 1 4; 0 0 0 0 1"))
    equal(s.dual(B, axis=0), table("1 2 4 8 16; 4 6 8 8 0; 6 6 4 0 0; 4 2 0 0 0; 1 0 0 0 0"))
    equal(JD, table("0 0 0 0 16; 0 0 0 8 0; 0 0 4 0 0; 0 2 0 0 0; 1 0 0 0 0"))
    equal(JBJ, B[::-1, ::-1])
    equal(s.transform(JBJ), table("1 1 1 1 1; 8 6 4 2 0; 24 12 4 0 0; 32 8 0 0 0; 16 0 0 0 0"))
    equal(DJ, JD.T)


@given(systems)
def test_binomial_bases(s):
    points, N, p = range(s.N + 1), s.N, F(s.p)
    dual = [[comb(m, j) * p ** (m - j) * s.q**j for j in points] for m in points]
    equal(s.binomial_basis(dual=True), dual)
    equal(s.dual(dual), [[comb(N - m, n) * (s.lam * s.q) ** n for n in points] for m in points])
    rows = [[comb(N - n, N - i) * p ** (i - n) / s.lam**n for n in points] for i in points]
    equal(s.binomial_basis(), rows)
    equal(s.transform(rows), [[comb(N - j, i) for j in points] for i in points])
    c = functions(s)
    for flag, basis in (False, rows), (True, dual):
        equal(s.from_binomial(c, dual=flag), c @ basis)
        equal(s.to_binomial(c @ basis, dual=flag), c)


@given(systems)
def test_antidiagonal_form(s):
    phi, P1 = s.matrix(), s.inversion_matrices()[1]
    M, A = s.antidiagonal()
    equal(M @ phi, A @ M @ P1)
    assert np.count_nonzero(A) == np.count_nonzero(A[::-1].diagonal()) == s.N + 1
    M, A = s.antidiagonal(dual=True)
    equal(phi @ M, P1 @ M @ A)


def test_appendix_transform():
    s = System(4, F(1, 4))
    start, U = s.shift_operators()
    equal(U[0], *table("1 -2 3 -9/2 27/4"))
    tops = table(
        "1 6 27/2 27/2 81/16; 1 4 9/2 0 -27/16; 1 2 -1/2 -3/2 9/16;"
        "1 0 -3/2 1 -3/16; 1 -2 3/2 -1/2 1/16"
    )
    for j, top in enumerate(tops):
        equal(matrix_power(U, j) @ start, [[0] * i + top[: 5 - i] for i in range(5)])
    equal(s.matrix().T, tops)
    equal(s.transform([0, 1, 0, 0, 0]), [6, 4, 2, 0, -2])  # A row of Φ.


def test_appendix_convolution():
    s = System(2, F(1, 4))
    start, U = s.convolution_operators()
    tops = table("1 0 0 0 3/2 0 0 0 9/16; 0 1 0 1 1 3/4 0 3/4 3/4; 0 0 1 0 2 2 1 2 1")
    equal([(matrix_power(U, n) @ start)[0] for n in range(3)], tops)
    equal(s.matrix(), table("1 1 1; 3 1 -1; 9/4 -3/4 1/4"))
    f, g = np.array(sympy.symbols("f:3")), np.array(sympy.symbols("g:3"))
    equal(s.convolve(f, g), tops @ np.kron(f, g))
    equal(
        s.transform(f),
        [f[0] + 3 * f[1] + 9 * f[2] / 4, f[0] + f[1] - 3 * f[2] / 4, f[0] - f[1] + f[2] / 4],
    )


@given(st.integers(0, 40), ps)
def test_link_to_the_orthonormal_basis(N, p):
    s = System(N, p, 3)
    norms, weights = (M.diagonal().astype(float) for M in (s.norm_matrix(), s.weight_matrix()))
    K = s.matrix().astype(float) * np.sqrt(weights / norms[:, None])
    close(kr.basis(N + 1, focus=float(1 - p)), K, 1e-13)
