"""Turns the bytes of a file into ASCII text.

kheap writes printable ASCII only, so every other byte can go, whatever the encoding. That cannot
make a wrong line pass for a right one, because reports and trace records carry checksums.
"""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterable, Iterator

from .cells import read_cells
from .seams import join_events, join_fields

LONGEST_UNCUT = 1 << 19  # an export may be one long line
LONGEST_TAIL = 1 << 12  # of a line that is cut: room for one of kheap's, in many colours

UTF_16 = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
PREFIX = re.compile(rb"k[ht]\\?\|")
CAPITAL_PREFIX = re.compile(rb"K(?<![A-Za-z]K)[HhTt]\\?\|")

STRAY_BYTES = bytes(set(range(256)) - set(range(32, 127)) - set(b"\t\r\n\xa0"))
# What a mail, a word processor or a web page puts in the place of ASCII.
TYPOGRAPHY = {
    b" ": "\xa0\u202f\u3000" + "".join(map(chr, range(0x2000, 0x200B))),
    b"|": "\xa6\u2502\uff5c",
    b"-": "\u2010\u2011\u2013\u2212",
    b"x": "\xd7",
    b"\r": "\x85\u2028\u2029",
}
PLAIN = {fancy.encode(): plain for plain, fancies in TYPOGRAPHY.items() for fancy in fancies}
FANCY = re.compile(b"|".join(PLAIN))
# Alone, 0xa0 may be a no-break space or noise. So may a tab, and the checksum decides for both.
DOUBTFUL_SPACE = bytes.maketrans(b"\xa0", b"\t")
# Colours and cursor moves, window titles, and character sets. None may swallow a prefix.
ESCAPE = re.compile(
    rb"\x1b(?:\[[0-?]*(?!k[ht]\| )[@-~]|\][^\x07\x1b\r\n|]*(?:\x07|\x1b\\)|[()][0-9A-Z]|[78=>])"
)

# A row of xxd, hexdump -C, od -tx1, or a terminal's hex view. The offset is longer than a group.
HEX_ROW = re.compile(
    rb"(?im)^(?:[0-9a-f]{4,16}: +|[0-9a-f]{6,16} +| )?"
    rb"([0-9a-f]{2}(?:(?: |(?<= ..)  (?=.. ..))?[0-9a-f]{2})*)(?= *\r?$|  )"
)
HEX_PREFIX = re.compile(rb"6[bB] ?(?:68|74) ?7[cC]")
# journalctl writes a message that holds a control character as a JSON array of bytes.
BYTE_ARRAY = re.compile(rb"\[\s*((?:\d{1,3},\s*){4,}\d{1,3})\s*\]")
DECIMAL_PREFIX = re.compile(rb"107,\s*1(?:04|16),\s*124,")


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
        if len(text) - end > LONGEST_UNCUT:
            end = len(text) - LONGEST_TAIL
        yield text[:end]
        tail = text[end:]
    yield tail


def read_hex(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Bytes that were saved as hex. A log that only has a few such rows is left as it is."""
    is_hex = False
    for chunk in chunks:
        rows = HEX_ROW.findall(chunk) if is_hex or HEX_PREFIX.search(chunk) else []
        is_hex = len(rows) > 0.8 * chunk.count(b"\n") if chunk else is_hex
        yield bytes.fromhex(b"".join(rows).decode()) if is_hex else chunk


def read_byte_array(match: re.Match[bytes]) -> bytes:
    text = bytes(int(number) & 0xFF for number in match[1].split(b","))
    return b'"' + text.replace(b"\n", b"\r") + b'"'


def read_text(chunks: Iterable[bytes]) -> Iterator[str]:
    """Line ends are kept, so that lines have the numbers that `grep -n` gives them."""
    decoded = read_hex(end_at_lines(read_cells(end_at_lines(narrow(chunks)))))
    lines = end_at_lines(join_events(decoded))
    for chunk in end_at_lines(join_fields(lines)):
        if b"\n" not in chunk:
            chunk = chunk.replace(b"\r", b"\n")
        if DECIMAL_PREFIX.search(chunk):
            chunk = BYTE_ARRAY.sub(read_byte_array, chunk)
        if not chunk.isascii():
            chunk = FANCY.sub(lambda match: PLAIN[match[0]], chunk)
        chunk = ESCAPE.sub(b"", chunk).translate(DOUBTFUL_SPACE, STRAY_BYTES)
        yield (chunk.lower() if CAPITAL_PREFIX.search(chunk) else chunk).decode()
