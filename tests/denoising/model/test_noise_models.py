"""Noise as cameras, microscopes and JPEG make it."""

import dataclasses
import io
import json
import pickle

import dask.array as da
import numpy as np
import pytest
from helpers import close, noise, psnr, same, sample
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy.fft import dctn
from scipy.ndimage import gaussian_filter
from scipy.stats import poisson
from skimage import data

import krawtchouk as kr
from krawtchouk.cli import main
from krawtchouk.denoising.model import _noise_model, _poisson

GRAY, COLOUR = sample("camera")[40:296, 140:396] * 1.0, sample("coffee")[60:260, 180:420] * 1.0
methods = pytest.mark.parametrize("method", ["cutoff", "shrink", "nonlocal"])


def blurred(shape, blur=0.8):
    field = gaussian_filter(noise(*shape), blur, axes=(0, 1), mode="wrap")
    return field / field.std()


def photons(mean):
    return np.random.default_rng(0).poisson(mean) * 1.0


def jpeg(x, quality):
    Image.fromarray(x.round().clip(0, 255).astype("u1")).save(
        file := io.BytesIO(), "JPEG", quality=quality
    )
    return kr.imread(file.getvalue())


def rms(error):
    return np.sqrt(np.mean(np.square(error)))


NOISY = {
    "white": GRAY + 15 * noise(*GRAY.shape),
    "correlated": GRAY + 15 * blurred(GRAY.shape),
    "poisson": 4 * photons(GRAY / 4),
}


@pytest.mark.parametrize("kind", NOISY)
def test_the_kind_and_the_level_are_found(kind):
    model = kr.noise_model(NOISY[kind])
    assert model.kind == kind
    true = np.sqrt(4 * np.median(GRAY)) if kind == "poisson" else 15
    assert model.sigma == pytest.approx(true, rel=0.04 if kind == "white" else 0.2)
    assert str(model).startswith(f"{kind} noise, sigma ")
    assert pickle.loads(pickle.dumps(model)) == model == kr.NoiseModel(**dataclasses.asdict(model))
    assert eval(repr(model), vars(kr) | {"NoiseModel": kr.NoiseModel}).sigma == pytest.approx(
        model.sigma, rel=1e-3
    )
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.sigma = 1
    same(kr.denoise(NOISY[kind], noise=model), kr.denoise(NOISY[kind]))
    for asked in NOISY:
        assert kr.noise_model(NOISY[kind], kind=asked).kind == asked


@methods
@pytest.mark.parametrize(("kind", "margin"), [("correlated", 2.5), ("poisson", 0.7)])
def test_each_method_gains_from_the_model(method, kind, margin):
    x = NOISY[kind]
    as_white = kr.denoise(x, noise="white", method=method)
    assert psnr(GRAY, kr.denoise(x, method=method)) > psnr(GRAY, as_white) + margin


@pytest.mark.parametrize("kind", NOISY)
def test_units_do_not_matter_to_any_model(kind):
    x = NOISY[kind][:128, :128]
    close((kr.denoise(257 * x + 1000) - 1000) / 257, kr.denoise(x), 1e-2)


@settings(max_examples=10)
@given(st.floats(0.1, 50), st.floats(-1000, 5000), st.floats(0, 4))
def test_photon_counts_with_any_gain_offset_and_read_noise(gain, black, read):
    model = kr.noise_model(black + gain * (photons(GRAY) + read * noise(*GRAY.shape, seed=1)))
    assert model.kind == "poisson"
    for counts in 30, 200:
        variance = model.gain * (black + gain * counts - model.offset)
        assert variance == pytest.approx(gain**2 * (counts + read**2), rel=0.15)


@pytest.mark.parametrize("mean", [0.05, 0.5, 1, 3, 30])
def test_the_inverse_of_anscombes_transform_is_unbiased(mean):
    counts = np.arange(200.0)
    expected = poisson.pmf(counts, mean) @ _poisson.stabilised(3 * counts + 10, 3, 10)
    assert (_poisson.restored(expected, 3, 10) - 10) / 3 == pytest.approx(mean, abs=0.02)


@pytest.mark.parametrize("peak", [0.5, 1, 4, 30])
def test_few_photons_keep_their_brightness_and_match_the_true_model(peak):
    clean = GRAY * peak / 255
    x = photons(clean)
    result = kr.denoise(x)
    assert result.mean() == pytest.approx(x.mean(), rel=0.03)
    known = kr.denoise(x, noise=kr.NoiseModel("poisson", sigma=1, gain=1))
    assert rms(result - clean) < 1.05 * rms(known - clean)


def test_each_channel_has_its_own_line():
    x = np.dstack([100 + 2 * photons(GRAY), 9 * photons(GRAY.T), GRAY[::-1] + 8 * noise(256, 256)])
    model = kr.noise_model(x, channel_axis=-1)
    assert model.gain == pytest.approx((2, 9, 0), rel=0.12)
    assert model.sigma[2] == pytest.approx(8, rel=0.08)


@pytest.mark.parametrize(("sigma", "quality"), [(8, 90), (15, 75), (25, 50)])
def test_noise_saved_as_jpeg(sigma, quality):
    x = jpeg(COLOUR + sigma * noise(*COLOUR.shape), quality)
    assert kr.noise_model(x, channel_axis=-1).kind == "correlated"
    assert psnr(COLOUR, kr.denoise(x, channel_axis=-1)) > psnr(COLOUR, x) + 2


@pytest.mark.parametrize("quality", [75, 92])
@pytest.mark.parametrize("name", ["coffee", "camera"])
def test_faint_noise_that_fades_in_the_highlights_and_is_saved_as_jpeg(name, quality):
    """As from a good camera: JPEG leaves the bright parts blank, as if there were no noise."""
    part = Image.fromarray(sample(name)[60:220, 180:340]).convert("RGB")
    clean = np.asarray(part.resize((320, 320), Image.Resampling.BICUBIC), float)
    grain = 4 * blurred((320, 320, 1), 0.6) + 2 * blurred((320, 320, 3), 2)
    x, reference = jpeg(clean + grain * (1.3 - clean / 220), quality), jpeg(clean, quality)
    assert psnr(reference, kr.denoise(x, channel_axis=-1)) > psnr(reference, x) + 1.5


@pytest.mark.parametrize("blur", [0.5, 0.8, 1.2])
def test_the_bands_of_a_spectrum_add_up_to_the_variance_of_a_pixel(blur):
    field, radius = blurred((512, 512), blur), np.hypot(*np.indices((8, 8)))
    high, middle, bands = radius > 5.5, (radius > 2.3) & (radius <= 3.7), []
    for zoom, orders in (1, high), (1, middle), (2, middle), (4, middle):
        coarse = zoom * field.reshape(512 // zoom, zoom, -1, zoom).mean(axis=(1, 3))
        blocks = coarse.reshape(64 // zoom, 8, -1, 8).swapaxes(1, 2)
        bands.append(rms(dctn(blocks, axes=(2, 3), norm="ortho")[..., orders]))
    assert _noise_model.variances(np.array([bands])) ** 0.5 == pytest.approx([1], rel=0.05)


@pytest.mark.parametrize("axis", [0, 1])
def test_speckle_that_is_nearly_white_is_removed_as_well_as_at_the_best_white_level(axis):
    """As in OCT: the logarithm of an intensity, whose neighbours along the beam are alike."""
    waves = gaussian_filter(noise(4, 256, 256), 0.5, axes=[1 + axis])
    speckle = np.log((waves**2).sum(axis=0))
    clean = gaussian_filter(GRAY, 2) / 2 + 60
    x = clean + 30 * (speckle - speckle.mean()) / speckle.std()
    assert kr.noise_model(x).kind == "correlated"
    best = max(psnr(clean, kr.denoise(x, sigma)) for sigma in (30, 35, 40, 45))
    assert psnr(clean, kr.denoise(x)) > best - 0.3


def test_sigma_alone_means_white_noise_and_with_correlated_sets_its_level():
    x = NOISY["correlated"]
    same(kr.denoise(x, 15), kr.denoise(x, noise=kr.NoiseModel("white", 15)))
    assert psnr(GRAY, kr.denoise(x, 15, noise="correlated")) > psnr(GRAY, kr.denoise(x)) - 0.3
    close(kr.denoise(x, 0.01, noise="correlated"), x, 0.1)


@pytest.mark.parametrize(
    "name", ["camera", "grass", "gravel", "brick", "chelsea", "page", "astronaut"]
)
def test_a_clean_photograph_is_left_nearly_alone(name):
    x = getattr(data, name)()
    assert rms(kr.denoise(x, channel_axis=-1 if x.ndim == 3 else None) - x) < 4  # 36 dB.


@pytest.mark.parametrize("sigma", [0, 5])
def test_texture_that_grows_with_brightness_is_not_removed_as_photon_noise(sigma):
    shade = np.exp(0.9 * blurred((320, 320), 7)[::-1])
    foliage = (shade * (data.grass()[:320, :320] / 22) ** 2).clip(0, 255)
    x = foliage + sigma * noise(320, 320, seed=1)
    assert psnr(foliage, kr.denoise(x)) > (psnr(foliage, x) if sigma else 40)


def test_a_speckled_object_before_a_blurred_scene_is_not_noise_within_a_margin():
    scene = 128 + 50 * blurred((256, 256), 20)
    scene[64:192, 64:192] += 30 * noise(128, 128, seed=2)
    assert kr.estimate_noise(scene + 3 * noise(256, 256, seed=1)) == pytest.approx(3, rel=0.1)


@pytest.mark.parametrize("sigma", [None, 20])
def test_noise_that_the_channels_share(sigma):
    grain = 20 * noise(200, 240, 1)
    gray = COLOUR[..., 1:2] + grain
    alone = rms(kr.denoise(gray[..., 0], sigma) - COLOUR[..., 1])
    stored = kr.denoise(np.repeat(gray, 3, axis=2), sigma, channel_axis=-1)
    assert rms(stored - COLOUR[..., 1:2]) < 1.02 * alone
    assert rms(kr.denoise(COLOUR + grain, sigma, channel_axis=-1) - COLOUR) < 1.1 * alone
    assert "shared" in str(kr.noise_model(COLOUR + grain, channel_axis=-1))


@pytest.mark.parametrize(("margin", "quiet"), [(8, 1), (40, 4), (150, 1), (5, 0), (1200, 0)])
@pytest.mark.parametrize("ground", [0, 128])
def test_a_quiet_or_blank_surround_does_not_set_the_level(margin, quiet, ground):
    x = np.pad(GRAY[:100, :110] + 20 * noise(100, 110), margin, constant_values=ground)
    if quiet:
        x += quiet * noise(*x.shape, seed=1)
    assert kr.estimate_noise(x) == pytest.approx(20, rel=0.1)
    model = kr.noise_model(x)
    assert (model.kind, model.sigma) == ("white", pytest.approx(20, rel=0.1))


@pytest.mark.parametrize("kind", NOISY)
@pytest.mark.parametrize("method", ["cutoff", "shrink"])
def test_dask_gives_the_same_with_every_model(kind, method):
    x = np.tile(NOISY[kind][:, 100:140], (5, 1))
    lazy = da.from_array(x, (420, 25))
    assert kr.noise_model(lazy) == kr.noise_model(x)
    result = kr.denoise(lazy, noise=kind, method=method)
    assert result.numblocks[0] > 1
    close(result.compute(), kr.denoise(x, noise=kind, method=method), 1e-8)


def test_nonlocal_has_no_seams_between_chunks_of_correlated_noise():
    x = np.tile(NOISY["correlated"][:, 100:133], (5, 1))
    result = kr.denoise(da.from_array(x, 650), method="nonlocal")
    assert result.numblocks[0] > 1
    close(result.compute(), kr.denoise(x, method="nonlocal"), 1e-8)


def test_signals_and_volumes_of_photons():
    t = np.linspace(0, 1, 8000)
    ball = 200 * np.exp(-((np.indices((12, 48, 48)).T - [6, 24, 24]) ** 2).sum(axis=-1).T / 300)
    for clean in 105 + 100 * np.sin(20 * t), ball + 2:
        x = photons(clean)
        assert kr.noise_model(x).gain == pytest.approx(1, rel=0.15)
        assert rms(kr.denoise(x) - clean) < 0.35 * rms(x - clean)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: kr.denoise(GRAY, noise="pink"), "noise must be one of"),
        (lambda: kr.denoise(GRAY, 5, noise="poisson"), "sigma cannot"),
        (lambda: kr.denoise(GRAY, 5, noise=kr.NoiseModel("white", 5)), "sigma cannot"),
        (lambda: kr.denoise(GRAY, noise=kr.NoiseModel("white", (1, 2, 3))), "3 channels"),
        (lambda: kr.denoise(GRAY[0], noise="correlated"), "two axes"),
        (lambda: kr.denoise(GRAY[0], noise=kr.noise_model(NOISY["correlated"])), "two axes"),
        (lambda: kr.noise_model(GRAY, kind="pink"), "kind"),
        (lambda: kr.noise_model(COLOUR), "channel_axis"),
        (lambda: kr.NoiseModel("white", -1), "sigma"),
        (lambda: kr.NoiseModel("white", 1, gain=2), "no gain"),
        (lambda: kr.NoiseModel("poisson", 0, gain=2), "above 0"),
        (lambda: kr.NoiseModel("correlated", 1), "spectrum"),
    ],
)
def test_bad_models_are_named(call, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        call()


def test_the_command_finds_and_prints_the_model(capsys):
    kr.imwrite("a.png", x := jpeg(COLOUR + 15 * noise(*COLOUR.shape), 75))
    assert main(["denoise", "a.png", "-o", "b.png"]) == 0
    assert str(kr.noise_model(x, channel_axis=-1)) in capsys.readouterr().out
    close(kr.imread("b.png"), kr.denoise(x, channel_axis=-1).clip(0, 255), 0.501)
    assert main(["denoise", "a.png", "-o", "c.png", "--noise", "white", "--json"]) == 0
    [fields] = json.loads(capsys.readouterr().out)["noise"]
    assert kr.NoiseModel(**fields) == kr.noise_model(x, kind="white", channel_axis=-1)
