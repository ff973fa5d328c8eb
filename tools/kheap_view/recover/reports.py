"""Gathers lines into reports, and lets through those that their checksum vouches for.

The exception is a report that was cut off. What arrived of it is passed on, and marked.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

from ..grammar import BLOCK, CONTAINER, END, FAULT, FORMS, KINDS, PLACES, START
from ..problems import Problems
from ..spool import Spool
from . import repair
from .lines import PREFIX_LENGTH, REPORT_PREFIX, Line, checksum
from .repair import MOST_PARTS, Reading

PLAIN = re.compile(r"kh\| (?: *[a-dfg-jl-z\[]|  0x)")  # surely not a first or a last line
LINE_END_SIGN = re.compile(r"[\r\n<\\#%]")  # a line end, or the start of one that is spelled out
KNOWN_FAULT = re.compile(rf"fault: (?:{KINDS})")
# The lines that a fault or an owner may have, in their order, each reduced to its first word.
OUTLINE = re.compile(
    r"(?:fault:|address)(?: block)?(?: allocated(?: from)*)?(?: freed(?: from)*)?"
    r"(?: suspect(?: from)*)*(?: found(?: from)*)?(?: suspect(?: from)*)*(?: stopped)?"
)

# A hook or an interrupt may write a report in the middle of another.
DEEPEST_NESTING = 4
LONGEST_FAULT = 40  # in lines
NARROWEST_TERMINAL = 40  # what follows a shorter line is other output, and not the rest of it


class Report(NamedTuple):
    order: int  # of its first line among the others, even if the log has the newest first
    line: int
    kind: str
    version: int
    body: list[str]
    is_whole: bool = True
    fragment: str = ""  # the line in which it was cut off


def name_of(kind: str) -> str:
    return {"": "report", "leaks": "list of leaks", "owner": "owner report"}.get(kind, kind)


def recognise(line: Line, form: re.Pattern[str]) -> list[Reading]:
    if form.fullmatch(line.text, PREFIX_LENGTH) and line.raw.strip() == line.text[PREFIX_LENGTH:]:
        return [Reading(line.text[PREFIX_LENGTH:], "", 1)]
    return repair.readings(line, [form], MOST_PARTS)


def is_foreign(line: Line) -> bool:
    return line.is_in_a_word and not repair.readings(line, [*FORMS, START, END], MOST_PARTS)


def is_plausible(lines: list[str]) -> bool:
    """Whether lines that no checksum vouches for can be the start of a fault or an owner."""
    if not OUTLINE.fullmatch(" ".join(line.split()[0] for line in lines)):
        return False
    return bool(re.match(rf"fault: (?:{KINDS}) at |address \w+: (?:{PLACES})", lines[0]))


def has_unknown_kind(line: str) -> bool:
    return bool(FAULT.match(line)) and not KNOWN_FAULT.match(line)


class Indents:
    """Where a chat has squeezed the spaces, only its address shows that a block is a slot."""

    def __init__(self) -> None:
        self.container = range(0)

    def sort(self, texts: list[str]) -> list[str]:
        """Takes the readings of each line in turn, and moves a wrong indent to the back."""
        if texts and (match := CONTAINER.match(texts[0])):
            self.container = range(int(match[2], 16), int(match[2], 16) + int(match[3]))
        return sorted(texts, key=self.is_wrong)

    def is_wrong(self, text: str) -> bool:
        block = BLOCK.match(text)
        return bool(block and bool(block[1]) != (int(block[3], 16) in self.container))


class Draft:
    """A report whose last line has not come yet."""

    def __init__(self, number: int, start: Reading | None) -> None:
        self.order = 0
        self.first = self.last = number
        self.start = start or Reading("", "", 1)
        match = START.fullmatch(self.start.text)
        self.kind, self.version = (match[1], int(match[2])) if match else ("", 0)
        self.start_sum = checksum(REPORT_PREFIX + self.start.text)
        self.glued = repair.leading_digits(self.start.rest)
        self.lines: Spool[Line] = Spool()  # after the first

    def add(self, line: Line) -> None:
        self.last = line.number
        if self.kind:
            self.lines.append(line)

    def read(self, line: Line, most_parts: int) -> list[Reading]:
        found = repair.readings(line, FORMS, most_parts, self.start.rest)
        return sorted(found, key=lambda r: repair.plausibility(r, self.start.rest), reverse=True)

    def fits(self, reading: Reading) -> bool:
        """Whether the logger treated the line as it did the first one."""
        return reading.fits(self.start.rest)

    def options(self, most_parts: int) -> Iterator[list[str]]:
        indents = Indents()
        glued = self.glued
        for line in self.lines:
            found = self.read(line, most_parts)
            if glued:
                found = [shorter for each in found for shorter in repair.unglue(each, glued)]
                glued = repair.leading_digits(found[0].rest) if found else glued
            texts = indents.sort([reading.text for reading in found])
            if not any(map(self.fits, found)):
                texts += repair.guesses_without_form(line, self.start.rest, most_parts)
            yield list(dict.fromkeys([*(REPORT_PREFIX + text for text in texts), line.text]))

    def confirm(self, is_right: Callable[[int], bool]) -> list[str] | None:
        """The lines as kheap wrote them, if a way to read them has the right checksum."""
        total = self.start_sum
        for line in self.lines:
            total = checksum(line.text, total)
        if is_right(total):
            return [line.text for line in self.lines]
        for most_parts in 1, MOST_PARTS:
            if texts := repair.choose(list(self.options(most_parts)), self.start_sum, is_right):
                return texts
        return None

    def ends_clearly(self, reading: Reading, line: Line) -> bool:
        """Whether the log shows that the line ends there, and was not broken off."""
        if self.glued:
            return reading.rest == self.start.rest
        if reading.rest[:1] == '"' or reading.rest[:1] == " " and line.number != self.last:
            return True
        return self.fits(reading) and bool(reading.rest or LINE_END_SIGN.search(line.raw))

    def clean_text(self, line: Line) -> str | None:
        """The line, as far as that can be told with no checksum."""
        is_short = len(line.lead + line.text) < NARROWEST_TERMINAL
        for reading in is_short and self.read(line, 1) or self.read(line, MOST_PARTS):
            if self.ends_clearly(reading, line) and not has_unknown_kind(reading.text):
                return reading.text
        return None

    def suspect(self) -> str:
        for line in islice(self.lines, repair.MOST_STEPS):
            if not any(map(self.fits, self.read(line, MOST_PARTS))):
                return f", and line {line.number} looks damaged"
        return ""

    def salvage(self) -> Report | None:
        """What arrived of a fault or an owner. Only its last line may be broken."""
        if self.kind not in ("fault", "owner") or not 0 < len(self.lines) <= LONGEST_FAULT:
            return None
        lines = list(self.lines)
        texts = [self.clean_text(line) for line in lines]
        body = [text for text in texts if text]
        fragment = "" if texts[-1] else next(repair.joinings(lines[-1], 1))[0]
        if None in texts[:-1]:
            return None
        if not (is_plausible(body) if body else KNOWN_FAULT.match(fragment)):
            return None
        fragment = "" if "end: lines ".startswith(fragment[:11]) else fragment[:repair.COLUMNS]
        return Report(self.order, self.first, self.kind, self.version, body, False, fragment)


class Gatherer:
    def __init__(self, problems: Problems, deliver: Callable[[Report], None]) -> None:
        self.problems = problems
        self.deliver = deliver
        self.open: list[Draft] = []  # the innermost last
        self.begun = 0

    def feed(self, line: Line) -> None:
        if not PLAIN.match(line.text):
            if starts := recognise(line, START):
                return self.begin(Draft(line.number, starts[0]))
            if ends := recognise(line, END):
                return self.close(line, ends)
        if is_foreign(line):
            return
        if not self.open:
            self.begin(Draft(line.number, None))
        self.open[-1].add(line)

    def finish(self) -> None:
        while self.open:
            self.give_up(self.open.pop(0))

    def begin(self, draft: Draft) -> None:
        self.begun = draft.order = self.begun + 1
        self.open.append(draft)
        if len(self.open) > DEEPEST_NESTING:
            self.give_up(self.open.pop(0))

    def close(self, line: Line, ends: list[Reading]) -> None:
        draft = self.open.pop() if self.open else Draft(line.number, None)
        draft.last = line.number
        count = len(draft.lines) + 1
        matches = list(filter(None, (END.fullmatch(end.text) for end in ends)))
        sums = [match[2] for match in matches if int(match[1]) == count]
        if not draft.kind:
            self.reject(draft, "has lost its first line")
        elif not sums:
            self.reject(draft, f"has {count} lines where {matches[0][1]} were written")
        elif (texts := draft.confirm(lambda total: has_sum(sums, total))) is not None:
            body = [text[PREFIX_LENGTH:] for text in texts]
            self.deliver(Report(draft.order, draft.first, draft.kind, draft.version, body))
        elif is_cut_short(draft, ends[0], sums[0]):
            self.give_up(draft)
        else:
            self.reject(draft, "is garbled: its sum is wrong" + draft.suspect())

    def give_up(self, draft: Draft) -> None:
        if report := draft.salvage():
            self.complain(draft, "is cut off; what arrived is shown, marked as incomplete")
            self.deliver(report)
        else:
            self.reject(draft, "is cut off")

    def reject(self, draft: Draft, reason: str) -> None:
        self.complain(draft, f"{reason}; it is left out")

    def complain(self, draft: Draft, reason: str) -> None:
        what = name_of(draft.kind)
        self.problems.add(draft.first, f"the {what} from here to line {draft.last} {reason}")


def has_sum(sums: list[str], total: int) -> bool:
    """Text that follows with no space may look like more digits."""
    return any(digits.startswith(f"{total:x}") for digits in sums)


def is_cut_short(draft: Draft, end: Reading, digits: str) -> bool:
    """Whether a reset came in the middle of the checksum, and the digits before it are right."""
    arrived = digits.rstrip("abcdef") if end.rest[:1].isalpha() else digits  # as in "boot"
    if len(arrived) >= 8 or len(draft.lines) > LONGEST_FAULT:
        return False
    texts = [REPORT_PREFIX + (draft.clean_text(line) or "") for line in draft.lines]
    return f"{checksum(''.join(texts), draft.start_sum):x}".startswith(arrived)
