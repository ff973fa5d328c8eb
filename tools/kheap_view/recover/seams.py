"""Joins the records of a logger that stores output as it arrived.

Such a record begins and ends anywhere in a line. A *seam* is what stands between the text of one
record and that of the next.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

LONGEST_SEAM = 1 << 12
LINE_END = b"\\n"  # as a string spells it

PREFIX = re.compile(rb"k[ht]\|")
# With a zero byte for each seam.
SPLIT_LINE = re.compile(rb"k(?:\0+[ht]\0*\||[ht]\0+\||[ht]\|[^\\\0]*\0)")

EVENT_SEAM = re.compile(rb'"\]\r?\n(?:\[[\d.]+, ?"[^o]".*\n)*\[[\d.]+, ?"o", ?"')  # asciinema's
# A string of JSON with its name, if it has one, or bytes as Python prints them.
FIELD = re.compile(
    rb'(?:"([^"\\\n]*)"\s*:\s*)?"([^"\\\n]*(?:\\.[^"\\\n]*)*)"'
    rb"|\b(b)'([^'\\\n]*(?:\\.[^'\\\n]*)*)'"
)


def join_events(chunks: Iterable[bytes]) -> Iterator[bytes]:
    tail = b""
    for chunk in chunks:
        text = EVENT_SEAM.sub(b"", tail + chunk)
        end = max(len(text) - LONGEST_SEAM, 0) if b'"o",' in chunk else len(text)
        yield text[:end]
        tail = text[end:]
    yield tail


def holds_split_lines(texts: list[bytes]) -> bool:
    """A logger that drops line ends has a record for each line, and those must stay apart."""
    joined = b"".join(texts)
    prefixes = len(PREFIX.findall(joined))
    return 0 < prefixes <= 2 * joined.count(LINE_END) and bool(SPLIT_LINE.search(b"\0".join(texts)))


def find_split_field(chunk: bytes) -> bytes | None:
    """The name of the field that holds the output, if its records split kheap's lines."""
    if LINE_END not in chunk:
        return None
    fields: defaultdict[bytes, list[bytes]] = defaultdict(list)
    for name, text, python_name, python_text in FIELD.findall(chunk):
        fields[name or python_name].append(text or python_text)
    return next((name for name, texts in fields.items() if holds_split_lines(texts)), None)


class Joiner:
    def __init__(self) -> None:
        self.seam = b""  # what has come since the last record's text
        self.is_in_a_line = False
        self.owed = 0  # line ends of the dropped seams, which keep later lines at their numbers

    def flush(self) -> bytes:
        text = b"\n" * self.owed + self.seam
        self.seam, self.is_in_a_line, self.owed = b"", False, 0
        return text

    def take(self, text: bytes) -> Iterator[bytes]:
        if not self.is_in_a_line or PREFIX.search(self.seam):
            yield self.flush()
        self.owed += self.seam.count(b"\n")
        self.seam = b""
        head, end, rest = text.partition(LINE_END)
        yield head + end + self.flush() + rest if end else text
        self.is_in_a_line = not text.endswith(LINE_END)

    def join(self, chunk: bytes, name: bytes) -> Iterator[bytes]:
        done = 0
        for field in FIELD.finditer(chunk):
            if (field[1] or field[3] or b"") == name:
                start, end = field.span(4 if field[3] else 2)
                self.seam += chunk[done:start]
                yield from self.take(chunk[start:end])
                done = end
        self.seam += chunk[done:]
        if len(self.seam) > LONGEST_SEAM:
            yield self.flush()


def join_fields(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """The chunks must end at the ends of lines."""
    joiner, name = Joiner(), None
    for chunk in chunks:
        name = find_split_field(chunk) if name is None else name
        yield chunk if name is None else b"".join(joiner.join(chunk, name))
    yield joiner.flush()
