"""PSNR and SSIM of arrays whose last three axes are (rows, columns, channels)."""

import math

import numpy as np

from ._checks import Array


def psnr(reference: Array, result: Array, data_range: float) -> float:
    """Return the PSNR over all samples; infinite for equal arrays."""
    from skimage.metrics import mean_squared_error

    error = mean_squared_error(reference / data_range, result / data_range)
    return -10 * math.log10(error) if error else math.inf


def ssim(reference: Array, result: Array, data_range: float) -> float:
    """Return the mean SSIM of all frames and channels; NaN if a side is under 3 pixels."""
    from skimage.metrics import structural_similarity

    side = min(*reference.shape[-3:-1], 7)
    if side < 3:
        return math.nan
    planes = (np.moveaxis(x, -1, 0).reshape(-1, *x.shape[-3:-1]) for x in (reference, result))
    window = side - 1 + side % 2
    scores = [
        structural_similarity(a / data_range, b / data_range, data_range=1, win_size=window)
        for a, b in zip(*planes, strict=True)
    ]
    return float(np.mean(scores))
