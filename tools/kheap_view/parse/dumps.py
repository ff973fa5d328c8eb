"""Reads a dump. Lines that a later release may add are skipped."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import takewhile
from typing import NamedTuple

from .. import grammar
from ..grammar import Chain
from .faults import Fault, Holding, Malformed, find, outer_callers, read_fault, require

TAG_BYTES = 4
KINDS = {"X": "used", ".": "free", "S": "slab", "R": "reserved", "X.": "mixed"}


class Run(NamedTuple):
    kind: str
    members: int
    size: int  # in bytes, or for a pool in slots
    free: int  # likewise


class Block(NamedTuple):
    """A line of the verbose listing."""

    kind: str  # used, free, slab or reserved
    address: int
    size: int
    within: str = ""  # for a slot: slab or reserved
    sequence: int = 0
    chain: Chain = ()
    budget: str = ""


@dataclass
class Region:
    address: int
    size: int
    control: int
    runs: list[Run] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    is_apart: bool = False  # it serves only requests that name it

    @property
    def mapped(self) -> int:
        return sum(run.size for run in self.runs)

    def holds(self, address: int) -> bool:
        return self.address <= address <= self.address + self.size


@dataclass
class Pool:
    reserved: bool
    slot_size: int
    slabs: int
    used: int
    free: int
    overhead: int
    runs: list[Run] = field(default_factory=list)


class Totals(NamedTuple):
    total: int
    used: int
    free: int
    overhead: int
    peak: int
    largest_free: int
    fragmentation: int
    used_blocks: int
    free_blocks: int
    failures: int
    errors: int


class Budget(NamedTuple):
    name: str
    live: int
    limit: int
    peak: int
    failures: int


class Failure(NamedTuple):
    size: int
    free: int
    in_slots: int
    verdict: str
    budget: str  # that it was over
    region: int | None  # the address of the one that it named

    def may_use(self, region: Region) -> bool:
        return not region.is_apart if self.region is None else region.address == self.region


class Dump(NamedTuple):
    regions: list[Region]
    pools: list[Pool]
    totals: Totals
    budgets: list[Budget]
    failure: Failure | None
    damages: list[Fault]
    last_fault: Fault | None

    @property
    def heap(self) -> int:
        """What tells the dumps of one heap from those of another."""
        return self.regions[0].address if self.regions else 0

    @property
    def is_partial(self) -> bool:
        """Whether damage stopped the maps and the totals. A hit on a guard alone does not."""
        if not self.damages:
            return False
        is_short = any(region.control + region.mapped < region.size for region in self.regions)
        return is_short or self.damages[0].kind == "damaged control data"

    def holdings(self) -> list[Holding]:
        sizes: Counter[Chain] = Counter()
        counts: Counter[Chain] = Counter()
        for region in self.regions:
            for block in region.blocks:
                if block.chain:
                    sizes[block.chain] += block.size
                    counts[block.chain] += 1
        return [Holding(chain, size, counts[chain]) for chain, size in sizes.most_common()]


def read_runs(line: str) -> list[Run]:
    runs = []
    for mark, count, size, free in grammar.RUN.findall(line):
        amount = int(size or count or 1)
        runs.append(Run(KINDS[mark], int(count or 1), amount, int(free or amount * (mark == "."))))
    return runs


def read_maps(lines: list[str]) -> tuple[list[Region], list[Pool]]:
    regions: list[Region] = []
    pools: list[Pool] = []
    runs: list[Run] = []
    for line in lines:
        if line.startswith("  "):
            runs += read_runs(line)
        elif match := grammar.REGION.fullmatch(line):
            regions.append(Region(int(match[1], 16), int(match[2]), int(match[3])))
            runs = regions[-1].runs
        elif match := grammar.POOL.fullmatch(line):
            slot_size, slabs, used, free, overhead = map(int, match.groups("0")[1:])
            pools.append(Pool(match[1] == "reserved", slot_size, slabs, used, free, overhead))
            runs = pools[-1].runs
        else:
            runs = []
            if regions and grammar.SET_APART.fullmatch(line):
                regions[-1].is_apart = True
    return regions, pools


def read_listing(lines: list[str], regions: list[Region]) -> None:
    by_address = {region.address: region.blocks for region in regions}
    blocks: list[Block] = []
    container = ""
    for index, line in enumerate(lines):
        if match := grammar.BLOCK.fullmatch(line):
            indent, kind, address, size, sequence, caller = match.groups("0")
            within = container if indent == "  " else ""
            chain = (int(caller, 16), *outer_callers(lines, index)) if int(caller, 16) else ()
            blocks.append(Block(kind, int(address, 16), int(size), within, int(sequence), chain))
        elif blocks and (match := grammar.BLOCKS_BUDGET.fullmatch(line)):
            blocks[-1] = blocks[-1]._replace(budget=match[1])
        elif match := grammar.CONTAINER.fullmatch(line):
            container = match[1]
            blocks.append(Block(container, int(match[2], 16), int(match[3])))
        elif match := grammar.LISTING.fullmatch(line):
            blocks = by_address.get(int(match[1], 16), [])  # a region may be added meanwhile


def read_totals(lines: list[str]) -> Totals:
    forms = grammar.BYTES, grammar.PEAK, grammar.COUNTS
    matches = [require(form, lines, "totals") for form in forms]
    return Totals(*(int(number) for match in matches for number in match.groups()))


def paragraphs(lines: list[str], *openings: str) -> Iterator[list[str]]:
    """Each line that starts in one of these ways, with the indented lines that belong to it."""
    for index, line in enumerate(lines):
        if line.startswith(openings):
            yield [line, *takewhile(lambda text: text.startswith(" "), lines[index + 1:])]


def read_budgets(lines: list[str]) -> Iterator[Budget]:
    for paragraph in paragraphs(lines, "budget "):
        if budget := grammar.BUDGET.fullmatch(paragraph[0]):
            peak, failures = require(grammar.BUDGET_HISTORY, paragraph, "peak of a budget").groups()
            yield Budget(budget[1], int(budget[2]), int(budget[3]), int(peak), int(failures))


def read_failure(lines: list[str]) -> Failure | None:
    failure = find(grammar.FAILURE, lines)
    if not failure:
        return None
    slots, budget = find(grammar.FREE_SLOTS, lines), find(grammar.FAILED_BUDGET, lines)
    size, free, in_slots = int(failure[1]), int(failure[2]), int(slots[1]) if slots else 0
    named = find(grammar.FAILED_REGION, lines)
    region = int(named[1], 16) if named else None
    return Failure(size, free, in_slots, failure[3], budget[1] if budget else "", region)


def read_faults(lines: list[str]) -> tuple[list[Fault], Fault | None]:
    """What the check found, and the last fault."""
    checks = list(paragraphs(lines, "check: ", "also: "))
    if not checks:
        raise Malformed("it has no verdict")
    last = next(map(read_fault, paragraphs(lines, "last fault: ")), None)
    return [fault for fault in map(read_fault, checks) if fault], last


def read_dump(lines: list[str]) -> Dump:
    totals = next((i for i, line in enumerate(lines) if line.startswith("total ")), None)
    if totals is None:
        raise Malformed("it has no totals")
    listing = next((i for i, line in enumerate(lines) if line.startswith("blocks of ")), len(lines))
    summary = lines[totals:listing]
    regions, pools = read_maps(lines[:totals])
    read_listing(lines[listing:], regions)
    events = list(read_budgets(summary)), read_failure(summary), *read_faults(summary)
    return Dump(regions, pools, read_totals(summary), *events)
