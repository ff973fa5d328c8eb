"""Turns records, which name addresses, into calls, which name blocks.

The calls can always be replayed, whatever records are missing. Each repair is counted.
"""

from __future__ import annotations

from collections import Counter
from itertools import count

from ..parse.dumps import Region
from ..parse.records import Build, Record
from .blockers import Blockers, find_blockers
from .calls import CallFile
from .snapshot import Live, Snapshot
from .usage import FRAGMENTED, OVER_BUDGET, UNEXPLAINED, Usage

MOST_REGIONS = 16
MOST_SEARCHES = 16  # for what stands in the way of a request; each looks at every live block


class Blocks:
    def __init__(self, calls: CallFile, usage: Usage) -> None:
        self.calls = calls
        self.usage = usage
        self.build = Build()
        self.regions: dict[int, Region] = {}  # by number
        self.live: dict[int, Live] = {}  # by address
        self.spare_names: list[int] = []  # reuse keeps the replay's table small
        self.repairs: Counter[str] = Counter()
        self.searches = 0

    def take(self, record: Record, line: int) -> None:
        if record.kind == "g":
            return self.change_region(record)
        if record.details.is_old and record.address in self.live:
            return  # it was allocated while the library was listing the older blocks
        if record.kind == "f":
            self.free(record.address)
        elif record.kind == "r":
            self.resize(record)
        elif record.kind == "x":
            self.fail(record, line)
        else:
            self.allocate(record)
        self.usage.end_call(line)

    def snapshot(self) -> Snapshot:
        return Snapshot(self.live.copy(), self.build.overhead)

    def can_follow(self, record: Record, number: int, obvious: int) -> bool:
        """Where records are missing, a region may seem to have another's number."""
        if number == 0 or not self.regions:
            return number == obvious and record.size > 0 and not record.details.is_apart
        if obvious in self.regions:
            return number == obvious
        return record.size > 0 and number < MOST_REGIONS and number not in self.regions

    def change_region(self, record: Record) -> None:
        known = (n for n, region in self.regions.items() if region.address == record.address)
        obvious = next(known, next(n for n in count() if n not in self.regions))
        number = obvious if record.details.region is None else record.details.region
        if not self.can_follow(record, number, obvious):
            self.repairs["changes of regions that contradict the earlier records, left out"] += 1
            return
        before = self.regions.pop(obvious, None)
        if record.size:
            is_apart = record.details.is_apart
            self.regions[number] = Region(record.address, record.size, 0, is_apart=is_apart)
        has_shrunk = record.size < (before.size if before else 1)
        self.calls.describe_region(record, number, number == obvious, has_shrunk)

    def hold(self, name: int, record: Record, born: int) -> None:
        is_pool = record.kind == "p" and record.details.slots > 0
        size, chain = record.bytes, record.details.chain
        self.live[record.address] = Live(name, size, chain, is_pool, born)
        self.usage.change(chain, size, 1)

    def release(self, address: int) -> int:
        block = self.live.pop(address)
        self.usage.change(block.chain, -block.size, -1)
        return block.name

    def resizable(self, address: int) -> Live | None:
        block = self.live.get(address)
        return None if block and block.is_pool else block

    def vacate(self, address: int) -> None:
        if address in self.live:
            self.repairs["frees added for blocks whose address was given out again"] += 1
            self.free(address)

    def allocate(self, record: Record) -> None:
        self.vacate(record.address)
        name = self.spare_names.pop() if self.spare_names else len(self.live)
        self.hold(name, record, self.usage.calls)
        self.calls.request("p" if self.live[record.address].is_pool else "a", name, record)
        if record.details.is_old:
            self.calls.gaps["the trace started after the first allocation"] = None

    def resize(self, record: Record) -> None:
        if not self.resizable(record.old_address):
            self.repairs["resizes of blocks from outside the trace, written as allocations"] += 1
            return self.allocate(record)
        born = self.live[record.old_address].born
        name = self.release(record.old_address)
        self.vacate(record.address)
        self.hold(name, record, born)
        self.calls.request("r", name, record)

    def free(self, address: int) -> None:
        if address not in self.live:
            self.repairs["frees of blocks from outside the trace, left out"] += 1
            return
        self.spare_names.append(self.release(address))
        self.calls.free(self.spare_names[-1])

    def blockers_of(self, record: Record) -> Blockers | None:
        """None unless the free bytes would have been enough in one piece."""
        named = record.details.region
        regions = [
            region for number, region in self.regions.items()
            if number == named or named is None and not region.is_apart
        ]
        size = record.bytes + record.details.alignment
        if self.usage.size + size > sum(region.size for region in self.regions.values()):
            return None
        self.searches += 1
        listed = list(map(self.snapshot().listed, regions))
        free = sum(b.size for region in listed for b in region.blocks if b.kind == "free")
        return find_blockers(listed, size) if free >= size + self.build.overhead else None

    def fail(self, record: Record, line: int) -> None:
        is_over = record.details.is_over_budget
        is_settled = FRAGMENTED in self.usage.refusals or self.searches == MOST_SEARCHES
        blockers = None if is_over or is_settled else self.blockers_of(record)
        reason = OVER_BUDGET if is_over else FRAGMENTED if blockers else UNEXPLAINED
        self.usage.fail(reason, record.bytes, record.details.chain, line, blockers)
        if block := self.resizable(record.details.of):
            self.calls.request("r", block.name, record)
        else:
            self.calls.request("p" if record.details.slots else "a", 0, record)

    def restart(self) -> None:
        """Version 1 of the trace file has no line for this."""
        self.regions, self.build = {}, Build()
        self.usage.run += 1
        if self.calls.version > 1:
            self.calls.write("restart")
            self.spare_names += map(self.release, list(self.live))
        for address in list(self.live):
            self.repairs["frees added for blocks still live when another trace began"] += 1
            self.free(address)
