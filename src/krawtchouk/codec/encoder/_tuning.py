"""What the encoder aims at: the colours of the planes, and how the step varies."""

from dataclasses import dataclass

import numpy as np

from ..._checks import Array
from ..format._bases import UNIT
from ..format._blocks import GAINS
from ..format._coding import FINEST_STEP, Coding
from ..format._container import VERSION

TUNES = ("psnr", "perceptual")


@dataclass(frozen=True)
class Perception:
    """A model of what the eye misses. Pairs are for the first plane and for the others."""

    step: float  # Of the least masked unit, over that of tune="psnr" at the same quality.
    red_green: float  # The weights of these differences, where that of luminance is 1.
    blue_green: float
    tilts: tuple[float, float]
    thresholds: tuple[float, float]
    contrast: float  # In 255ths of the range: less than this masks little.
    masking: float  # The power of contrast with which the step grows.


# Fitted by benchmarks/fit_compression.py.
THRESHOLDS = 28 / 64, 20 / 64
PERCEPTION = Perception(
    step=0.6,
    red_green=0.5,
    blue_green=0.76,
    tilts=(0.5, 2.0),
    thresholds=(20 / 64, 20 / 64),
    contrast=4.0,
    masking=0.35,
)
_LUMINANCE = 0.265, 0.657, 0.078  # The mean response of the long and medium cones.


@dataclass(frozen=True)
class Plan:
    """All of a layer's coding that does not depend on the quality."""

    colours: Array
    tilts: tuple[float, ...]
    thresholds: tuple[float, ...]
    gains: Array | None
    scale: float

    def coding(self, transform: str, peak: int, step: float) -> Coding:
        """Return the parameters for a step, as the file will hold them."""
        step = float(np.float32(min(max(step * self.scale, FINEST_STEP), 64 * peak)))
        shapes = self.colours, self.tilts, self.thresholds
        return Coding(VERSION, transform, peak, step, *shapes, has_gains=self.gains is not None)


def plan(picture: Array, tune: str, span: float) -> Plan:
    """Look at (rows, columns, channels), whose bulk spans `span`."""
    count, eye = picture.shape[2], PERCEPTION
    planes = [0, 1, 1][:count]
    if tune == "psnr":
        colours = _principal_colours(picture, np.eye(count))
        return Plan(colours, (0.0,) * count, tuple(THRESHOLDS[k] for k in planes), None, 1.0)
    opponents = np.ones((1, 1))
    if count == 3:
        weights = [[1], [eye.red_green], [eye.blue_green]]
        opponents = np.array([_LUMINANCE, (1, -1, 0), (0, -1, 1)]) * weights * 3**0.5
    luminance = opponents[0] / opponents[0].sum() * 255 / max(span, 1)
    gains = _masking(np.einsum("yxc,c->yx", picture, luminance.astype(np.float32)), eye)
    tilts, thresholds = (tuple(pair[k] for k in planes) for pair in (eye.tilts, eye.thresholds))
    return Plan(_principal_colours(picture, opponents), tilts, thresholds, gains, eye.step)


def _principal_colours(picture: Array, metric: Array) -> Array:
    """Return the principal axes of the detail, orthonormal after the matrix `metric`."""
    stride = max(4, int((picture.size / 2**18) ** 0.5))
    sample = np.einsum("yxc,dc->dyx", picture[::stride, ::stride], metric, order="C")
    steps = np.concatenate([np.diff(sample, axis=a).reshape(len(metric), -1) for a in (1, 2)], 1)
    # A trace of gray settles the axes of a picture with no detail.
    gray = metric.sum(axis=1)
    axes = np.linalg.eigh(np.einsum("ik,jk", steps, steps) + 1e-3 * np.outer(gray, gray))[1].T[::-1]
    colours: Array = axes @ np.linalg.inv(metric).T
    colours *= np.where(colours.sum(axis=1, keepdims=True) < 0, -1, 1)
    return colours.astype(np.float16)


def _masking(luminance: Array, eye: Perception) -> Array:
    """Return the gain of each unit. It is as sensitive as its cells of 8 x 8 are on average."""
    padded = np.pad(luminance, [(0, -side % UNIT) for side in luminance.shape], "symmetric")
    variance = _means((padded - np.kron(_means(padded, 8), np.ones((8, 8), np.float32))) ** 2, 8)
    sensitivity = _means(1 / (1 + variance / eye.contrast**2), UNIT // 8)
    quarter_octaves = -2 * eye.masking * np.log2(sensitivity)
    gains: Array = quarter_octaves.round().clip(0, len(GAINS) - 1).astype(np.uint8)
    return gains


def _means(plane: Array, side: int) -> Array:
    rows: Array = plane.reshape(-1, side, plane.shape[1]).mean(axis=1)
    means: Array = rows.reshape(len(rows), -1, side).mean(axis=2)
    return means
