"""Damaged files. The last test runs the forged ones again with every index checked."""

import os
import struct
import zlib

import numpy as np
import pytest
from helpers import DATA, python
from hypothesis import given, settings
from hypothesis import strategies as st

import krawtchouk as kr
from krawtchouk.codec import _container, _frame
from krawtchouk.codec.format import _syntax

FILES = [(DATA / f"krw-v1-{name}.krw").read_bytes() for name in ("gray", "rgba", "deep", "stack")]
files = st.sampled_from(FILES)


def resealed(data):
    """Give changed bytes a right length and checksum."""
    data = bytes(data[:5]) + len(data).to_bytes(8) + bytes(data[13:-4])
    return data + zlib.crc32(data).to_bytes(4)


def decodes_or_says_why(data):
    try:
        picture = kr.decompress(data, max_pixels=10**6)
    except ValueError as error:
        assert "cannot decompress" in str(error)
    else:
        assert picture.size == np.prod(_container.unpack(data, 10**6).shape)


def test_every_cut_and_every_changed_byte_is_noticed():
    data = FILES[1]
    for at in range(len(data)):
        with pytest.raises(ValueError, match=r"truncated|empty"):
            kr.decompress(data[:at])
        with pytest.raises(ValueError, match=r"damaged|magic|version"):
            kr.decompress(data[:at] + bytes([data[at] ^ 1 << at % 8]) + data[at + 1 :])


def test_newer_versions_and_huge_sizes_are_named():
    with pytest.raises(ValueError, match="version is 2, newer"):
        kr.decompress(resealed(FILES[0][:4] + b"\2" + FILES[0][5:]))
    with pytest.raises(ValueError, match="past the limit"):
        kr.decompress(resealed(FILES[0][:22] + struct.pack(">II", 10**6, 10**6) + FILES[0][30:]))
    with pytest.raises(ValueError, match="past the limit"):
        kr.decompress(FILES[0], max_pixels=10)


@settings(max_examples=400)
@given(
    files,
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 255)), min_size=1, max_size=4),
    st.booleans(),
)
def test_forged_bytes(data, changes, in_header):
    data = bytearray(data)
    for share, value in changes:
        data[13 + int(share * (45 if in_header else len(data) - 18))] = value
    decodes_or_says_why(resealed(data))


@settings(max_examples=300)
@given(
    st.integers(0, 2**32),
    st.integers(1, 70),
    st.integers(1, 70),
    st.sampled_from([0.02, 0.5, 0.98]),
)
def test_forged_streams_that_parse(seed, rows, columns, ones):
    # Random bits are cut to the length that the parser uses, so that they reach the predictor.
    bits = np.packbits(np.random.default_rng(seed).random(800_000) < ones)
    coding = _frame.Coding(
        "krawtchouk", 255, 0.25 + seed % 50, np.full((3, 3), 2**15 - 1, np.int16)
    )
    planes, coder = (
        _frame.Planes((rows, columns, 3), coding),
        _syntax.new_coder(bits, decoding=True),
    )
    _frame._code(coder, planes, planes.stripes[0])
    stream = bits[: coder.state[2]].tobytes()
    content = _container.Content(
        (1, rows, columns, 3), bits.dtype, None, 2, coding, b"", b"", [stream]
    )
    decodes_or_says_why(_container.pack(content))


def test_forged_files_with_bounds_checking(tmp_path):
    if os.environ.get("NUMBA_BOUNDSCHECK"):
        with pytest.raises(IndexError):  # The check is live, for vectors too.
            _frame._to_counts(
                np.zeros((1, 1, 7), "f"), 0, np.ones((1, 1), "f"), 255, np.zeros((1, 7, 1), "B")
            )
        return
    options = ["-q", "-k", "forged", "-p", "no:cacheprovider"]
    printed = python(
        "-m", "pytest", __file__, *options, NUMBA_BOUNDSCHECK="1", NUMBA_CACHE_DIR=str(tmp_path)
    )
    assert "3 passed" in printed
