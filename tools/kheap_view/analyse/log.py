"""All that a log says, gathered in one pass."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from ..parse import dumps, faults
from ..parse.dumps import Dump, Failure
from ..parse.faults import Fault, Leaks, Malformed, Owner
from ..problems import Problems
from ..recover import Report, name_of, recover
from ..spool import Spool
from .causes import DAMAGED_TAG, SYMPTOMS
from .gallery import Gallery, Shown
from .growth import Sample, new_series
from .history import History
from .series import Series
from .sightings import REPORT, Faults
from .snapshot import Snapshot
from .suspects import Neighbours, find_neighbours
from .trace import Trace

MOST_HEAPS = 1000  # that have a history
MOST_FAILURES = 64  # of different verdicts and budgets
MOST_SEARCHES = 100  # for the neighbours of a misused pointer; each looks at every live block
LINES_PER_STEP = 100_000  # of progress


class Failed(NamedTuple):
    """A request that failed. Each later dump repeats it, until another has failed."""

    report: Report  # the last of those
    failure: Failure
    nearest: Shown  # the first that lists its blocks, or else the first


class Log:
    def __init__(self, keep_calls: bool = True) -> None:
        self.problems = Problems()
        self.reports = 0
        self.dumps = self.partial_dumps = 0
        self.first_partial: Shown | None = None
        self.histories: dict[int, History] = {}  # by heap
        self.gallery = Gallery()
        self.failures: dict[tuple[str, str], Failed] = {}  # the last of each verdict and budget
        self.faults = Faults(self.problems)
        self.leaks: Spool[tuple[Report, Leaks]] = Spool(256)
        self.last_leaks: Leaks | None = None  # that damage did not cut short
        self.leakers = new_series()
        self.leaks_at_failures: Series[int] = Series(lambda count: -count)  # lists so far
        self.marks = 0  # how often the mark has changed
        self.owners: Spool[tuple[Report, Owner]] = Spool(256)
        self.trace = Trace(self.problems, keep_calls)
        self.searches = 0

    def read(self, pieces: Iterator[bytes], progress: Callable[[int], None] | None = None) -> Log:
        due = LINES_PER_STEP
        for found in recover(pieces, self.problems):
            if progress and found.line >= due:
                progress(found.line)
                due = found.line + LINES_PER_STEP
            if isinstance(found, Report):
                self.add(found)
            else:
                self.trace.feed(found)
        self.trace.finish()
        return self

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
        history = self.histories.get(dump.heap)
        if history is None:
            history = History()
            if len(self.histories) < MOST_HEAPS:
                self.histories[dump.heap] = history
        before = history.last.totals if history.last else None
        shown = Shown(self.dumps, report.line, dump, before, self.traced_blocks_of(dump))
        self.gallery.offer(shown)
        if dump.is_partial:
            self.partial_dumps += 1
            self.first_partial = self.first_partial or shown
        for damage in dump.damages:
            self.faults.add_damage(report, damage, partial(self.locate, dump))
        if dump.last_fault:
            self.faults.add_last_fault(report, dump.last_fault, partial(self.locate, dump))
        if dump.failure:
            self.add_failure(report, dump.failure, shown)
        failures = history.failures
        history.add(self.dumps, report.line, dump)
        if history.failures > failures:
            self.leaks_at_failures.add(len(self.leaks))

    def traced_blocks_of(self, dump: Dump) -> Snapshot | None:
        """Only if a trace with callers is running, and agrees with the dump."""
        blocks, usage = self.trace.blocks, self.trace.usage
        if self.trace.due is None or () in usage.held or any(r.blocks for r in dump.regions):
            return None
        is_same = (usage.size, len(blocks.live)) == (dump.totals.used, dump.totals.used_blocks)
        return blocks.snapshot() if is_same and blocks.live else None

    def add_failure(self, report: Report, failure: Failure, shown: Shown) -> None:
        key = failure.verdict, failure.budget
        known = self.failures.get(key)
        if not known and len(self.failures) == MOST_FAILURES:
            return
        is_same = known and known.failure[:2] == failure[:2]
        if known and is_same and rank(known.nearest) >= rank(shown):
            shown = known.nearest
        self.failures[key] = Failed(report, failure, shown)
        self.gallery.notable[key] = shown

    def locate(self, dump: Dump | None, fault: Fault) -> Neighbours | None:
        """The blocks around a tag that may be damaged, as far as the log has shown them."""
        if fault.kind not in SYMPTOMS or fault.address is None or fault.suspect or fault.block:
            return None
        self.searches += 1
        if self.searches > MOST_SEARCHES and fault.kind != DAMAGED_TAG:
            return None
        blocks = self.trace.blocks
        running = blocks.regions.values() if self.trace.due is not None else []
        listings = (history.listing for history in self.histories.values() if history.listing)
        earlier = [region for listing in listings for region in listing.dump.regions]
        traced = list(map(blocks.snapshot().listed, running))
        return find_neighbours(fault.address, traced, earlier, dump)

    def add_fault(self, report: Report, body: list[str]) -> None:
        is_bare = not report.is_whole and not body
        if fault := faults.read_kind_alone(report.fragment) if is_bare else faults.read_fault(body):
            self.faults.add(report, fault, REPORT, partial(self.locate, None))

    def add_leaks(self, report: Report, body: list[str]) -> None:
        """Reports can be compared only while they count from the same mark."""
        leaks = faults.read_leaks(body)
        self.leaks.append((report, leaks))
        if leaks.stopped_by:
            return
        self.marks += bool(self.last_leaks and self.last_leaks.mark != leaks.mark)
        self.last_leaks = leaks
        held = {chain: (size, blocks) for chain, size, blocks in leaks.holdings}
        self.leakers.add(Sample(len(self.leaks), self.marks, held))

    def add_owner(self, report: Report, body: list[str]) -> None:
        self.owners.append((report, faults.read_owner(body)))


def rank(shown: Shown) -> tuple[bool, bool]:
    """How well a dump can show what stood in a request's way."""
    return not shown.own.is_partial, shown.is_listed
