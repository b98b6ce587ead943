"""The options that several commands share, and the parsing of lists of numbers."""

import re
import unicodedata
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Image = Annotated[Path, Argument(metavar="IMAGE", help="A picture, in any common format.")]
Paths = Annotated[list[Path], Argument(metavar="PATH...", help="Pictures, or folders of them.")]
Output = Annotated[
    Path, Option("--output", "-o", help="The file to write; its suffix sets the format.")
]
Folder = Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write into.")]
Force = Annotated[bool, Option("--force", help="Overwrite existing files.")]
Json = Annotated[bool, Option("--json", help="Print the figures as JSON.")]
Gray = Annotated[bool, Option("--gray", help="Work on the luminance alone.")]
Float = Annotated[
    bool, Option("--float", help="Write floats, neither rounded nor clipped (.tif or .npy).")
]
Focus = Annotated[
    str,
    Option(
        metavar="F|ROW,COLUMN", help="Where low orders look: 0 is the top or left, 1 the far end."
    ),
]
WIDTH = Option(
    help="Reach of the binomial mask in pixels; the blur has a variance of about half of it."
)
CUTOFF = Option(help="Binomial basis functions kept, up to width + 1; more keep more detail.")


def numbers(text: str, option: str) -> list[float]:
    """Parse numbers or fractions between commas or spaces."""
    # Text pasted from documents has typographic minus signs, spaces and digits.
    plain = unicodedata.normalize("NFKC", text).translate({0x2212: "-", 0x2013: "-", 0xFEFF: None})
    plain = plain.strip().strip("[]()").strip()
    words = re.split(r"\s*,\s*|\s+", plain.removesuffix(","))
    if re.search(r"\d,\d", plain) and re.search(r"\d\s+[-+.\d]", plain):
        raise ValueError(f"{option} {text!r} mixes commas and spaces; write decimals with a point")
    try:
        parts = [word.partition("/") for word in words]
        return [float(top) / float(bottom if slash else 1) for top, slash, bottom in parts]
    except (ValueError, ZeroDivisionError):
        raise ValueError(f"{option} must be numbers between commas, got {text!r}") from None


def per_axis(text: str, option: str) -> list[float]:
    """Parse one number for both axes, or one for the rows and one for the columns."""
    values = numbers(text, option)
    if len(values) > 2:
        raise ValueError(f"{option} takes one value, or two as ROW,COLUMN; got {text!r}")
    return values * (2 // len(values))


def whole(values: list[float], option: str) -> list[int]:
    """Return numbers that must be integers."""
    if not all(value.is_integer() for value in values):
        raise ValueError(f"{option} must be whole numbers, got {', '.join(map(str, values))}")
    return [int(value) for value in values]
