"""Puts lines back in the order in which kheap wrote them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import chain, groupby, islice

from ..spool import Spool
from .lines import Line
from .repair import joinings

SAMPLE_LINES = 2000
MOST_PACKED = 32  # records on a line


def opening(line: Line) -> str:
    return next(joinings(line, 1))[0]


def count_reports(openings: list[str]) -> int:
    """Those whose last line counts back to their first."""
    count, start = 0, None
    for index, text in enumerate(openings):
        if text.startswith("kheap "):
            start = index
        elif end := re.match(r"end: lines (\d{1,9})", text):
            count += start == index - int(end[1])
            start = None
    return count


def counts_down(lines: list[Line]) -> bool:
    matches = (re.match(r"\d{1,10}(?= [\w:] )", opening(line)) for line in lines[:8])
    numbers = [int(match[0]) for match in matches if match]
    return len(numbers) > 1 and all(0 < a - b <= MOST_PACKED for a, b in zip(numbers, numbers[1:]))


def oldest_first(lines: Iterator[Line]) -> Iterator[Line]:
    """Log servers export the newest line first. One report in order settles it, so that a device's
    next line is not waited for."""
    sample: list[Line] = []
    openings: list[str] = []
    for line in islice(lines, SAMPLE_LINES):
        sample.append(line)
        if not line.is_trace:
            openings.append(opening(line))
            if openings[-1].startswith("end") and count_reports(openings):
                return chain(sample, lines)
    records = [line for line in sample if line.is_trace]
    if not count_reports(openings[::-1]) and not counts_down(records):
        return chain(sample, lines)
    spool: Spool[Line] = Spool()
    for line in chain(sample, lines):
        spool.append(line)
    return reversed(spool)


def run_lengths(lines: list[Line]) -> list[int]:
    words = (re.match(r"[\w ]*", opening(line)) for line in lines)
    return [len(list(run)) for _, run in groupby(word[0].strip() for word in words if word)]


def once_each(lines: Iterator[Line]) -> Iterator[Line]:
    """Two log handlers, or a record with a raw and a parsed field, give every line twice."""
    sample = list(islice(lines, 2))
    if run_lengths(sample) == [2]:
        sample += islice(lines, 10)
    runs = run_lengths(sample)
    is_doubled = len(runs) > 2 and all(run % 2 == 0 for run in runs)
    return islice(chain(sample, lines), 0, None, 2 if is_doubled else 1)
