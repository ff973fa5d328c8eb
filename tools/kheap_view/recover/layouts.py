"""Undoes a layout that cuts across kheap's lines, and so cannot be repaired line by line.

The look of the text only suggests layouts. One is taken if more checksums agree with it than
without it, and it then holds for the rest of the file.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, combinations, islice

from ..problems import Problems
from .lines import PREFIX, split_lines
from .sums import TraceLine, check_sums

Layout = Callable[[Iterable[str]], Iterable[str]]

SAMPLE_LENGTH = 1 << 15
LEAD_IN = 1 << 12  # of a sample, before the first prefix
MOST_LINES_JUDGED = 2000  # of kheap's; after these a file is taken to have no layout
MOST_STAMPS = 3  # both the kinds, and the lengths of each
LONGEST_STAMP = 80
MOST_BORDERS = 4

NUMBER = re.compile(r"(?<![^\[(]) +\d+|\d+")  # with its padding, as in "[  1.5]"
BORDER = re.compile(r"(?<!k[ht])\|")
SEAM = "\0"
LINE_END = re.compile(r"(\n|\\n)")


# ---- A logger that starts a line, with a stamp such as "[10:00:01] RX: ", for each read ---------


def shared_starts(shapes: list[str]) -> Iterator[str]:
    """What most of the shapes start with, at each place where some of them go another way."""
    least = len(shapes) / 2
    for length in range(2, LONGEST_STAMP):
        start = shapes[0][:length]
        [(following, count)] = Counter(shape[length:length + 1] for shape in shapes).most_common(1)
        if (count < len(shapes) or not following) and not start.endswith("0"):
            yield start
        if count <= least or not following:
            return
        shapes = [shape for shape in shapes if shape.startswith(start + following)]


def suggest_stamps(rows: list[str]) -> Iterator[Layout]:
    leads = (PREFIX.split(row[:LONGEST_STAMP])[0] for row in rows)
    shapes = [NUMBER.sub("0", lead) for lead in leads if len(lead) > 1]
    for opening, _ in Counter(shape[:2] for shape in shapes).most_common(MOST_STAMPS):
        alike = [shape for shape in shapes if shape[:2] == opening]
        for stamp in islice(shared_starts(alike), MOST_STAMPS):
            seam = r"\r?\n" + re.escape(stamp).replace("0", r" *\d+")
            yield partial(join_reads, re.compile(seam))


def join_reads(seam: re.Pattern[str], texts: Iterable[str]) -> Iterator[str]:
    """A seam's line end moves to the end of its line, so that later lines keep their numbers."""
    held, owed = "", 0
    for text in texts:
        text = seam.sub(SEAM, held + text)
        body = text.removesuffix("\n").removesuffix("\r")
        held = text[len(body):]  # it may be the start of a seam
        parts = LINE_END.split(body)
        for index in range(1, len(parts), 2):
            parts[index] += "\n" * (owed + parts[index - 1].count(SEAM))
            owed = 0
        owed += parts[-1].count(SEAM)
        if owed > SAMPLE_LENGTH:  # far more than a line of kheap's can have
            parts.append("\n" * owed)
            owed = 0
        yield "".join(parts).replace(SEAM, "")
    yield held


# ---- A screen with panes side by side, as tmux draws it -----------------------------------------


def suggest_panes(rows: list[str]) -> Iterator[Layout]:
    """A column of bars need not be a border, so any two may enclose the pane."""
    columns = Counter(bar.start() for row in rows for bar in BORDER.finditer(row))
    least = len(rows) / 4
    common = [column for column, count in columns.most_common(MOST_BORDERS) if count > least]
    for left, right in combinations([None, *sorted(common), None], 2):
        if left != right:
            yield partial(keep_pane, left, right)


def find_border(row: str, column: int) -> int:
    """Characters that are not ASCII have been dropped, so a border may have moved to the left."""
    if row[column:column + 1] == "|":
        return column
    return max((bar.start() for bar in BORDER.finditer(row, 0, column)), default=-1)


def cut_row(left: int | None, right: int | None, row: str) -> str:
    """A row stays whole if it lacks the borders, or if kheap wrote in another pane too."""
    start = 0 if left is None else find_border(row, left) + 1
    moved = 0 if left is None else left + 1 - start
    end = len(row) if right is None else find_border(row, right - moved)
    if end < start or PREFIX.search(row[:start]) or PREFIX.search(row, end):
        return row
    return row[start:end]


def keep_pane(left: int | None, right: int | None, texts: Iterable[str]) -> Iterator[str]:
    for text in texts:
        yield "\n".join(cut_row(left, right, row) for row in text.split("\n"))


# ---- Choosing -----------------------------------------------------------------------------------


def count_sums(texts: Iterable[str]) -> tuple[int, int]:
    """How many reports and lines of traces have a checksum that agrees, and how many have not."""
    problems = Problems()
    verdicts = [
        found.text is not None if isinstance(found, TraceLine) else found.is_whole
        for found in check_sums(split_lines(texts), problems)
    ]
    return verdicts.count(True), verdicts.count(False) + problems.count


def choose_layout(text: str) -> Layout | None:
    """A short sample will do, unless it has no checksum, as when it is all one long dump."""
    rows = text[:SAMPLE_LENGTH].split("\n")
    for sample in dict.fromkeys([text[:SAMPLE_LENGTH], text]):
        right, wrong = count_sums([sample])
        if right and not wrong:
            break
        layouts = chain(suggest_stamps(rows), suggest_panes(rows))
        counts = {layout: count_sums(layout([sample]))[0] for layout in layouts}
        if max(counts.values(), default=0) > right:
            return max(counts, key=counts.__getitem__)
        if right:
            break
    return None


def undo_layout(texts: Iterator[str]) -> Iterator[str]:
    """Short reads may have split every prefix, so the first text is judged even if it has none."""
    judged = 0
    for index, text in enumerate(filter(None, texts)):
        first = PREFIX.search(text)
        if first or index == 0:
            start = max(first.start() - LEAD_IN, 0) if first else 0
            if layout := choose_layout(text[start:]):
                yield from layout(chain([text], texts))
                return
            judged += len(PREFIX.findall(text))
        yield text
        if judged > MOST_LINES_JUDGED:
            break
    yield from texts
