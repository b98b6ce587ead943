"""What people measure survives: the flux of spots, and the light of faint pictures."""

import tracemalloc

import numpy as np
import pytest
import tifffile
from helpers import noise, sample

import krawtchouk as kr
from krawtchouk.cli import main
from krawtchouk.denoising import _restore


@pytest.mark.parametrize("method", ["cutoff", "shrink", "nonlocal"])
@pytest.mark.parametrize(("width", "peak"), [(1.3, 5), (1.3, -5), (2, 5), (1, 20)])
def test_spots_keep_their_flux(method, width, peak):
    y, x = np.mgrid[:189, :189] % 27 - 13
    noisy = peak * np.exp(-(x**2 + y**2) / (2 * width**2)) + noise(189, 189)
    aperture = np.hypot(x, y) <= 3.1 * width
    kept = kr.denoise(noisy, 1, method=method)[aperture].sum() / noisy[aperture].sum()
    assert 0.9 < kept < 1.05


@pytest.mark.parametrize("photons", [0.02, 0.1, 0.5])
@pytest.mark.parametrize("ground", [0.05, 1])
def test_single_photons_do_not_go_missing(photons, ground):
    y, x = np.mgrid[:192, :192] % 64 - 32
    counts = np.random.default_rng(0).poisson(photons * np.where(np.hypot(y, x) < 20, 1, ground))
    result = kr.denoise(counts, noise=kr.NoiseModel("poisson", sigma=1, gain=1))
    assert result.sum() == pytest.approx(counts.sum(), rel=0.05)


@pytest.mark.parametrize(("photons", "black"), [(0.05, 0), (0.3, 0), (0.7, 100), (20, 0)])
def test_the_command_says_when_rounding_loses_the_light(photons, black, capsys):
    y, x = np.mgrid[:128, :128] % 64 - 32
    counts = np.random.default_rng(0).poisson(photons * (0.05 + (np.hypot(y, x) < 20)))
    tifffile.imwrite("a.tif", (black + counts).astype("u1"))
    assert main(["denoise", "a.tif", "-o", "b.tif"]) == 0
    assert ("--float" in capsys.readouterr().err) == (photons < 1)
    assert main(["denoise", "a.tif", "-o", "c.tif", "--float"]) == 0
    assert "--float" not in capsys.readouterr().err
    assert (tifffile.imread("c.tif") - black).sum() == pytest.approx(counts.sum(), rel=0.1)


def test_the_command_never_holds_an_8_bit_picture_as_doubles(monkeypatch):
    monkeypatch.setattr(_restore, "_HALOS_IN_A_TILE", 4)
    kr.settings.threads = 1
    x = np.tile(sample("camera")[:100], (1, 24))
    tifffile.imwrite("a.tif", x[:, :99])
    assert main(["denoise", "a.tif", "-o", "warm.tif", "--sigma", "9"]) == 0
    tifffile.imwrite("a.tif", x)
    tracemalloc.start()
    assert main(["denoise", "a.tif", "-o", "b.tif", "--sigma", "9"]) == 0
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * x.size
