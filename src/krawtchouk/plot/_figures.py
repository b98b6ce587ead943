"""The whole figures that the commands write. They need no window, so they bypass pyplot."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from .._checks import Array
from ..io._atomic import replacing
from ..transforms._moments import moments
from ..transforms._truncation import Truncation
from ._curves import basis_functions, rate_distortion
from ._pictures import pictures, show, spectrum


class Analysis:
    """Rows of reconstructions under their explanations, with a key picture to the left of each."""

    def __init__(
        self,
        picture: Array,
        limits: Sequence[float],
        headings: Sequence[str],
        columns: int,
        focus: float,
    ) -> None:
        self.limits = limits
        height = 3 * min(max(picture.shape[0] / picture.shape[1], 0.75), 1.25) + 1.3
        self.figure = Figure((3.3 * (max(columns, 3) + 1), 3 * height), layout="constrained")
        self.axes = []
        layout = self.figure.add_gridspec(len(headings))
        grid = [layout[i] for i in range(len(headings))]
        for place, heading in zip(grid, headings, strict=True):
            row = self.figure.add_subfigure(place)
            row.suptitle(heading, x=0.01, ha="left", fontweight="bold")
            self.axes.append(row.subplots(1, columns + 1))
        show(self.axes[0][0], picture, limits, "original")
        width = picture.shape[1]
        orders = sorted({0, width // 100, width // 25})
        basis_functions(width, orders, focus=focus, ax=self.axes[1][0])
        spectrum(moments(picture, channel_axis=-1), channel_axis=-1, ax=self.axes[2][0])
        self.axes[2][0].set_title("Moments of the whole")

    def add(self, row: int, column: int, kept: Truncation, title: str) -> None:
        """Draw the first frame of a reconstruction."""
        show(self.axes[row][column + 1], kept.pixels[0], self.limits, title, kept.window)


def before_and_after(images: Mapping[str, Array], limits: Sequence[float]) -> Figure:
    """Show whole pictures over an enlarged detail from the centre of each."""
    figure = Figure((4.5 * len(images), 8.5), layout="constrained")
    whole, detail = figure.subplots(2, len(images))
    pictures(images, limits=limits, channel_axis=-1, ax=whole)
    for ax, x in zip(detail, images.values(), strict=True):
        centre = [slice(max(size // 2 - 64, 0), size // 2 + 64) for size in x.shape[:2]]
        show(ax, x[*centre], limits, "centre")
    return figure


def comparison(tables: Sequence[Mapping[str, Array]]) -> Figure:
    """Show PSNR and SSIM against rate."""
    figure = Figure((12, 5), layout="constrained")
    for ax, metric in zip(figure.subplots(1, 2), ("psnr", "ssim"), strict=True):
        rate_distortion(tables, metric, ax=ax)
    figure.suptitle(f"Mean of {len(tables)} pictures" if len(tables) > 1 else "One picture")
    return figure


def save(figure: Figure, path: Path) -> None:
    """Write a figure in the format that its suffix names."""
    with replacing(path) as stream, warnings.catch_warnings(action="ignore"):
        figure.savefig(stream, format=path.suffix[1:].lower(), dpi=100)
