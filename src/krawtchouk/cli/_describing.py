"""The rows of features for one picture file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._checks import Array
from ..features._invariants import invariants
from ..features._regions import quiet_region_features
from ..io._picture import luminance, stacked
from ..io._read import read


@dataclass(frozen=True)
class Rows:
    """One row for each frame, or for each region of each frame; or the reason for having none."""

    frames: list[int]
    labels: list[int]
    values: list[Array]
    error: str | None = None


def describe(path: Path, intensity: Path | None, order: int, foreground: str, labels: bool) -> Rows:
    """Return the rows of a file. A failure is returned, so that the other files can go on."""
    try:
        if labels:
            return _regions(path, intensity, order)
        picture = read(path)
        stack, gray = stacked(picture), stacked(luminance(picture))[..., 0]
        alphas = stack[..., -1] if picture.has_alpha else [None] * len(gray)
        shapes = (_object(*frame, foreground) for frame in zip(gray, alphas, strict=True))
        return Rows(list(range(len(gray))), [], [invariants(shape, order) for shape in shapes])
    except (OSError, ValueError, TypeError, MemoryError) as error:
        named = str(error).startswith("cannot read")
        return Rows([], [], [], str(error) if named else f"cannot describe {path}: {error}")


def _object(gray: Array, alpha: Array | None, foreground: str) -> Array:
    """Return the object as positive values on zero."""
    masked = alpha is not None and alpha.min() < alpha.max() / 2
    if foreground == "alpha" or (foreground == "auto" and masked):
        if alpha is None:
            raise ValueError("it has no alpha channel; choose --foreground light or dark")
        return alpha
    if not np.isfinite(gray).all():
        raise ValueError("it holds NaN or infinity")
    border = np.concatenate([gray[0], gray[-1], gray[:, 0], gray[:, -1]]).astype(float)
    low, high, ground = float(gray.min()), float(gray.max()), float(np.median(border))
    corners = float(np.median(gray[:: max(len(gray) - 1, 1), :: max(gray.shape[1] - 1, 1)] * 1.0))
    # A shape cropped tight may fill most of the border, but seldom the corners.
    dark = foreground == "dark" or (foreground == "auto" and corners > (low + high) / 2)
    if (ground > (low + high) / 2) != dark:
        ground, grain = high if dark else low, 0.0
    else:
        grain = min(4.5 * float(np.median(np.abs(border - ground))), (high - low) / 10)
    if not (dark or masked or ground or grain or low):
        return gray
    values = np.subtract(gray, ground, dtype=float)
    values = np.maximum((-values if dark else values) - grain, 0)
    return values * alpha if masked else values


def _regions(path: Path, intensity: Path | None, order: int) -> Rows:
    picture = read(path, indices=True)
    stack = stacked(picture)
    if stack.dtype.kind == "f" and np.array_equal(stack, np.clip(stack, 0, 2**53).round()):
        stack = stack.astype(np.int64)  # Some programs save labels as floats.
    colours = stack.shape[-1] - picture.has_alpha
    marks = stack[..., 0]
    if colours == 3 and stack.dtype == np.uint8:
        gray = (stack[..., 1:3] == stack[..., :1]).all()
        marks = marks if gray else stack[..., :3] @ np.array([65536, 256, 1])
    elif colours != 1:
        raise ValueError("labels must be gray, a palette or 8-bit RGB")
    if picture.has_alpha:
        marks = marks * (stack[..., -1] > 0)
    weights = None if intensity is None else stacked(read(intensity, gray=True))[..., 0]
    if weights is not None and weights.shape != marks.shape:
        raise ValueError(f"its shape is {marks.shape}, but that of {intensity} is {weights.shape}")
    rows = Rows([], [], [])
    for frame, plane in enumerate(marks):
        label, *columns = quiet_region_features(
            plane, None if weights is None else weights[frame], order, None, None
        ).values()
        rows.frames.extend([frame] * len(label))
        rows.labels.extend(label.tolist())
        rows.values.extend(np.transpose(columns))
    return rows
