"""What the kernel is told. A record is an array of 64-bit integers, and addresses are in bytes.

The kernel takes a *strip* of lines at a time into its work space. There a *row* holds one sample
of each line of a *group*, so that all arithmetic is on whole vectors, whatever the layout was.
"""

from typing import NamedTuple

WIDE, NARROW = 256, 64  # Bytes in a row; the second is for a few lines, or very long ones.
PANEL = 6  # Rows of a product that stay in registers together.
LANES = 8  # Lines that are moved together.
RUN = 4  # Adjacent samples that are moved together, by transposing.
MOST_LINES = 512  # In a strip.
HEADER = 8 * (2 * (MOST_LINES + LANES) + 80)  # Bytes before the rows: two offsets a line, and axes.

PRODUCT = 0  # The kind of step that is not a mix.
SOURCE, TARGET, SHARED, PRIVATE = range(4)  # The arrays that a job is run on.
# Its state: units claimed and finished, NaN perhaps seen, then the units taken from each share.
NEXT, DONE, SUSPECT, SHARES = range(4)
FINISHED, PAUSED, WAITING, DOUBTFUL = range(4)  # Why the kernel returned.


class Job(NamedTuple):
    """Phases that run in turn. The units of one phase are independent, and any thread takes one."""

    phases: int
    units: int
    shares: int  # Into which the units of a phase are cut, one for each thread to begin with.
    pause_after: int  # Units; Python then gets the chance to see Ctrl-C.


class Phase(NamedTuple):
    """Passes that a unit runs one after another, while its lines are in the cache."""

    first: int
    stop: int
    passes: int
    length: int


class Pass(NamedTuple):
    """One plan along one axis."""

    source: int
    target: int
    compute: int  # The function that runs the steps.
    steps: int
    step_count: int
    axes: int  # Those that number the lines, the fastest first.
    axis_count: int
    lines: int
    unit_lines: int
    strip_lines: int
    group_lines: int
    channels: int  # Interleaved lines that are moved as one, and computed as separate groups.
    group_bytes: int


class Axis(NamedTuple):
    """An axis that is not transformed."""

    length: int
    source_stride: int
    target_stride: int


class Side(NamedTuple):
    """Where the samples of a line lie in an array, and where in the work space."""

    move: int  # The function that loads or stores them.
    array: int
    offset: int
    unit_offset: int
    places: int  # Pairs: the offset from the start of the line, and that of the row.
    length: int
    runs: int  # If all samples lie in runs: the offset of each, then those of its rows.
    run_count: int


class Step(NamedTuple):
    """Arithmetic on rows: panels of a product, or pairs of rows that are mixed from `kind` rows."""

    kind: int
    length: int
    rows: int  # 32-bit. For a mix, the rows that it reads and then the two that it writes.
    weights: int
    source: int  # The rows from which a product counts.
    target: int


class Panel(NamedTuple):
    """Up to `PANEL` rows of a product. Its weights are `PANEL` numbers for each row it reads."""

    height: int
    depth: int
    source: int
    target: int
    accumulate: int
