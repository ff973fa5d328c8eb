"""A trace in memory: its calls, packed as calls.h describes, and the device that made them."""

from __future__ import annotations

from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

ALLOC, FREE, REALLOC, DETAIL = range(4)
RESTART, FAILED, IN_REGION, CHANGE, APART, REMOVED = 4, 8, 16, 32, 64, 128  # a DETAIL's flags
LASTING = 1 << 28
REGION_SHIFT = 8

LARGEST_REGION = 256 << 20
MOST_REGIONS = 16
MOST_POOL_SLOTS = 65534


class SizingError(Exception):
    """Its text is all that the user needs to see."""


class BadId(Exception):
    """Its text goes on from the words "id N"."""


class Detail(NamedTuple):
    """What a request may have besides its size."""

    alignment: int = 0
    region: int | None = None
    failed: bool = False
    lasting: bool = False
    slots: int = 0  # of a reserved pool

    def packed(self) -> int:
        region = 0 if self.region is None else IN_REGION | self.region << REGION_SHIFT
        flags = FAILED * self.failed | LASTING * self.lasting
        return DETAIL | flags | region | self.slots << 12 | self.alignment << 32


@dataclass
class Region:
    """A steady one is never removed or set apart. The replay has it from the start."""

    address: int
    size: int = 0  # the greatest that it ever has
    is_steady: bool = True
    size_so_far: int = 0  # the greatest since the device was reset


@dataclass
class Device:
    options: dict[str, str] = field(default_factory=dict)  # as the file names them
    entries: list[str] = field(default_factory=list)
    regions: dict[int, Region] = field(default_factory=dict)  # by number

    @property
    def word(self) -> int:
        return int(self.options.get("word", 4))

    @property
    def alignment(self) -> int:
        return int(self.options.get("alignment", 2 * self.word))


class Trace:
    """The methods that add a call run millions of times, so they are kept flat."""

    def __init__(self) -> None:
        self.version = 1
        self.device = Device()
        self.gaps: list[str] = []  # why calls may be missing
        self.records = array("Q")
        self.details = 0  # how many of the records are no calls
        self.live: dict[int, tuple[int, int, int]] = {}  # slot, size and line, by id
        self.pool_lines: set[int] = set()  # the blocks from these lines are reserved pools
        self.slots = 1  # slot 0 is for allocations that failed
        self.spare_slots: list[int] = []
        self.live_bytes = self.peak = self.peak_line = 0
        self.largest_alignment = 0
        self.named_regions: set[int] = set()
        self.present: dict[int, int] = {}  # the numbers of the regions that are there, by address
        self.failures = self.failed_bytes = self.first_failure_line = 0
        self.impossible_requests = 0

    @property
    def calls(self) -> int:
        return len(self.records) - self.details

    def allocate(self, name: int, size: int, line: int) -> None:
        if name in self.live:
            raise BadId(f"is still live, from line {self.live[name][2]}")
        slot = self.spare_slots.pop() if self.spare_slots else self.new_slot()
        self.live[name] = slot, size, line
        self.live_bytes += size
        if self.live_bytes > self.peak:
            self.raise_peak(line)
        self.records.append(ALLOC | slot << 2 | size << 32)

    def resize(self, name: int, size: int, line: int) -> None:
        slot, old_size, first_line = self.resizable(name)
        self.live[name] = slot, size, first_line
        self.live_bytes += size - old_size
        if self.live_bytes > self.peak:
            self.raise_peak(line)
        self.records.append(REALLOC | slot << 2 | size << 32)

    def free(self, name: int) -> None:
        slot, size, _ = self.block(name)
        del self.live[name]
        self.spare_slots.append(slot)
        self.live_bytes -= size
        self.records.append(FREE | slot << 2)

    def describe_next(self, detail: Detail) -> None:
        self.largest_alignment = max(self.largest_alignment, detail.alignment)
        if detail.region:
            self.named_regions.add(detail.region)
        self.add_detail(detail.packed())

    def add_detail(self, record: int) -> None:
        self.records.append(record)
        self.details += 1

    def number_for(self, address: int) -> int:
        unused = next(number for number in count() if number not in self.present.values())
        return self.present.get(address, unused)

    def change_region(self, number: int, address: int, size: int, is_apart: bool) -> None:
        """The record has what the region has given back, as the replay may try another size."""
        region = self.device.regions.setdefault(number, Region(address))
        starts_heap = not number and not region.size_so_far
        region.size, region.size_so_far = max(region.size, size), max(region.size_so_far, size)
        region.is_steady &= bool(size) and not is_apart
        self.present[address] = number
        if not size:
            del self.present[address]
        if not starts_heap:
            flags = CHANGE | APART * is_apart | REMOVED * (not size) | number << REGION_SHIFT
            self.add_detail(DETAIL | flags | (region.size_so_far - size) << 32)

    def fail(self, name: int | None, size: int, detail: Detail, line: int) -> None:
        """An allocation that got NULL, or with a name, a resize that did."""
        kind, slot = (ALLOC, 0) if name is None else (REALLOC, self.resizable(name)[0])
        if size + detail.alignment >= LARGEST_REGION or detail.slots > MOST_POOL_SLOTS:
            self.impossible_requests += 1
            return
        self.failures += 1
        self.failed_bytes += size
        self.first_failure_line = self.first_failure_line or line
        self.describe_next(detail)
        self.records.append(kind | slot << 2 | size << 32)

    def restart(self) -> None:
        self.spare_slots += (slot for slot, _, _ in self.live.values())
        self.live.clear()
        self.live_bytes = 0
        self.present.clear()
        for region in self.device.regions.values():
            region.size_so_far = 0
        self.add_detail(DETAIL | RESTART)

    def block(self, name: int) -> tuple[int, int, int]:
        if name not in self.live:
            raise BadId("is not live: it was never allocated, or is already free")
        return self.live[name]

    def resizable(self, name: int) -> tuple[int, int, int]:
        block = self.block(name)
        if block[2] in self.pool_lines:
            raise BadId(f"is a reserved pool, from line {block[2]}, and cannot be resized")
        return block

    def new_slot(self) -> int:
        self.slots += 1
        return self.slots - 1

    def raise_peak(self, line: int) -> None:
        if self.live_bytes > LARGEST_REGION:
            raise BadId(f"makes {self.live_bytes} bytes live, more than a region's 256 MiB")
        self.peak, self.peak_line = self.live_bytes, line

    def plain_records(self) -> Iterator[int]:
        """The calls that succeeded, as any allocator can make them: a restart frees every block."""
        live: set[int] = set()
        failed = False
        for record in self.records:
            kind, slot = record & 3, (record & 0xFFFFFFFF) >> 2
            if kind == DETAIL and record & RESTART:
                yield from (FREE | slot << 2 for slot in sorted(live))
                live.clear()
            elif kind != DETAIL and not failed:
                (live.discard if kind == FREE else live.add)(slot)
                yield record
            failed = kind == DETAIL and bool(record & FAILED)

    def call_at(self, index: int) -> tuple[int, int]:
        """The number of the call that a record holds, counted from 1, and its size."""
        details = sum(record & 3 == DETAIL for record in self.records[:index])
        return index + 1 - details, self.records[index] >> 32

    def region_changed_at(self, index: int) -> int | None:
        record = self.records[index]
        is_change = record & 3 == DETAIL and record & CHANGE
        return (record >> REGION_SHIFT) % MOST_REGIONS if is_change else None
