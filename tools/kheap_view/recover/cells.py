"""Reads a table with a row for each byte, as a logic analyser exports what it saw on the line."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import product
from typing import NamedTuple

from .seams import PREFIX

SAMPLES = 4
SAMPLE_LENGTH = 1 << 10
MOST_COLUMNS = 16

BYTES = [bytes([code]) for code in range(256)]
# The ways in which a cell, without its quotes, may spell a byte.
NOTATIONS = [
    {form % byte[0]: byte for byte in BYTES for form in (b"%02x", b"%02X", b"0x%02x", b"0x%02X")},
    {b"%d" % byte[0]: byte for byte in BYTES},
    {spelling: byte for byte in BYTES for spelling in (byte, repr(byte)[2:-1].encode())},
]
CELLS = [
    re.compile(rb'(?:^|%b)(?: *"([^"]*)"|(?: +(?=\w))?([^%b]*))' % (separator, separator))
    for separator in (b",", b";", b"\t")
]


class Column(NamedTuple):
    cell: re.Pattern[bytes]
    place: int
    notation: dict[bytes, bytes]

    def read_row(self, row: bytes) -> bytes:
        """A heading, or a row for a framing error, gives nothing. A line of kheap's stays."""
        if PREFIX.search(row):
            return row + b"\n"
        cells = self.cell.findall(row)
        return self.notation.get(b"".join(cells[self.place]), b"") if cells[self.place:] else b""

    def read(self, chunk: bytes) -> bytes:
        return b"".join(map(self.read_row, chunk.splitlines()))


def find_column(chunk: bytes) -> Column | None:
    """The one that spells kheap's prefix. It is read only if samples of it hold varied bytes."""
    if PREFIX.search(chunk):
        return None
    starts = range(0, len(chunk), max(len(chunk) // SAMPLES, SAMPLE_LENGTH))
    rows = [row for start in starts for row in chunk[start:start + SAMPLE_LENGTH].splitlines()]
    for cell in CELLS:
        table = [cell.findall(row) for row in rows]
        for place, notation in product(range(MOST_COLUMNS), NOTATIONS):
            texts = (b"".join(cells[place]) for cells in table if len(cells) > place)
            found = [text for text in texts if text in notation]
            if len(found) > len(rows) / 2 and len(set(found)) > 1:
                column = Column(cell, place, notation)
                if PREFIX.search(column.read(chunk)):
                    return column
    return None


def read_cells(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """The chunks must end at the ends of lines."""
    column = None
    for chunk in chunks:
        column = column or find_column(chunk)
        yield column.read(chunk) if column else chunk
