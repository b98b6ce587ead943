"""Kinds of numbers, axes and errors."""

from fractions import Fraction
from math import comb

import numpy as np
import pytest
import sympy
from helpers import close, counts, noise

from krawtchouk.algebra import System


def test_numpy_integers_never_overflow():
    F = System(np.int8(100), lam=np.int8(2)).transform(np.full(101, 2**62))
    assert F.tolist() == [2**162] + [0] * 100
    assert {type(value) for value in F} == {int}
    assert System(1).transform([2**63 + 1, -1]).tolist() == [2**63, 2**63 + 2]


def test_a_long_transform():
    s = System(2048)
    assert s.transform([0] * 1024 + [1] + [0] * 1024)[0] == comb(2048, 1024)
    assert s.inverse(s.transform(counts(2049))).tolist() == counts(2049).tolist()


@pytest.mark.parametrize("method", ["transform", "direct"])
def test_pictures(method):
    s, f = System(3, Fraction(1, 3), -2), counts(4, 4)
    g, phi = f.T[::-1], s.matrix()
    assert (s.transform(s.transform(f, 0), 1) == phi.T @ f @ phi).all()
    full = s.convolve(f, g, (0, 1), method=method)
    assert (phi.T @ full @ phi == (phi.T @ f @ phi) * (phi.T @ g @ phi)).all()
    down = s.convolve(f, g[0], axis=0, method=method)
    assert down.T.tolist() == [s.convolve(column, g[0]).tolist() for column in f.T]


def test_symbols_agree_with_numbers():
    p, lam = sympy.symbols("p lam")
    s, t, f = System(2, p, lam), System(2, Fraction(1, 3), 5), [1, -2, Fraction(1, 2)]
    calls = [
        (name, f)
        for name in ("transform", "inverse", "dual", "dual_inverse", "to_binomial", "from_binomial")
    ]
    for name, *arguments in [
        *calls,
        ("convolve", f, f),
        ("linearize", 1, 2),
        ("inverse_matrix",),
        ("binomial_basis",),
    ]:
        values = sympy.Matrix(getattr(s, name)(*arguments)).subs({p: sympy.Rational(1, 3), lam: 5})
        assert values == sympy.Matrix(getattr(t, name)(*arguments))
    data = list(sympy.symbols("f:3"))
    assert s.inverse(s.transform(data)).tolist() == data


def test_floats_are_rounded_once():
    f = noise(201)
    exact = System(200, Fraction(0.3)).transform([Fraction(value) for value in f])
    result = System(200, 0.3).transform(f)
    assert result.dtype == float
    assert result.tolist() == [float(value) for value in exact]


def test_complex_data():
    s, f, g = System(4), noise(5) + 1j * noise(5, seed=1), noise(5, seed=2) - 2j
    close(s.transform(f), f @ s.matrix().astype(float))
    close(s.transform(s.convolve(f, g)), s.transform(f) * s.transform(g), 1e-10)


def test_floats_past_their_range_point_to_moments():
    with pytest.raises(ValueError, match=r"kr\.moments"):
        System(1100).transform(np.ones(1101))


@pytest.mark.parametrize(("there", "back"), [("transform", "inverse"), ("dual", "dual_inverse")])
def test_an_inverse_warns_only_when_floats_have_lost_too_much(there, back):
    def round_trip(N):
        return getattr(System(N), back)(getattr(System(N), there)(noise(N + 1)))

    close(round_trip(8), noise(9))
    with pytest.warns(RuntimeWarning, match="lost precision"):
        assert abs(round_trip(80) - noise(81)).max() > 1e-9


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: System(-1), "N"),
        (lambda: System(2, 1), "p"),
        (lambda: System(2, sympy.sqrt(2)), "p"),
        (lambda: System(2, np.nan), "p"),
        (lambda: System(2, lam=0), "lam"),
        (lambda: System(2).transform([1, 2]), "3 entries"),
        (lambda: System(2).transform([1, 2, "3"]), "f must be"),
        (lambda: System(2).transform([1, 2, np.inf]), "finite"),
        (lambda: System(2).transform([1, 2, 3], axis=1), "axis"),
        (lambda: System(2).convolve(np.ones((2, 3)), np.ones((4, 3))), "broadcast"),
        (lambda: System(2).polynomial(3, 0), "n must be"),
        (lambda: System(10**5).matrix(), "memory limit"),
    ],
)
def test_errors(call, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        call()
