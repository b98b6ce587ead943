"""One picture to a stream of bits and back: colour, stripes, planes and the final smoothing."""

from dataclasses import dataclass

import numpy as np

from .._checks import Array
from .._jit import jit, wide
from .._simd import load, maximum, minimum, splat, store
from .._threads import for_each, slices
from .encoder import _search
from .format import _range_coder, _smoothing, _syntax
from .format._blocks import UNIT, bases, cells, copy, locate, rebuild
from .format._prediction import BORROWED, EDGES, predict, read_detail, read_edges

FINEST_STEP = 0.25  # In counts. Levels still fit their code at this step.


@dataclass(frozen=True)
class Coding:
    """What encoder and decoder must agree on."""

    transform: str
    peak: int
    step: float
    colours: Array  # Rows are the planes' directions in colour space, times 2^14.

    @property
    def bound(self) -> float:
        """The magnitude, in steps, to which decoded planes are clipped."""
        return 2 * self.peak / self.step + 8


def principal_colours(frames: Array) -> Array:
    """Return the principal axes of the detail in (frames, rows, columns, channels)."""
    channels = frames.shape[-1]
    stride = max(4, int((frames.size / 2**18) ** 0.5))
    sample = frames[:, ::stride, ::stride].astype(float)
    steps = np.concatenate([np.diff(sample, axis=a).reshape(-1, channels) for a in (1, 2)])
    # A trace of gray settles the axes of a picture with no detail.
    axes: Array = np.linalg.eigh(np.einsum("ki,kj", steps, steps) + 1e-3)[1].T[::-1]
    axes *= np.where(axes.sum(axis=1, keepdims=True) < 0, -1, 1)
    return (axes * 2**14).round().astype(np.int16)


def stripe_height(rows: int, columns: int) -> int:
    """Return the number of rows that are coded on their own, so that cores can share the work."""
    rows, columns = rows + -rows % 8, columns + -columns % 8
    count = 2 * -(-rows // 1024) if rows * columns > 2**16 else 1
    return UNIT * -(-rows // (count * UNIT))


class Planes:
    """Levels, cell maps and decoded values, for each plane of a picture padded to whole 8 x 8s."""

    def __init__(self, shape: tuple[int, ...], coding: Coding) -> None:
        self.shape, self.coding = shape, coding
        count, rows, columns = shape[2], shape[0] + -shape[0] % 8, shape[1] + -shape[1] % 8
        self.values = np.zeros((count, rows, columns), np.float32)
        self.levels = np.zeros((count, rows, columns), np.float32)
        self.depths, self.modes = np.zeros((2, count, rows // 4, columns // 4), np.uint8)
        self.stripes = slices(rows, stripe_height(rows, columns))

    def part(self, index: int, rows: slice) -> tuple[Array, Array, Array, Array]:
        """Return values, levels, depths and modes of a stripe of one plane."""
        maps = index, slice(rows.start // 4, rows.stop // 4)
        return (
            self.values[index, rows],
            self.levels[index, rows],
            self.depths[maps],
            self.modes[maps],
        )


def analyse(picture: Array, coding: Coding) -> Planes:
    """Choose how to code (rows, columns, channels)."""
    planes = Planes(picture.shape, coding)
    mixing = np.linalg.inv(coding.colours.T / 2**14) / coding.step

    def work(rows: slice) -> None:
        first = planes.values[0, rows]
        source = np.empty((len(mixing), *first.shape), np.float32)
        _to_planes(np.array(picture[rows], np.uint16, order="C"), mixing, coding.peak / 2, source)
        for index, plane in enumerate(source):
            _search.search(
                plane,
                first,
                index > 0,
                bases(coding.transform),
                coding.bound,
                *planes.part(index, rows),
            )

    for_each(work, planes.stripes)
    return planes


def write(planes: Planes) -> list[bytes]:
    """Entropy-code the choices, stripe by stripe."""
    streams = {}

    def work(rows: slice) -> None:
        for share in 0.5, 16:  # Bytes to a sample: enough for most, and enough for any.
            room = np.empty(int(share * planes.levels[:, rows].size) + 1024, np.uint8)
            coder = _syntax.new_coder(room, decoding=False)
            if _code(coder, planes, rows):
                streams[rows.start] = _range_coder.finish(coder.state, coder.data)
                return

    for_each(work, planes.stripes)
    return [streams[rows.start] for rows in planes.stripes]


def read(streams: list[bytes], shape: tuple[int, ...], coding: Coding) -> Planes:
    """Decode the stripes up to the values of the planes."""
    planes = Planes(shape, coding)

    def work(stripe: tuple[slice, bytes]) -> None:
        rows, data = stripe
        coder = _syntax.new_coder(np.frombuffer(data, np.uint8).copy(), decoding=True)
        if not _code(coder, planes, rows) or coder.state[_range_coder.AT] != len(data):
            raise ValueError("it is damaged: the coded pixels do not fit the declared picture")
        for index in range(shape[2]):
            _restore(
                planes.values[0, rows],
                bases(coding.transform),
                coding.bound,
                *planes.part(index, rows),
            )

    for_each(work, list(zip(planes.stripes, streams, strict=True)))
    return planes


def _code(coder: _syntax.Coder, planes: Planes, rows: slice) -> bool:
    parts = [planes.part(index, rows)[1:] for index in range(planes.shape[2])]
    busy = np.zeros_like(parts[0][1])
    return all(_syntax.code_plane(coder, index, *part, busy) for index, part in enumerate(parts))


def render(planes: Planes) -> Array:
    """Smooth the planes, and return to counts."""
    coding, margin = planes.coding, _smoothing.MARGIN
    picture = np.empty(planes.shape, np.uint8 if coding.peak < 256 else np.uint16)
    mixing = (coding.colours.T / 2**14 * coding.step).astype(np.float32, order="C")

    def work(rows: slice) -> None:
        smooth = _smoothing.smooth(planes.values, rows.start, rows.stop)
        _to_counts(smooth, margin, mixing, coding.peak, picture[rows])

    for_each(work, slices(len(picture), 64))
    return picture


@jit
def _to_planes(picture: Array, mixing: Array, middle: float, planes: Array) -> None:
    """Mix the channels, and repeat the last row and column into the padding."""
    rows, columns, channels = picture.shape
    for index in range(channels):
        for y in range(planes.shape[1]):
            line, out = picture[min(y, rows - 1)], planes[index, y]
            for x in range(columns):
                total = 0.0
                for channel in range(channels):
                    total += mixing[index, channel] * (line[x, channel] - middle)
                out[x] = total
            out[columns:] = out[columns - 1]


@jit
def _to_counts(planes: Array, margin: int, mixing: Array, peak: int, picture: Array) -> None:
    rows, columns, channels = picture.shape
    counts = np.empty((channels, planes.shape[2]), np.float32)
    for y in range(rows):
        for channel in range(channels):
            for x in range(0, columns, 8):
                value = splat(planes, peak / 2 + 0.5)
                for index in range(channels):
                    at = (index * planes.shape[1] + margin + y) * planes.shape[2] + margin + x
                    value += mixing[channel, index] * load(planes, at)
                store(counts, channel * planes.shape[2] + x, minimum(maximum(value, 0.0), peak))
        out = picture[y].reshape(-1)
        if channels == 3:  # With a constant stride this loop vectorises.
            for x in range(columns):
                for channel in range(3):
                    out[3 * x + channel] = np.int32(counts[channel, x])
        else:
            for x in range(columns):
                out[x] = np.int32(counts[0, x])


@jit
def _restore(
    first: Array,
    bases: Array,
    bound: float,
    plane: Array,
    levels: Array,
    depths: Array,
    modes: Array,
) -> None:
    """Predict and rebuild the blocks of a stripe, in the order in which they were coded."""
    height, width = plane.shape
    edges, work = np.zeros(EDGES, np.float32), np.zeros((5, UNIT, UNIT), np.float32)
    detail, block, held = work[2], work[3], work[4]
    cell = 0
    while cell < cells(height, width):
        y, x, depth = locate(cell, width)
        if y < height and x < width:
            depth, mode = wide(depths[y >> 2, x >> 2]), wide(modes[y >> 2, x >> 2])
            size = 4 << depth
            read_edges(plane, y, x, size, edges)
            if mode >= BORROWED:
                read_detail(first, y, x, size, detail)
            predict(mode, depth, edges, detail, block)
            copy(levels, y, x, held, 0, 0, size)
            rebuild(held, size, bases[depth], block, work, bound)
            copy(block, 0, 0, plane, y, x, size)
        cell += 1 << 2 * depth
