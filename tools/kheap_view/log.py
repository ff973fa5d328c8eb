"""All that a log says, gathered in one pass."""

from __future__ import annotations

from dataclasses import dataclass
from io import BufferedIOBase
from typing import NamedTuple

from . import dumps, faults
from .dumps import Dump, Failure, Totals
from .faults import Fault, Leaks, Malformed
from .lines import TRACE_PREFIX, Problem, find_lines
from .reports import Gatherer, Report
from .trace import Trace
from .words import plural

MOST_SPACED_DUMPS = 48


class Point(NamedTuple):
    """What is kept of every dump."""

    number: int
    totals: Totals


class Shown(NamedTuple):
    number: int
    dump: Dump
    before: Totals | None  # the same heap's, in the dump before


@dataclass
class Sighting:
    """The first of the faults that have the same kind and callers."""

    line: int
    fault: Fault
    times: int = 0


class Sample:
    """The dumps that are drawn in full. A page with thousands would be of no use."""

    def __init__(self) -> None:
        self.spaced: list[Shown] = []
        self.stride = 1
        self.notable: dict[str, Shown] = {}

    def offer(self, shown: Shown) -> None:
        if (shown.number - 1) % self.stride == 0:
            self.spaced.append(shown)
        if len(self.spaced) > MOST_SPACED_DUMPS:
            self.spaced = self.spaced[::2]
            self.stride *= 2
        self.notable["last"] = shown
        if shown.dump.totals.used > self.notable.setdefault("fullest", shown).dump.totals.used:
            self.notable["fullest"] = shown
        if shown.dump.failure:
            self.notable.setdefault("first failure", shown)
        if shown.dump.damage:
            self.notable.setdefault("first damage", shown)

    def newest_first(self) -> list[Shown]:
        by_number = {shown.number: shown for shown in [*self.spaced, *self.notable.values()]}
        return [by_number[number] for number in sorted(by_number, reverse=True)]


class Log:
    def __init__(self) -> None:
        self.problems: list[Problem] = []
        self.reports = 0
        self.dumps = 0
        self.histories: dict[int, list[Point]] = {}  # by heap
        self.sample = Sample()
        self.failure: tuple[int, Failure] | None = None  # the last, and its line
        self.faults: dict[object, Sighting] = {}
        self.places: set[object] = set()  # of all faults
        self.leaks: list[tuple[int, Leaks]] = []  # with their lines
        self.trace = Trace(self.problems)

    def add(self, report: Report) -> None:
        line = report.numbers[0]
        readers = {"dump": self.add_dump, "fault": self.add_fault, "leaks": self.add_leaks}
        try:
            if report.version != 1 or report.kind not in readers:
                raise Malformed(f"version {report.version} of it needs a newer kheap-view")
            readers[report.kind](line, report.body())
            self.reports += 1
        except Malformed as reason:
            self.problems.append(Problem(line, f"this {report.name} is left out: {reason}"))

    def add_dump(self, line: int, body: list[str]) -> None:
        dump = dumps.read_dump(body)
        self.dumps += 1
        history = self.histories.setdefault(dump.heap, [])
        self.sample.offer(Shown(self.dumps, dump, history[-1].totals if history else None))
        history.append(Point(self.dumps, dump.totals))
        if dump.damage and dump.damage.place not in self.places:  # each later dump repeats it
            self.note_fault(line, dump.damage)
        if dump.failure:
            self.failure = line, dump.failure

    def add_fault(self, line: int, body: list[str]) -> None:
        self.note_fault(line, faults.read_fault(body))

    def add_leaks(self, line: int, body: list[str]) -> None:
        self.leaks.append((line, faults.read_leaks(body)))

    def note_fault(self, line: int, fault: Fault | None) -> None:
        if fault:
            self.places.add(fault.place)
            key = fault.kind, fault.callers or fault.address
            self.faults.setdefault(key, Sighting(line, fault)).times += 1

    def summary(self) -> str:
        parts = [plural(self.dumps, "dump")]
        parts.append(plural(sum(seen.times for seen in self.faults.values()), "fault"))
        parts.append(plural(len(self.leaks), "leak report"))
        if self.trace.traces:
            calls = plural(self.trace.calls.count, "call")
            parts.append(f"{calls} in {plural(self.trace.traces, 'trace')}")
        return ", ".join(parts)

    def callers(self) -> set[int]:
        found = {caller for seen in self.faults.values() for _, caller in seen.fault.callers}
        found.update(holding.caller for _, leaks in self.leaks for holding in leaks.holdings)
        for shown in self.sample.newest_first():
            found.update(holding.caller for holding in shown.dump.holdings())
        return found


def is_known(text: str) -> bool:
    return any(pattern.fullmatch(text) for pattern in dumps.PATTERNS + faults.PATTERNS)


def read_log(stream: BufferedIOBase) -> Log:
    log = Log()
    gatherer = Gatherer(log.problems, is_known)
    for line in find_lines(stream):
        if line.text.startswith(TRACE_PREFIX):
            log.trace.feed(line)
        elif report := gatherer.feed(line):
            log.add(report)
    gatherer.finish()
    log.trace.finish()
    log.problems.sort(key=lambda problem: problem.line)
    return log
