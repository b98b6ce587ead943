"""What only looks like noise is left alone, and noise that is hard to see is found."""

import subprocess
import sys
import warnings

import numpy as np
import pytest
from helpers import noise, psnr, same, sample
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

import krawtchouk as kr
from krawtchouk.denoising.model import _guess, _spectrum

Y, X = np.mgrid[:160, :160]
PHOTO = sample("camera")[60:220, 150:310] * 1.0
doubts = pytest.mark.filterwarnings("ignore:what looks like noise")


def rms(error):
    return np.sqrt(np.mean(np.square(error)))


def change(clean):
    """Return the rms of what `denoise` does to a picture. 4 counts are 36 dB."""
    return rms(kr.denoise(clean, channel_axis=-1 if clean.ndim == 3 else None) - clean)


def page(size, ground=40, ink=230):
    canvas = Image.new("L", (160, 160), ground)
    line = "Sample 13: mean 48.2, range 7 to 96, quite even grain"
    for row in range(160 // size):
        place = 2, int(1.3 * size * row)
        ImageDraw.Draw(canvas).text(place, line[5 * row % 17 :], ink, ImageFont.load_default(size))
    return np.asarray(canvas, float)


def facade(pitch):
    wall = 60 * np.sign(np.sin(pitch * X + 0.1 * Y)) + 30 * np.sign(np.sin(0.7 * Y + 0.3 * X))
    return ndimage.gaussian_filter(120 + wall, 0.6)


def screen(pitch):
    dots = np.cos(pitch * (0.8 * X + 0.6 * Y)) + np.cos(pitch * (0.8 * Y - 0.6 * X))
    return 128 + 100 * np.tanh(PHOTO / 32 - 4 - 2 * dots)


def mosaic():
    rgb = 8.0 * sample("coffee")[80:240, 200:360]
    raw = rgb[..., 1].copy()
    raw[::2, ::2], raw[1::2, 1::2] = 0.5 * rgb[::2, ::2, 0], 0.6 * rgb[1::2, 1::2, 2]
    return raw


def discs(pitch, radius):
    return np.hypot(Y % pitch - pitch // 2, X % pitch - pitch // 2) < radius


def numbered(seed):
    return ndimage.label(ndimage.gaussian_filter(noise(160, 160, seed=seed), 2) > 0.05)[0] * 1.0


@doubts
@settings(max_examples=8)
@given(st.integers(8, 22), st.sampled_from([(40, 230), (255, 0), (200, 90)]), st.booleans())
def test_clean_text_is_left_alone(size, shades, scanned):
    assert change(ndimage.gaussian_filter(page(size, *shades), 0.6 * scanned).round()) < 2


@doubts
@pytest.mark.parametrize("pitch", [0.5, 0.9, 1.7])
@pytest.mark.parametrize("sky", [0, 80])
def test_a_clean_facade_is_left_alone(pitch, sky):
    assert change(np.where(sky <= X, facade(pitch), 150 + Y / 12).round()) < 4


@doubts
@pytest.mark.parametrize("pitch", [0.8, 1.4, 2.0])
def test_a_halftone_is_left_alone(pitch):
    assert change(screen(pitch).round()) < 4


@doubts
@pytest.mark.parametrize("seed", range(3))
def test_labels_masks_and_dithers_keep_every_value(seed):
    dither = np.asarray(Image.fromarray(np.rot90(PHOTO, seed).astype("u1")).convert("1"))
    for x in numbered(seed), numbered(seed) > 0, noise(160, 160, seed=seed) > 0, 255.0 * dither:
        same(kr.denoise(x).round(), x * 1.0)


def test_a_channel_of_labels_beside_a_noisy_one_is_left_alone():
    x = np.dstack([PHOTO + 15 * noise(160, 160), numbered(0)])
    result = kr.denoise(x, channel_axis=-1)
    same(result[..., 1].round(), x[..., 1])
    assert rms(result[..., 0] - PHOTO) < 1.1 * rms(kr.denoise(x[..., 0]) - PHOTO)


@pytest.mark.parametrize("sigma", [30, 45, 60])
def test_a_raw_mosaic_is_named_and_left_alone_and_the_advice_works(sigma):
    x = mosaic() + sigma * noise(160, 160)
    with pytest.warns(UserWarning, match="raw mosaic.*four colours as channels"):
        same(kr.denoise(x[sigma % 2 :]), x[sigma % 2 :])
    colours, clean = (
        np.dstack([y[i::2, j::2] for i, j in np.ndindex(2, 2)]) for y in (x, mosaic())
    )
    assert rms(kr.denoise(colours, channel_axis=-1) - clean) < sigma


@pytest.mark.parametrize("clean", [page(12), facade(0.9), screen(1.4)], ids=range(3))
@doubts
def test_noisy_text_and_patterns_are_not_ruined(clean):
    assert rms(kr.denoise(clean + 15 * noise(160, 160)) - clean) < 16


@pytest.fixture
def credulous(monkeypatch):
    """Take every floor for noise, so that only the self-check is left to save a picture."""
    judged = _spectrum.spectrum

    def all_noise(readings):
        floors = judged(readings).floors
        return _spectrum.Spectrum(floors, floors, whiteness=-9, doubt=0)

    monkeypatch.setattr(_spectrum, "spectrum", all_noise)
    monkeypatch.setattr(_guess, "_TRACE", 0)


@pytest.mark.usefixtures("credulous")
@pytest.mark.parametrize(
    ("clean", "cause"),
    [
        (page(14), "neighbouring pixels are alike"),
        (facade(0.9), "a pattern repeats"),
        (1.0 * (noise(160, 160) > 0), "only two values"),
    ],
    ids=["text", "facade", "mask"],
)
def test_a_wrong_guess_is_caught_and_the_warning_names_what_overrules_it(clean, cause):
    with pytest.warns(
        UserWarning, match=f"{cause}.*noise='correlated'.*--noise correlated"
    ) as told:
        result = kr.denoise(clean)
    assert told[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        forced = kr.denoise(clean, noise="correlated")
    assert rms(result - clean) < 0.02 * np.ptp(clean) < rms(forced - clean)


def test_less_is_taken_from_what_is_likelier_to_be_texture(monkeypatch):
    judged, grain = _spectrum.spectrum, 128 + 50 * ndimage.gaussian_filter(noise(160, 160), 0.8)
    assert change(grain) > 12
    monkeypatch.setattr(_spectrum, "spectrum", lambda found: judged(found)._replace(doubt=0.6))
    with pytest.warns(UserWarning, match="more like a fine texture.*noise='correlated'"):
        assert change(grain) < 4


def test_the_command_tells_of_its_doubt():
    kr.imwrite("a.png", x := mosaic().astype("u2"))
    command = "-m", "krawtchouk", "denoise", "a.png", "-o", "b.png"
    assert (
        "--noise white"
        in subprocess.run(
            [sys.executable, *command], capture_output=True, text=True, check=True
        ).stderr
    )
    same(kr.imread("b.png"), x)


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("tap", [0.16, 0.4])
def test_noise_correlated_along_one_axis_beats_a_plain_blur(axis, tap):
    clean = 110 + 50 * np.tanh(3 * np.sin((Y + 12 * np.sin(X / 40)) / 14))
    speckle = ndimage.convolve1d(noise(160, 160), [tap, 1, tap], axis=axis)
    x = clean + 32 * speckle / speckle.std()
    assert kr.noise_model(x).kind == "correlated"
    assert psnr(clean, kr.denoise(x)) > psnr(clean, ndimage.gaussian_filter(x, 2))


@pytest.mark.parametrize(("pitch", "radius"), [(50, 8), (80, 6), (40, 12)])
def test_sparse_nuclei_are_denoised(pitch, radius):
    inside = discs(pitch, radius)
    photons = 3 + 120 * ndimage.gaussian_filter(1.0 * inside, 1.2)
    x = 100 + 2 * np.random.default_rng(0).poisson(photons) + 2 * noise(160, 160)
    known = kr.denoise(x, noise=kr.NoiseModel("poisson", sigma=4, gain=2, offset=98))
    found, best = (rms((y - 100 - 2 * photons)[inside]) for y in (kr.denoise(x), known))
    assert found < 1.25 * best


@pytest.mark.parametrize(("air", "blur"), [(4, 0.5), (1, 0), (3, 0.8)])
def test_quiet_air_does_not_set_the_level_for_the_body(air, blur):
    body = np.hypot((Y - 80) / 50, (X - 80) / 70) < 1
    clean = np.where(body, 150 + 40 * np.sign(np.sin(X / 9) * np.sin(Y / 11)), 20.0)
    grain = ndimage.gaussian_filter(noise(160, 160), blur)
    x = clean + np.where(body, 20, air) * grain / grain.std()
    assert rms((kr.denoise(x) - clean)[body]) < 0.75 * rms((x - clean)[body])


@pytest.mark.parametrize(
    ("levels", "axes"), [([5, 40], (1, 2)), ([0, 20], None), ([8] * 9 + [30] * 3, None)]
)
def test_frames_of_very_different_noise_are_named(levels, axes):
    x = PHOTO + np.reshape(levels, (-1, 1, 1)) * noise(len(levels), 160, 160)
    with pytest.warns(UserWarning, match="along axis 0 .* channel_axis=0"):
        kr.noise_model(x, axes=axes)


def test_channels_of_a_5d_array_are_named():
    x = PHOTO + np.reshape([5, 40], (2, 1, 1, 1)) * noise(1, 2, 8, 160, 160)
    with pytest.warns(UserWarning, match="channel_axis=1"):
        kr.noise_model(x, axes=(2, 3, 4))
    assert kr.noise_model(x, axes=(2, 3, 4), channel_axis=1).sigma == pytest.approx(
        (5, 40), rel=0.2
    )


def test_frames_that_differ_in_detail_or_in_light_are_not():
    frames = np.stack([PHOTO, np.full_like(PHOTO, 100), sample("coins")[:160, :160], PHOTO / 10])
    with warnings.catch_warnings(action="error"):
        for x in frames + 10 * noise(4, 160, 160), np.random.default_rng(0).poisson(frames):
            kr.noise_model(x, axes=(1, 2))
