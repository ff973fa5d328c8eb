"""Puts lines back in the order in which kheap wrote them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import chain, groupby, islice

from ..spool import Spool
from .lines import Line
from .repair import joinings

SAMPLE_LINES = 2000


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


def has_reports_backwards(lines: list[Line]) -> bool:
    openings = [opening(line) for line in lines]
    return count_reports(openings[::-1]) > count_reports(openings)


def counts_down(lines: list[Line]) -> bool:
    matches = (re.match(r"\d{1,10}(?= \w )", opening(line)) for line in lines[:8])
    numbers = [int(match[0]) for match in matches if match]
    return len(numbers) > 1 and all(a == b + 1 for a, b in zip(numbers, numbers[1:]))


def oldest_first(lines: Iterator[Line]) -> Iterator[Line]:
    """Log servers export the newest line first."""
    sample = list(islice(lines, SAMPLE_LINES))
    reports = [line for line in sample if not line.is_trace]
    records = [line for line in sample if line.is_trace]
    if not has_reports_backwards(reports) and not counts_down(records):
        return chain(sample, lines)
    spool: Spool[Line] = Spool()
    for line in chain(sample, lines):
        spool.append(line)
    return reversed(spool)


def once_each(lines: Iterator[Line]) -> Iterator[Line]:
    """Two log handlers, or a record with a raw and a parsed field, give every line twice."""
    sample = list(islice(lines, 12))
    words = (re.match(r"[\w ]*", opening(line)) for line in sample)
    runs = [len(list(run)) for _, run in groupby(word[0].strip() for word in words if word)]
    is_doubled = len(runs) > 2 and all(run % 2 == 0 for run in runs)
    return islice(chain(sample, lines), 0, None, 2 if is_doubled else 1)
