"""Moments and reconstruction against NumPy's K @ X @ K.T with K given."""

import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import scipy.fft
import scipy.linalg
import skimage.measure
from common import race, report, speedup

import krawtchouk as kr
from krawtchouk.engine._cache import cache

rng = np.random.default_rng(0)


def both_ways(what, X, least, order=None, repeat=5, **options):
    K = kr.basis(X.shape[-1], order, focus=options.get("focus", 0.5))
    Q = kr.moments(X, order, **options)
    wide = X if X.dtype == np.uint8 else X.astype(float)
    wide_Q = Q.astype(float)
    speedup(
        f"moments, {what}",
        lambda: kr.moments(X, order, **options),
        lambda: K @ wide @ K.T,
        least=least,
        repeat=repeat,
    )
    speedup(
        f"reconstruct, {what}",
        lambda: kr.reconstruct(Q, X.shape[-2:], **options),
        lambda: K.T @ wide_Q @ K,
        least=least,
        repeat=repeat,
    )


def uncached_basis():
    cache.clear()
    kr.basis(4096)


def python(code):
    return lambda: subprocess.run([sys.executable, "-c", code], check=True)


def main():
    for size, least, repeat in (512, 1.3, 50), (2048, 1.9, 5), (4096, 2.1, 5):
        X = rng.random((size, size))
        both_ways(f"{size}²", X, least, repeat=repeat)
        both_ways(f"{size}² float32 (peer in float64)", X.astype("f"), 2 * least, repeat=repeat)
        speedup(
            f"moments against scipy.fft.dctn, {size}²",
            lambda X=X: kr.moments(X),
            lambda X=X: scipy.fft.dctn(X, norm="ortho", workers=-1),
        )
    both_ways("2048², focus 0.3", rng.random((2048, 2048)), 1.15, focus=0.3)
    picture = rng.integers(0, 256, (4096, 4096), dtype=np.uint8)
    both_ways("order 31 of 4096² uint8", picture, 10, order=31, repeat=15)
    speedup(
        "order 31 against skimage.measure.moments",
        lambda: kr.moments(picture, 31),
        lambda: skimage.measure.moments(picture, 31),
    )
    both_ways("10,000 of 28²", rng.random((10_000, 28, 28)), 1, axes=(-2, -1))
    both_ways("one 64²", rng.random((64, 64)), 0.333, repeat=2000)

    n = np.arange(1, 4096)
    jacobi = np.full(4096, 4095 / 2), -np.sqrt(n * (4096 - n)) / 2
    speedup(
        "uncached basis(4096) against eigh_tridiagonal",
        uncached_basis,
        lambda: scipy.linalg.eigh_tridiagonal(*jacobi),
        least=5,
    )

    kr.moments(X)
    tracemalloc.start()
    with ThreadPoolExecutor(1) as pool:  # A new thread has no work space yet, so that counts too.
        pool.submit(kr.moments, X).result()
    report(
        "peak memory at 4096², in pictures",
        tracemalloc.get_traced_memory()[1] / X.nbytes - 1,
        most=1.5,
    )
    tracemalloc.stop()

    ours, peer = race(
        python("import krawtchouk, numpy; krawtchouk.moments(numpy.ones((512, 512)))"),
        python("import numpy, scipy.special"),
    )
    report("start-up time over that of numpy and scipy.special", ours / peer, most=3)


if __name__ == "__main__":
    main()
