"""The pictures that the denoisers' weights are fitted on. All may be used for any purpose.

Every third file of each set is left out, to test on.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
from skimage import data

import krawtchouk as kr
from benchmarks import scenes

# The pictures of scikit-image that are CC0 or in the public domain.
SAMPLES = "astronaut brick camera chelsea coffee coins grass gravel immunohistochemistry rocket"


class Sources(NamedTuple):
    """Pictures of 8 bits."""

    photos: list
    screens: list
    nuclei: list
    pairs: list  # Of a clean and a noisy picture from a phone.


def parser(description):
    """Return a parser with the folder of data as its argument."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "folder",
        type=Path,
        help="holds noise/phone (SIDD pairs), nuclei, and clean with gb82-* and screen-*",
    )
    return parser


def for_fitting(items):
    return [item for index, item in enumerate(items) if not scenes.held_out(index)]


def read(folder):
    clean = for_fitting(sorted((folder / "clean").glob("*.png")))
    nuclei = for_fitting([p for p in sorted(folder.glob("nuclei/*")) if "labels" not in p.name])

    def named(prefix):
        return [kr.imread(path) for path in clean if path.name.startswith(prefix)]

    return Sources(
        photos=named("gb82") + [getattr(data, name)() for name in SAMPLES.split()],
        screens=named("screen"),
        nuclei=[kr.imread(path) for path in nuclei],
        pairs=for_fitting(scenes.real_pairs(folder / "noise" / "phone")),
    )


def chosen(shares, rng):
    """Draw a name by its share."""
    return rng.choice(list(shares), p=np.array(list(shares.values())) / sum(shares.values()))


def any_of(items, rng):
    return items[rng.integers(len(items))]
