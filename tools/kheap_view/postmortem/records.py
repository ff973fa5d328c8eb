"""Reads hex: an address, or a RAM image that a probe saved as Intel HEX or S-records."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..symbols.elf import BadElf

Run = tuple[int, bytes]  # an address, and the bytes from there on

INTEL_RECORD = re.compile(r":((?:[0-9A-Fa-f]{2}){5,})")
INTEL_DATA, INTEL_SEGMENT, INTEL_UPPER_HALF = 0, 2, 4
S_RECORD = re.compile(r"[Ss](\d)((?:[0-9A-Fa-f]{2}){4,})")
S_ADDRESS_BYTES = {"1": 2, "2": 3, "3": 4}  # the other kinds have no data

PLAIN_LINES = re.compile(r"[ -~\t]*[\r\n][ -~\t\r\n]*")


def read_address(text: str) -> int | None:
    """Hex, as debuggers and fault handlers print addresses, with or without the 0x."""
    digits = text.replace("_", "")
    return int(digits, 16) if re.fullmatch(r"(?:0[xX])?[0-9a-fA-F]{1,16}", digits) else None


def as_text(data: bytes) -> str | None:
    """None for raw bytes. Those may well start with text, or with a stack that is filled with U."""
    is_wide = data.startswith((b"\xff\xfe", b"\xfe\xff"))
    text = data.decode("utf-16" if is_wide else "utf-8-sig", "replace").lstrip()
    is_text = INTEL_RECORD.match(text) or S_RECORD.match(text) or PLAIN_LINES.fullmatch(text)
    return text if is_text else None


def read_intel_hex(path: Path, lines: list[str]) -> Iterator[Run]:
    base = 0
    for number, line in enumerate(lines, 1):
        match = INTEL_RECORD.fullmatch(line)
        record = bytes.fromhex(match[1]) if match else b""
        if not record or sum(record) % 256 or len(record) != record[0] + 5:
            raise BadElf(f"{path}: record {number} of this Intel HEX file is damaged")
        kind, data = record[3], record[4:-1]
        if kind in (INTEL_SEGMENT, INTEL_UPPER_HALF):
            base = int.from_bytes(data, "big") << (4 if kind == INTEL_SEGMENT else 16)
        elif kind == INTEL_DATA:
            yield base + int.from_bytes(record[1:3], "big"), data


def read_s_records(path: Path, lines: list[str]) -> Iterator[Run]:
    for number, line in enumerate(lines, 1):
        match = S_RECORD.fullmatch(line)
        record = bytes.fromhex(match[2]) if match else b""
        if not match or sum(record) % 256 != 0xFF or len(record) != record[0] + 1:
            raise BadElf(f"{path}: record {number} of this S-record file is damaged")
        if width := S_ADDRESS_BYTES.get(match[1]):
            yield int.from_bytes(record[1:1 + width], "big"), record[1 + width:-1]


def join(records: Iterable[Run]) -> list[Run]:
    runs: list[tuple[int, bytearray]] = []
    for address, data in records:
        if runs and runs[-1][0] + len(runs[-1][1]) == address:
            runs[-1][1].extend(data)
        else:
            runs.append((address, bytearray(data)))
    return [(address, bytes(data)) for address, data in runs]


def read_records(path: Path, text: str) -> list[Run]:
    if INTEL_RECORD.match(text):
        return join(read_intel_hex(path, text.split()))
    if S_RECORD.match(text):
        return join(read_s_records(path, text.split()))
    raise BadElf(
        f"{path} is text, but neither Intel HEX nor S-records. Save the RAM in one of those, or as"
        " raw bytes; `xxd -r` makes raw bytes of a hex dump"
    )
