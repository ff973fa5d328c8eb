"""Lets through what a checksum vouches for: whole reports, and single lines of a trace."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..grammar import PACKED
from ..problems import Problems
from .lines import PREFIX_LENGTH, TRACE_PREFIX, Line, checksum
from .repair import joinings
from .reports import Gatherer, Report

SUMMED = re.compile(r"([a-z0-9 +:,=-]+) #([0-9a-f]{1,4})([0-9a-f]?)")
# Signs that the parts of a wrapped line were joined with a space too many or too few.
MISJOINED = re.compile(r"\S0x|0x(?![0-9a-f])|0 x[0-9a-f]|\S\+|\+\S| by(?: 0x\w+)* (?!0x|\+)")

# Each is a chance of 1 in 2^16 to pass a damaged line.
MOST_REPAIRS = 8


class TraceLine(NamedTuple):
    line: int
    text: str | None  # between the prefix and the checksum; None if it is garbled


def is_misjoined(text: str) -> bool:
    if ":" in text:
        return not PACKED.fullmatch(text.partition(" ")[2])
    return bool(MISJOINED.search(text))


def repairs(line: Line) -> Iterator[re.Match[str]]:
    seen: set[str] = set()
    for text, _, _ in joinings(line):
        match = SUMMED.match(text)
        if not match or is_misjoined(match[1]):
            continue
        if match[0] not in seen and len(seen) < MOST_REPAIRS:
            seen.add(match[0])
            yield match


class Checker:
    """A checksum has no leading zeros, so digits that a logger puts after it may look like its own.

    They are left off only in a log that has shown some, as each try may pass a damaged line.
    """

    def __init__(self) -> None:
        self.has_glued_digits = False

    def is_vouched_for(self, match: re.Match[str]) -> bool:
        text, digits, more_digits = match.groups()
        own = f"{checksum(TRACE_PREFIX + text) & 0xFFFF:x}"
        if own != digits:
            return self.has_glued_digits and digits.startswith(own)
        if more_digits:
            self.has_glued_digits = True
        return True

    def checked_text(self, line: Line) -> str | None:
        match = SUMMED.match(line.text, PREFIX_LENGTH)
        if not (match and self.is_vouched_for(match)):
            match = next((each for each in repairs(line) if self.is_vouched_for(each)), None)
        return match[1] if match else None


def check_sums(lines: Iterable[Line], problems: Problems) -> Iterator[Report | TraceLine]:
    ready: list[Report] = []
    gatherer, checker = Gatherer(problems, ready.append), Checker()
    for line in lines:
        if not line.is_trace:
            gatherer.feed(line)
        elif (text := checker.checked_text(line)) or not line.is_in_a_word:
            yield TraceLine(line.number, text)
        while ready:
            yield ready.pop(0)
    gatherer.finish()
    yield from ready
