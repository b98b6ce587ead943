import numpy as np
import pytest
from helpers import close, noise
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import krawtchouk as kr


@pytest.mark.parametrize("window", [4, 7])
def test_equals_correlation_with_the_filters(window):
    x, K = noise(15, 11), kr.basis(window)
    L = kr.local_moments(x, window)
    for n, m in np.ndindex(window, window):
        close(L[..., n, m], ndimage.correlate(x, np.outer(K[0] * K[n], K[0] * K[m])))


@given(
    st.lists(st.tuples(st.integers(1, 14), st.integers(1, 12)), min_size=1, max_size=2),
    st.sampled_from([None, 0, -1]),
)
def test_round_trip_with_borders(sides, channel_axis):
    shape, window = zip(*sides, strict=True)
    x = noise(*shape) if channel_axis is None else np.moveaxis(noise(3, *shape), 0, channel_axis)
    L = kr.local_moments(x, window, channel_axis=channel_axis)
    close(kr.local_reconstruct(L, window, channel_axis=channel_axis), x, 1e-11)


def test_an_odd_window_keeps_the_energy():
    x = noise(6, 7, 8)
    assert np.linalg.norm(kr.local_moments(x, 5)) == pytest.approx(np.linalg.norm(x))


@pytest.mark.parametrize("window", [8, 9])
def test_a_constant_lives_in_order_zero_alone(window):
    L = kr.local_moments(np.full((10, 12), 5), window, order=2)
    close(L, np.broadcast_to(np.diag([5, 0, 0]), L.shape))
    close(kr.local_reconstruct(L, window), np.full((10, 12), 5))


@pytest.mark.parametrize("window", [1, 2, 9, 30])
@pytest.mark.parametrize("shape", [(140,), (7, 101), (90, 67, 2)])
def test_round_trip_on_pictures_of_many_segments(shape, window):
    x, channel_axis = noise(*shape) * (1 + 2j), -1 if len(shape) == 3 else None
    windows = (3, window) if len(shape) > 1 else window
    L = kr.local_moments(x, windows, channel_axis=channel_axis)
    close(kr.local_reconstruct(L, windows, channel_axis=channel_axis), x, 1e-11)


def test_low_orders_come_back_through_the_adjoint():
    x, L = noise(80, 95), noise(80, 95, 3, 2, seed=1)
    forward = np.vdot(kr.local_moments(x, 7, (2, 1)), L)
    assert np.vdot(x, kr.local_reconstruct(L, 7)) == pytest.approx(forward, rel=1e-12)
