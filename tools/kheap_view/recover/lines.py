"""Finds where kheap's lines start, in whatever a terminal or a logger saved."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from operator import mul
from typing import NamedTuple

from .escapes import BAR, STYLE, TIMESTAMP

REPORT_PREFIX = "kh| "
TRACE_PREFIX = "kt| "
PREFIX_LENGTH = 4

LONGEST_LINE = 200  # kheap writes 80 columns
LONGEST_RAW = 2000  # room for a line in which each word has markup of its own
LONGEST_LEAD = 120

WEIGHTS = [pow(31, power, 1 << 32) for power in range(LONGEST_LINE)]

GAP = rf"(?:[=\\+]?[\r\n]{{1,3}}(?:[>+] ?)*|{STYLE}|{TIMESTAMP}){{0,4}}"
PREFIX = re.compile(rf"(k(?:[ht]\||{GAP}[ht]{GAP}(?:{BAR})))")
LAST_LINE = re.compile(r"\W*end:.*\n")


class Line(NamedTuple):
    number: int
    text: str  # from the prefix to the end of the line: just what kheap wrote, in a clean log
    raw: str  # all that follows the bar of the prefix, up to the next prefix
    lead: str  # what stands before the prefix, such as a timestamp

    @property
    def is_trace(self) -> bool:
        return self.text[1] == "t"

    @property
    def is_in_a_word(self) -> bool:
        """Other output may have a word that ends like the prefix."""
        return self.lead[-1:].isalpha() or self.raw[:1] not in " \t\r\n&\\"


def checksum(text: str, total: int = 0) -> int:
    if not total and len(text) <= len(WEIGHTS):  # twice as fast
        return int(sum(map(mul, text.encode()[::-1], WEIGHTS))) & 0xFFFFFFFF
    for byte in text.encode():
        total = (total * 31 + byte) & 0xFFFFFFFF
    return total


def make_line(number: int, before: str, prefix: str, after: str) -> Line:
    if len(prefix) > 3:
        prefix = "kh|" if re.match(f"k{GAP}h", prefix) else "kt|"
    text = prefix + after[:LONGEST_LINE].partition("\n")[0].rstrip()
    return Line(number, text, after[:LONGEST_RAW], before[-LONGEST_LEAD:].rpartition("\n")[2])


def split_lines(
    texts: Iterable[str], has_paused: Callable[[], bool] = lambda: False
) -> Iterator[Line]:
    """A line may be wrapped, or cut short by a reset, so it is the next prefix that ends it. Only
    while the input has paused is a report's last line taken as it is."""
    number = 1  # of the line on which `before` starts
    before = prefix = after = ""
    for text in texts:
        after, *parts = PREFIX.split(after + text)
        for next_prefix, next_after in zip(parts[::2], parts[1::2]):
            number += before.count("\n")
            if prefix:
                yield make_line(number, before, prefix, after)
                number += prefix.count("\n")
            before, prefix, after = after, next_prefix, next_after
        if prefix and has_paused() and LAST_LINE.match(after):
            yield make_line(number + before.count("\n"), before, prefix, after)
            number += (before + prefix).count("\n")
            before = prefix = ""
        if len(after) > 2 * LONGEST_RAW:  # other output, of which only the end can matter
            number += before.count("\n")
            if prefix:
                yield make_line(number, before, prefix, after)
            number += (prefix + after[:-LONGEST_RAW]).count("\n")
            before, prefix, after = "", "", after[-LONGEST_RAW:]
    if prefix:
        yield make_line(number + before.count("\n"), before, prefix, after)
