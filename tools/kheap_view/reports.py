"""Gathers lines into reports, and lets only whole ones through."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from .lines import REPORT_PREFIX, Line, Problem, checksum

START = re.compile(r"kh\| kheap (\w+) v(\d+)")
END = re.compile(r"kh\| end: lines (\d+), sum 0x([0-9a-f]+)")

# A hook or an interrupt may write a report in the middle of another.
DEEPEST_NESTING = 4


@dataclass
class Report:
    kind: str  # empty if the first line is missing
    version: int
    numbers: list[int] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return {"": "report", "leaks": "list of leaks"}.get(self.kind, self.kind)

    def body(self) -> list[str]:
        return [text[len(REPORT_PREFIX):] for text in self.texts[1:]]


class Gatherer:
    def __init__(self, problems: list[Problem], is_known: Callable[[str], bool]) -> None:
        self.problems = problems
        self.is_known = is_known
        self.open: list[Report] = []  # the innermost last

    def feed(self, line: Line) -> Report | None:
        """Gives the report that this line completes."""
        if end := END.fullmatch(line.text):
            return self.close(line.number, int(end[1]), int(end[2], 16))
        if start := START.fullmatch(line.text):
            self.open.append(Report(start[1], int(start[2])))
        elif not self.open:
            self.open.append(Report("", 0))
        if len(self.open) > DEEPEST_NESTING:
            self.give_up(self.open.pop(0))
        self.open[-1].numbers.append(line.number)
        self.open[-1].texts.append(line.text)
        return None

    def finish(self) -> None:
        while self.open:
            self.give_up(self.open.pop())

    def close(self, number: int, count: int, total: int) -> Report | None:
        report = self.open.pop() if self.open else Report("", 0, [number])
        if not report.kind:
            self.reject(report, number, "has lost its first line")
        elif len(report.texts) != count:
            self.reject(report, number, f"has {len(report.texts)} lines where {count} were written")
        elif checksum("".join(report.texts)) != total:
            self.reject(report, number, "is garbled: its sum is wrong" + self.suspect(report))
        else:
            return report
        return None

    def suspect(self, report: Report) -> str:
        for number, text in zip(report.numbers[1:], report.body()):
            if not self.is_known(text):
                return f", and line {number} looks damaged"
        return ""

    def give_up(self, report: Report) -> None:
        self.reject(report, report.numbers[-1], "is cut off")

    def reject(self, report: Report, last: int, reason: str) -> None:
        message = f"the {report.name} from here to line {last} {reason}; it is left out"
        self.problems.append(Problem(report.numbers[0], message))
