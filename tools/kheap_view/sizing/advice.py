"""Says how large a heap must be, and how far that can be trusted."""

from __future__ import annotations

import textwrap
import time
from collections.abc import Callable, Iterator, Sequence

from ..words import plural
from .build import Build
from .search import Advice, Search
from .sizer import REGION_REFUSED, Sizer, Trial, round_up, running
from .trace import LARGEST_REGION, SizingError, Trace

Progress = Callable[[str], None]

COLUMNS = 100
SECONDS_BETWEEN_REPORTS = 1
OPTION_WORDS = 5  # what KHEAP_WATCH and KHEAP_HARDEN add to the control data; a trace names neither
GUESS_UNIT = 1024

# Where the firmware sets the size, by the call that it makes. FreeRTOS's setting wins over libc's.
SETTINGS = {"pvPortMalloc": "configTOTAL_HEAP_SIZE", "malloc": "__kheap_size in the linker script",
            "kmalloc": "__kheap_size in the linker script",
            "kheap_alloc": "the size for kheap_init"}


def wrap(text: str, bullet: str = "") -> str:
    return textwrap.fill(text, COLUMNS, initial_indent=bullet, subsequent_indent=" " * len(bullet),
                         break_on_hyphens=False)


class Sizing:
    """The searches for one trace."""

    def __init__(self, trace: Trace, build: Build, sizer: Sizer, progress: Progress) -> None:
        self.trace = trace
        self.build = build
        self.sizer = sizer
        self.progress = progress
        self.fixed_bytes = sum(sizer.fixed)
        self.replays = 0
        self.last_report = time.monotonic()

    # ---- Searching ------------------------------------------------------------------------------

    def fits(self, trial: Trial) -> bool:
        fits = self.sizer.first_failure(trial) is None
        self.replays += 1
        if time.monotonic() - self.last_report >= SECONDS_BETWEEN_REPORTS:
            self.last_report = time.monotonic()
            self.progress(f"replay {self.replays}: {self.fixed_bytes + trial.size} bytes")
        return fits

    def search(self, keep_failed: bool) -> Search:
        return Search(lambda size, shift: self.fits(Trial(size, shift, keep_failed)),
                      self.trace.calls, self.build.alignment, self.sizer.period)

    def bisect(self, search: Search) -> tuple[int, int] | None:
        return search.bisect(max(self.trace.peak - self.fixed_bytes, 0))

    def advise(self, search: Search) -> Advice | None:
        """A heap that starts between two aligned addresses loses up to one alignment."""
        alignment = self.build.alignment
        spare = round_up(OPTION_WORDS * self.build.word, alignment) + alignment
        bounds = self.bisect(search)
        return search.advise(*bounds, spare) if bounds else None

    def why_nothing_fits(self) -> SizingError:
        index = self.sizer.first_failure(Trial(LARGEST_REGION, 0, keep_failed=False))
        if index == REGION_REFUSED:
            return SizingError("kheap refuses one of the trace's regions, as too small")
        if index is None:
            return SizingError("the trace fits in 256 MiB at some addresses only")
        number, size = self.trace.call_at(index)
        even = f"even if region {self.sizer.sized} has 256 MiB"
        if (region := self.trace.region_changed_at(index)) is not None:
            return SizingError(f"the change to region {region} before call {number} fails {even}: "
                               "a live block is in the way, or too little is left")
        hint = "; if it chooses a region, that one is too small" if self.sizer.fixed else ""
        return SizingError(f"call {number}, for {size} bytes, fails {even}{hint}")

    # ---- Telling --------------------------------------------------------------------------------

    def report(self, name: str) -> Iterator[str]:
        yield from self.guess(name) if self.trace.failures else self.answer(name)
        if doubts := list(self.doubts()):
            yield "" if self.trace.failures else "\nThis is only a lower bound:"
            yield from (wrap(doubt, "- ") for doubt in doubts)

    def answer(self, name: str) -> Iterator[str]:
        advice = self.advise(self.search(keep_failed=False))
        if advice is None:
            raise self.why_nothing_fits()
        more = ", or more" if any(self.doubts()) else ""
        yield f"{name} needs a heap of {self.fixed_bytes + advice.size} bytes{more}"
        facts = *self.setting(str(advice.size)), self.evidence(advice), *self.conditions()
        yield from (wrap(fact, "  ") for fact in facts)

    def guess(self, name: str) -> Iterator[str]:
        """The trace cannot say how long a block that was refused would have lived."""
        trace, fixed = self.trace, self.fixed_bytes
        bounds = self.bisect(self.search(keep_failed=False))
        if bounds is None:
            raise self.why_nothing_fits()
        kept = self.advise(self.search(keep_failed=True))
        low = bounds[1] // GUESS_UNIT * GUESS_UNIT or bounds[1]
        high = round_up(max(kept.size, bounds[1]), GUESS_UNIT) if kept else LARGEST_REGION
        yield wrap(f"Record again, with a larger heap: {fixed + high} bytes, or as much as you can "
                   "spare. -DKHEAP_WATCH=1 records in far less heap than the debug build.")
        yield wrap(f"{plural(trace.failures, 'request')} failed on the device, for "
                   f"{trace.failed_bytes} bytes in all, and the trace cannot show what the "
                   "firmware does once it gets that memory.", "  ")
        yield f"\nAs a guess, {name} needs between {fixed + low} and {fixed + high} bytes"
        ends = ("The first is if each of those blocks is freed at once, and the second "
                + ("if all are kept." if kept else "is the most that a region can have."))
        facts = ends, *self.setting(f"between {low} and {high}"), *self.conditions()
        yield from (wrap(fact, "  ") for fact in facts)

    def setting(self, size: str) -> Iterator[str]:
        sizer, entries = self.sizer, self.trace.device.entries
        if sizer.fixed:
            yield (f"Give region {sizer.sized}, at {sizer.regions[sizer.sized].address:#x}, {size} "
                   f"bytes. The other {self.fixed_bytes} bytes stay as they are.")
        elif entry := next((each for each in SETTINGS if each in entries), None):
            yield f"With {entry}, that is {SETTINGS[entry]}."

    def evidence(self, advice: Advice) -> str:
        where = "at any address" if advice.addresses == advice.of_addresses else (
            f"at the {advice.addresses} addresses that were tried, of {advice.of_addresses} that "
            f"differ for an alignment of {self.sizer.period}; it has that much to spare")
        scattered = " and addresses" if advice.of_addresses > 1 else ""
        failure, largest = self.fixed_bytes + advice.last_failure, self.fixed_bytes + advice.largest
        return (f"It fits {where}. The last failure was in {failure} bytes, and {advice.trials} "
                f"trials of larger sizes{scattered}, up to {largest}, had none.")

    def conditions(self) -> Iterator[str]:
        build = self.build
        yield (f"Replayed with {8 * build.word}-bit pointers, {build.alignment}-byte alignment and "
               f"{build.options}.")
        if self.trace.version == 1:
            yield ("A trace file of version 1 has no failed requests and no alignments. If the "
                   "device had any, this is only a lower bound.")

    def doubts(self) -> Iterator[str]:
        yield from (f"The trace is incomplete: {gap}" for gap in dict.fromkeys(self.trace.gaps))
        if impossible := self.trace.impossible_requests:
            yield (f"{plural(impossible, 'request')} failed on the device for being too large for "
                   "any heap. The size leaves that out.")


def advise(trace: Trace, definitions: Sequence[str], progress: Progress,
           name: str = "kheap") -> list[str]:
    """`definitions` are build options, each NAME or NAME=VALUE."""
    build = Build.of(trace.device, definitions)
    with running(build, trace) as sizer:
        return list(Sizing(trace, build, sizer, progress).report(name))


def describe(name: str, trace: Trace) -> Iterator[str]:
    """For a trace file, whose lines the user can look up."""
    yield (f"\n{name}: {trace.calls} calls, and a peak of {trace.peak} live bytes "
           f"at line {trace.peak_line}")
    if trace.failures:
        yield f"{name}:{trace.first_failure_line}: note: this is the first request that failed"
    if trace.live:
        first = min(line for _, _, line in trace.live.values())
        yield (f"{name}:{first}: note: this is the first block that is never freed; "
               f"in all {len(trace.live)}, of {trace.live_bytes} bytes")
