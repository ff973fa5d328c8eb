"""Finds kheap's lines in whatever a terminal program saved.

kheap writes printable ASCII only, so every other byte can go. That cannot make a wrong line pass
for a right one, because reports and trace records carry sums.
"""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterable, Iterator
from io import BufferedIOBase
from typing import NamedTuple

REPORT_PREFIX = "kh| "
TRACE_PREFIX = "kt| "

CHUNK_BYTES = 1 << 20
LONGEST_TAIL = 1 << 12  # of an unfinished line: room for one of kheap's, in many colours

UTF_16 = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
STRAY_BYTES = bytes(byte for byte in range(256) if not 32 <= byte < 127 and byte not in b"\r\n")
NO_BREAK_SPACE = "\xa0".encode()  # in a log that was pasted from a mail or a web page
PREFIX = re.compile(rb"k[ht]\| ")
# Colours and cursor moves, window titles, and character sets. None may swallow a prefix.
ESCAPE = re.compile(
    rb"\x1b(?:\[[0-?]*(?!k[ht]\| )[@-~]|\][^\x07\x1b\r\n|]*(?:\x07|\x1b\\)|[()][0-9A-Z]|[78=>])"
)
# A line that a reset cut short has no end, so a prefix also ends the line before it.
LINE = re.compile(r"k[ht]\| (?:[^k\r\n]|k(?![ht]\| )){0,200}")


class Line(NamedTuple):
    number: int
    text: str  # from the prefix on


class Problem(NamedTuple):
    """Something that is wrong with the log itself."""

    line: int
    message: str


def checksum(text: str) -> int:
    total = 0
    for byte in text.encode():
        total = (total * 31 + byte) & 0xFFFFFFFF
    return total


def read_chunks(stream: BufferedIOBase) -> Iterator[bytes]:
    """Ctrl-C ends the input, since a serial port has no end of its own."""
    chunk = bytearray()
    try:
        while data := stream.read1(CHUNK_BYTES - len(chunk)):
            chunk += data
            if len(chunk) == CHUNK_BYTES:
                yield bytes(chunk)
                chunk.clear()
    except KeyboardInterrupt:
        if stream.seekable():
            raise
    yield bytes(chunk)


def narrow(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Dropping zero bytes reads ASCII in any wide encoding, even if the log changes midway.

    It may take half of another character for a line end, so decoding is better where it works.
    """
    encoding = None
    for index, chunk in enumerate(chunks):
        if index == 0:
            encoding = UTF_16.get(chunk[:2])
        plain = chunk.replace(b"\0", b"")
        if encoding:
            decoded = chunk.decode(encoding, "ignore").encode()
            plain = max(decoded, plain, key=lambda text: len(PREFIX.findall(text)))
        yield plain


def end_at_lines(chunks: Iterable[bytes]) -> Iterator[bytes]:
    tail = b""
    for chunk in chunks:
        text = tail + chunk
        end = text.rfind(b"\n") + 1 or text.rfind(b"\r") + 1
        end = max(end, len(text) - LONGEST_TAIL)
        yield text[:end]
        tail = text[end:]
    yield tail


def find_lines(stream: BufferedIOBase) -> Iterator[Line]:
    """Lines are numbered as `grep -n` does, except where the log has only CR for a line end."""
    number = 1
    for chunk in end_at_lines(narrow(read_chunks(stream))):
        chunk = ESCAPE.sub(b"", chunk).replace(NO_BREAK_SPACE, b" ")
        text = chunk.translate(None, STRAY_BYTES).decode()
        line_end = "\n" if "\n" in text else "\r"
        position = 0
        for match in LINE.finditer(text):
            number += text.count(line_end, position, match.start())
            position = match.start()
            yield Line(number, match[0].rstrip())
        number += text.count(line_end, position)
