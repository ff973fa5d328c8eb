"""Reads faults and lists of leaks."""

from __future__ import annotations

import re
from typing import NamedTuple

ADDRESS = "(0x[0-9a-f]+)"

FAULT = re.compile(rf"(?:fault|check): (.+) at {ADDRESS}")
BLOCK = re.compile(rf"  block {ADDRESS}: size (\d+), sequence (\d+)")
CALLER = re.compile(rf"  (allocated|freed|found) by {ADDRESS}")
LEAK = re.compile(rf"  caller {ADDRESS}: bytes (\d+), blocks (\d+)")
LEAK_TOTALS = re.compile(r"since mark (\d+): bytes (\d+), blocks (\d+), callers \d+")
STOPPED = re.compile(r"stopped by: (.+)")
NO_FAULT = re.compile(r"(?:fault|check): ok")
PATTERNS = [FAULT, BLOCK, CALLER, LEAK, LEAK_TOTALS, STOPPED, NO_FAULT]


class Malformed(Exception):
    """A report has the right sum, but lacks what its format promises."""


class Victim(NamedTuple):
    address: int
    size: int
    sequence: int


class Fault(NamedTuple):
    kind: str
    address: int
    block: Victim | None
    callers: tuple[tuple[str, int], ...]  # such as ("freed", 0x393)

    @property
    def place(self) -> tuple[str, int, Victim | None]:
        return self.kind, self.address, self.block


class Holding(NamedTuple):
    """What one caller has allocated and not freed."""

    caller: int
    size: int
    blocks: int


class Leaks(NamedTuple):
    mark: int
    size: int
    blocks: int
    holdings: list[Holding]
    stopped_by: str | None


def find(pattern: re.Pattern[str], lines: list[str]) -> re.Match[str] | None:
    return next(filter(None, map(pattern.fullmatch, lines)), None)


def find_all(pattern: re.Pattern[str], lines: list[str]) -> list[re.Match[str]]:
    return list(filter(None, map(pattern.fullmatch, lines)))


def require(pattern: re.Pattern[str], lines: list[str], what: str) -> re.Match[str]:
    if match := find(pattern, lines):
        return match
    raise Malformed(f"it has no {what}")


def read_fault(lines: list[str]) -> Fault | None:
    if find(NO_FAULT, lines):
        return None
    fault = require(FAULT, lines, "verdict")
    block = find(BLOCK, lines)
    return Fault(
        fault[1],
        int(fault[2], 16),
        Victim(int(block[1], 16), int(block[2]), int(block[3])) if block else None,
        tuple((caller[1], int(caller[2], 16)) for caller in find_all(CALLER, lines)),
    )


def read_leaks(lines: list[str]) -> Leaks:
    mark, size, blocks = map(int, require(LEAK_TOTALS, lines, "totals").groups())
    holdings = [Holding(int(m[1], 16), int(m[2]), int(m[3])) for m in find_all(LEAK, lines)]
    stopped = find(STOPPED, lines)
    return Leaks(mark, size, blocks, holdings, stopped[1] if stopped else None)
