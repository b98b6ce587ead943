"""A picture file as the commands see it: colour frames to work on, and the rest to carry along."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._checks import Array, DType
from ..io._picture import Picture, from_stack, luminance, stacked, to_counts
from ..io._read import read
from ..io._write import fitted, write


@dataclass(frozen=True)
class Frames:
    """`colours` is (frames, rows, columns, channels); `alpha` has no channel axis."""

    colours: Array
    alpha: Array | None
    dtype: DType
    data_range: int | None
    icc_profile: bytes | None

    @property
    def limits(self) -> tuple[float, float]:
        """The values of black and white: from the file for counts, else from the pixels."""
        if self.data_range and self.dtype.kind in "bu" and self.dtype.itemsize <= 2:
            return 0, self.data_range
        low, high = float(self.colours.min()), float(self.colours.max())
        return low, high if high > low else low + (abs(low) or 1)

    @property
    def span(self) -> float:
        """The range against which PSNR and SSIM are taken."""
        low, high = self.limits
        return high - low

    def as_stored(self, colours: Array) -> Array:
        """Round and clip new colours as they would be written."""
        return to_counts(colours, self.dtype, self.data_range)

    def picture(self, colours: Array, floats: bool = False) -> Picture:
        """Return new colours with this alpha and profile, in this type or as floats."""
        stack = colours.astype(np.result_type(colours, 1.0)) if floats else self.as_stored(colours)
        if self.alpha is not None:
            # Opacity in floats runs to 1.
            alpha = self.alpha / (self.data_range or 1) if floats else self.alpha
            stack = np.concatenate([stack, alpha[..., None].astype(stack.dtype)], axis=-1)
        top = None if floats else self.data_range
        return from_stack(stack, self.alpha is not None, top, self.icc_profile)

    def save(self, path: Path, colours: Array, floats: bool = False) -> None:
        """Write new colours."""
        write(path, self.picture(colours, floats))

    def require_fit(self, path: Path, floats: bool) -> None:
        """Refuse a format that cannot hold the result; a corner is enough to tell."""
        corner = np.s_[:, :8, :8]
        colours = self.colours[corner]
        alpha = None if self.alpha is None else self.alpha[corner]
        sample = Frames(colours, alpha, self.dtype, self.data_range, None).picture(colours, floats)
        if sample.pixels.dtype not in (bool, np.uint8, np.uint16) and path.suffix.lower() not in (
            ".tif",
            ".tiff",
            ".npy",
        ):
            raise ValueError(
                f"cannot write {path}: a picture of {sample.pixels.dtype} needs .tif or .npy"
            )
        fitted(path, sample)


def load(path: Path, gray: bool = False, *, shades: bool = False) -> Frames:
    """Read a file. With `shades`, a bitmap becomes 8-bit, so that it can take grays."""
    picture = read(path)
    stack = stacked(picture)
    if stack.dtype.kind == "c" or (stack.dtype.kind == "f" and not np.isfinite(stack).all()):
        raise ValueError(
            f"{path} holds NaN, infinity or complex values; all must be real and finite"
        )
    alpha = stack[..., -1] if picture.has_alpha else None
    if gray:
        picture = luminance(picture)
    colours = stacked(picture)[..., : -1 if picture.has_alpha else None]
    if shades and colours.dtype == bool and alpha is None:
        return Frames(colours * np.uint8(255), None, np.dtype(np.uint8), 255, picture.icc_profile)
    return Frames(colours, alpha, colours.dtype, picture.data_range, picture.icc_profile)


def filter_file(
    image: Path, output: Path, gray: bool, floats: bool, apply: Callable[[Frames], Array]
) -> None:
    """Read, filter and write."""
    frames = load(image, gray, shades=True)
    frames.require_fit(output, floats)
    frames.save(output, apply(frames), floats)
