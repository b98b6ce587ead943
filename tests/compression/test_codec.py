import numpy as np
import pytest
from helpers import DATA, close, counts, psnr, same, sample
from hypothesis import given
from hypothesis import strategies as st

import krawtchouk as kr
from krawtchouk.codec import _frame

COFFEE = sample("coffee")[60:316, 150:470]
COLOUR = {"channel_axis": -1}


@given(
    st.integers(1, 70),
    st.integers(1, 70),
    st.integers(1, 4),
    st.sampled_from([np.uint8, np.uint16]),
    st.integers(0, 2),
)
def test_any_shape_depth_and_layout(rows, columns, channels, dtype, axis):
    x = counts(rows, columns, channels, dtype=dtype)
    back = kr.decompress(kr.compress(np.moveaxis(x, 2, axis), quality=100, channel_axis=axis))
    assert back.dtype == dtype
    close(np.moveaxis(back, axis, 2) * 1.0, x, 3 * np.iinfo(dtype).max / 255)
    if channels % 2 == 0:
        same(np.moveaxis(back, axis, 2)[..., -1], x[..., -1])


@pytest.mark.parametrize("transform", ["krawtchouk", "krawtchouk-plain", "dct"])
@pytest.mark.parametrize("step", [0.25, 9, 300])
def test_the_decoder_follows_the_encoder_exactly(transform, step):
    x = COFFEE[:250, :299]
    coding = _frame.Coding(transform, 255, step, _frame.principal_colours(x[None]))
    planes = _frame.analyse(x, coding)
    streams = _frame.write(planes)
    assert len(streams) == 2
    decoded = _frame.read(streams, x.shape, coding)
    for field in "levels", "depths", "modes":
        same(getattr(decoded, field), getattr(planes, field))
    close(decoded.values, planes.values, 1e-2)


def test_the_finest_step_holds_the_largest_levels():
    x = np.kron(np.indices((3, 3)).sum(axis=0) % 2, np.full((32, 32), 65535))[..., None].repeat(
        3, 2
    )
    for picture in x.astype(np.uint16), counts(40, 40, 3, dtype=np.uint16):
        coding = _frame.Coding("krawtchouk", 65535, 0.25, _frame.principal_colours(picture[None]))
        streams = _frame.write(_frame.analyse(picture, coding))
        close(_frame.render(_frame.read(streams, picture.shape, coding)) * 1.0, picture, 1)


def test_far_smaller_than_jpeg():
    codecs = ["jpeg", "krawtchouk", "krawtchouk-plain"]
    table = kr.compression.rate_distortion(COFFEE, codecs, **COLOUR)
    flat, plain = (kr.compression.rate_change(table, codec) for codec in codecs[1:])
    assert flat < -0.4
    assert flat < plain
    ours = table["codec"] == "krawtchouk"
    assert all((np.diff(table[column][ours]) > 0).all() for column in ("bytes", "psnr", "ssim"))


@pytest.mark.parametrize(
    "x",
    [COFFEE, COFFEE[100:140, 100:150], COFFEE.astype(np.uint16) * 257],
    ids=["8", "small", "16"],
)
def test_targets_are_met(x):
    for target in 27, 33.3, 50:
        back = kr.decompress(kr.compress(x, psnr=target, **COLOUR))
        assert psnr(x, back, np.iinfo(x.dtype).max) == pytest.approx(target, abs=0.1)
    for target in 0.6, 1, 4:
        assert (
            0.98 * target
            <= 8 * len(kr.compress(x, bpp=target, **COLOUR)) / x[..., 0].size
            <= target
        )


@pytest.mark.parametrize("target", [{"bpp": 1e-4}, {"bpp": 60}, {"psnr": 1}, {"psnr": 150}])
def test_a_target_out_of_reach_names_one_that_is_not(target):
    x, [name] = COFFEE[:64, :64], target
    with pytest.raises(ValueError, match="cannot be met") as error:
        kr.compress(x, **target, **COLOUR)
    nearest = float(str(error.value).split(f"{name}=")[2].split(",")[0])
    assert kr.decompress(kr.compress(x, **{name: nearest}, **COLOUR)).shape == x.shape


def test_twelve_bits_in_sixteen_get_the_same_quality():
    gray = COFFEE[..., 1]
    deep = kr.decompress(kr.compress(gray.astype(np.uint16) * 16))
    assert psnr(gray, deep / 16) == pytest.approx(
        psnr(gray, kr.decompress(kr.compress(gray))), abs=0.3
    )


def test_stacks_and_bitmaps():
    stack = np.stack([COFFEE[:40, :50], COFFEE[40:80, :50]], axis=2)
    assert psnr(stack, kr.decompress(kr.compress(stack, frame_axis=2, **COLOUR))) > 33
    same(kr.decompress(kr.compress(sample("horse"))), sample("horse"))


def test_threads_do_not_change_the_bytes():
    kr.settings.threads = 1
    alone = kr.compress(COFFEE, **COLOUR)
    kr.settings.threads = 4
    assert kr.compress(COFFEE, **COLOUR) == alone


@pytest.mark.parametrize("name", ["gray", "rgba", "deep", "plain", "dct", "stack", "stripes"])
def test_version_1_files_still_open(name):
    expected = np.load(DATA / "krw-v1-pixels.npz")[name]
    decoded = kr.decompress((DATA / f"krw-v1-{name}.krw").read_bytes())
    assert decoded.dtype == expected.dtype
    close(decoded * 1.0, expected, 1)  # Processors round differently.
    assert (decoded != expected).mean() < 0.02
