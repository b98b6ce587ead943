"""What the perceptrons are shown."""

import numpy as np
import pytest
from helpers import close, noise
from hypothesis import given, settings
from hypothesis import strategies as st

import krawtchouk as kr
from krawtchouk.denoising.model import _readings
from krawtchouk.denoising.model._band_powers import LOW, MID
from krawtchouk.denoising.model._blocks import Blocks


@given(st.lists(st.integers(1, 60), min_size=1, max_size=5), st.integers(0, 99))
def test_tiers_are_those_of_a_plain_sort(sizes, seed):
    rng = np.random.default_rng(seed)
    bin_of = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    powers, cut = rng.exponential(size=(len(bin_of), 3, 5)), rng.random(len(bin_of)) < 0.2
    values = rng.normal(size=(len(bin_of), 1))
    means = _readings.Tiers.of(powers, bin_of, cut).means(values)
    for number, size in enumerate(sizes):
        own = np.flatnonzero(bin_of == number)
        ranked = sorted(own, key=lambda b: (cut[b], powers[b, 0, LOW] + powers[b, 0, MID]))
        quiet = ranked[int(0.08 * size) : int(np.ceil(0.35 * size))]
        close(means[number, _readings.QUIET], values[quiet].mean(axis=0), 1e-12)


@pytest.mark.parametrize("shape", [(32, 32), (47, 33)])
def test_white_noise_has_the_same_floor_in_every_band(shape):
    blocks = Blocks.of(7 * noise(1, 400, *shape))
    found = _readings.read(blocks, np.eye(1), blocks.alive[0])
    floors = blocks.units * np.sqrt(found.shares @ found.floors[:, 0])
    assert floors == pytest.approx([7] * 4, rel=0.1)  # An odd side is padded for the coarse ones.


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=40)
@given(
    st.tuples(st.integers(1, 90), st.integers(8, 90)),
    st.lists(st.sampled_from(["noise", "counts", "blank", "ramp", "copy"]), min_size=1, max_size=4),
    st.sampled_from(["auto", "white", "poisson"]),
    st.sampled_from([1, 0.9, 0.3]),
)
def test_any_mixture_of_channels_and_holes_gives_no_more_noise_than_it_holds(
    shape, contents, kind, present
):
    rng = np.random.default_rng(0)
    copy = rng.normal(size=shape)
    makers = {
        "noise": lambda: rng.normal(size=shape),
        "counts": lambda: rng.poisson(0.05, shape),
        "blank": lambda: np.ones(shape),
        "ramp": lambda: np.indices(shape).sum(axis=0) / 50,
        "copy": lambda: copy,
    }
    x, valid = np.dstack([makers[name]() for name in contents]), rng.random(shape) < present
    model = kr.noise_model(x, kind=kind, mask=valid, channel_axis=-1)
    assert (np.array(model.sigma) <= np.ptp(x, axis=(0, 1))).all()
