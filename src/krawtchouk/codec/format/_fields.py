"""Numbers and sections in a row of bytes, and the errors of a file that breaks the rules."""

import struct
from typing import Any


def require(condition: object, cause: str) -> None:
    """Refuse a file."""
    if not condition:
        raise ValueError(f"it is damaged: {cause}")


def number(value: int) -> bytes:
    """Return a number of up to 70 bits as unsigned LEB128."""
    groups = [value >> shift & 127 for shift in range(0, max(value.bit_length(), 1), 7)]
    return bytes([128 | group for group in groups[:-1]] + groups[-1:])


def section(data: bytes) -> bytes:
    """Return bytes after their length."""
    return number(len(data)) + data


class Reader:
    """Takes fields from the front of some bytes."""

    def __init__(self, data: bytes, version: int = 2) -> None:
        self.data, self.version, self.at = data, version, 0

    def take(self, count: int) -> bytes:
        """Return the next bytes."""
        self.at += count
        require(self.at <= len(self.data), "it has too few sections for the declared picture")
        return self.data[self.at - count : self.at]

    def fixed(self, layout: str) -> tuple[Any, ...]:
        """Return fields that `struct` describes."""
        return struct.unpack(layout, self.take(struct.calcsize(layout)))

    def number(self, limit: int = 2**64) -> int:
        """Return what `number` wrote, which must be below `limit`."""
        value, shift, group = 0, 0, 128
        while group > 127 and shift < 70:
            [group] = self.take(1)
            value, shift = value | (group & 127) << shift, shift + 7
        require(group < 128 and value < limit, "a number is out of range")
        return value

    def section(self) -> bytes:
        """Return what `section` wrote. In version 1 a length has four bytes."""
        return self.take(self.fixed(">I")[0] if self.version == 1 else self.number())

    def finish(self) -> None:
        """Refuse what is left over."""
        require(self.at == len(self.data), "it has too many sections for the declared picture")
