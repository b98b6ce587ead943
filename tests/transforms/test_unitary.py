import numpy as np
import pytest
import skimage.transform
from helpers import close, noise
from hypothesis import given
from hypothesis import strategies as st

import krawtchouk as kr

angles = st.floats(-720, 720)


@given(st.integers(1, 40), angles, angles)
def test_rotation_is_unitary_and_angles_add(size, a, b):
    x = noise(size, size)
    turned = kr.rotate(x, a)
    assert np.linalg.norm(turned) == pytest.approx(np.linalg.norm(x))
    close(kr.rotate(turned, b), kr.rotate(x, a + b), 1e-10)
    close(kr.rotate(x, 180), x[::-1, ::-1], 1e-10)


def test_rotation_undoes_itself_at_512():
    x = noise(512, 512)
    close(kr.rotate(kr.rotate(x, 37), -37), x, 1e-10)


@pytest.mark.parametrize("angle", [30, 90, -125])
def test_a_smooth_object_turns_as_in_scikit_image(angle):
    y, x = np.mgrid[:96, :96] - 47.5
    blob = np.exp(-((x - 6) ** 2) / 40 - (y + 3) ** 2 / 18)
    close(kr.rotate(blob, angle), skimage.transform.rotate(blob, angle, order=3, clip=False), 0.01)


def test_a_quarter_turn_differs_from_rot90_in_the_sign_of_the_upper_shells():
    x = noise(8, 8)
    signs = np.where(np.add.outer(range(8), range(8)) > 7, -1, 1)
    close(kr.moments(kr.rotate(x, 90)), signs * kr.moments(np.rot90(x)))


def test_channels_and_complex_parts_turn_separately():
    x = noise(3, 9, 9) + 1j * noise(3, 9, 9, seed=1)
    expected = [kr.rotate(c.real, 20) + 1j * kr.rotate(c.imag, 20) for c in x]
    close(kr.rotate(x, 20, channel_axis=0), expected)


@given(st.integers(1, 30), st.floats(-8, 8), st.floats(-8, 8))
def test_fractional_follows_its_formula_and_powers_add(size, a, b):
    x, K = noise(size, 5), kr.basis(size)
    formula = K @ np.diag(np.exp(-0.5j * np.pi * a * np.arange(size))) @ K
    close(kr.fractional(x, a, axes=0), formula @ x, 1e-10)
    close(kr.fractional(kr.fractional(x, a), b), kr.fractional(x, a + b), 1e-10)
    close(kr.fractional(x, 4), x, 1e-10)
