"""All that a log says, gathered in one pass."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

from ..grammar import Chain
from ..parse import dumps, faults
from ..parse.dumps import Dump, Failure, Totals
from ..parse.faults import Leaks, Malformed, Owner
from ..problems import Problems
from ..recover import Report, name_of, recover
from ..spool import Spool
from ..words import plural
from .history import History
from .sightings import Faults
from .trace import Trace

MOST_SPACED_DUMPS = 48
MOST_HEAPS = 1000  # that have a history
LINES_PER_STEP = 100_000  # of progress


class Shown(NamedTuple):
    number: int
    dump: Dump
    before: Totals | None  # the same heap's, in the dump before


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
    def __init__(self, keep_calls: bool) -> None:
        self.problems = Problems()
        self.reports = 0
        self.dumps = 0
        self.histories: dict[int, History] = {}  # by heap
        self.sample = Sample()
        self.failure: tuple[Report, Failure] | None = None  # the last
        self.faults = Faults(self.problems)
        self.leaks: Spool[tuple[Report, Leaks]] = Spool(256)
        self.owners: Spool[tuple[Report, Owner]] = Spool(256)
        self.trace = Trace(self.problems, keep_calls)

    def add(self, report: Report) -> None:
        readers = {
            "dump": self.add_dump,
            "fault": self.add_fault,
            "leaks": self.add_leaks,
            "owner": self.add_owner,
        }
        try:
            if report.version != 1 or report.kind not in readers:
                raise Malformed(f"version {report.version} of it needs a newer kheap-view")
            readers[report.kind](report._replace(body=[]), report.body)
            self.reports += 1
        except Malformed as reason:
            self.problems.add(report.line, f"this {name_of(report.kind)} is left out: {reason}")

    def add_dump(self, report: Report, body: list[str]) -> None:
        dump = dumps.read_dump(body)
        self.dumps += 1
        history = self.histories.get(dump.heap) or History()
        self.sample.offer(Shown(self.dumps, dump, history.last.totals if history.last else None))
        history.add(self.dumps, dump.totals)
        if len(self.histories) < MOST_HEAPS:
            self.histories[dump.heap] = history
        if dump.damage:
            self.faults.add_damage(report, dump.damage)
        if dump.last_fault:
            self.faults.add_last_fault(report, dump.last_fault)
        if dump.failure:
            self.failure = report, dump.failure

    def add_fault(self, report: Report, body: list[str]) -> None:
        is_bare = not report.is_whole and not body
        if fault := faults.read_kind_alone(report.fragment) if is_bare else faults.read_fault(body):
            self.faults.add(report, fault)

    def add_leaks(self, report: Report, body: list[str]) -> None:
        self.leaks.append((report, faults.read_leaks(body)))

    def add_owner(self, report: Report, body: list[str]) -> None:
        self.owners.append((report, faults.read_owner(body)))

    def summary(self) -> str:
        parts = [plural(self.dumps, "dump")]
        parts.append(plural(sum(seen.times for seen in self.faults.in_order()), "fault"))
        parts.append(plural(len(self.leaks), "leak report"))
        if self.owners:
            parts.append(plural(len(self.owners), "owner report"))
        if self.trace.traces:
            calls = plural(self.trace.calls.count, "call")
            parts.append(f"{calls} in {plural(self.trace.traces, 'trace')}")
        return ", ".join(parts)

    def chains(self) -> set[Chain]:
        """All that may be shown."""
        found = {deed.chain for seen in self.faults.in_order() for deed in seen.fault.deeds}
        found.update(deed.chain for _, owner in self.owners for deed in owner.deeds)
        found.update(holding.chain for _, leaks in self.leaks for holding in leaks.holdings)
        for shown in self.sample.newest_first():
            found.update(holding.chain for holding in shown.dump.holdings())
        usage = self.trace.usage
        found.update(chain for moment in usage.moments() for chain in moment.held)
        if usage.first_failure:
            found.add(usage.first_failure.chain)
        return found - {()}


def read_log(
    pieces: Iterator[bytes], keep_calls: bool = True, progress: Callable[[int], None] | None = None
) -> Log:
    log = Log(keep_calls)
    due = LINES_PER_STEP
    for found in recover(pieces, log.problems):
        if progress and found.line >= due:
            progress(found.line)
            due = found.line + LINES_PER_STEP
        if isinstance(found, Report):
            log.add(found)
        else:
            log.trace.feed(found)
    log.trace.finish()
    return log
