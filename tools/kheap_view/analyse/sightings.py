"""Keeps the faults of a log, and merges the true repeats."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..parse.faults import Fault
from ..problems import Problems
from ..recover import Report

MOST_FAULTS = 10_000
MOST_OTHER_ADDRESSES = 8


@dataclass
class Sighting:
    """The first report of a fault."""

    report: Report
    fault: Fault
    is_last_fault: bool = False  # it is known only from that line of a dump
    times: int = 0
    other_addresses: list[int] = field(default_factory=list)  # of the first repeats


def identity(fault: Fault) -> object:
    """The same callers prove little, since a wrapper such as `operator new` serves everyone."""
    if not fault.block or not fault.deeds or fault.address is None:
        return fault
    return fault.kind, fault.deeds, fault.block.size, fault.address - fault.block.address


class Faults:
    def __init__(self, problems: Problems) -> None:
        self.problems = problems
        self.sightings: dict[object, Sighting] = {}
        self.places: dict[object, None] = {}  # of the latest faults, the oldest first
        self.is_full = False

    def add(self, report: Report, fault: Fault) -> None:
        """A report that is cut off may lack just what would tell it from another."""
        key = identity(fault) if report.is_whole else (fault, report.fragment)
        self.sightings.pop(("last", fault.kind, fault.address), None)
        self.remember((fault.kind, fault.address))
        self.remember((fault.kind, fault.address, fault.block))
        self.count(key, Sighting(report, fault))

    def add_damage(self, dump: Report, fault: Fault) -> None:
        """Each later dump finds it again."""
        if (fault.kind, fault.address, fault.block) not in self.places:
            self.add(dump, fault)

    def add_last_fault(self, dump: Report, fault: Fault) -> None:
        if (fault.kind, fault.address) not in self.places:
            self.remember((fault.kind, fault.address))
            self.count(("last", fault.kind, fault.address), Sighting(dump, fault, True))

    def remember(self, place: object) -> None:
        self.places[place] = None
        if len(self.places) > 4 * MOST_FAULTS:
            self.places = dict.fromkeys(list(self.places)[-2 * MOST_FAULTS:])

    def count(self, key: object, new: Sighting) -> None:
        if key not in self.sightings and len(self.sightings) >= MOST_FAULTS:
            return self.turn_away(new)
        first = self.sightings.setdefault(key, new)
        first.times += 1
        address, others = new.fault.address, first.other_addresses
        if address not in (first.fault.address, *others) and len(others) < MOST_OTHER_ADDRESSES:
            others.append(address or 0)

    def turn_away(self, sighting: Sighting) -> None:
        if not self.is_full:
            message = f"after {MOST_FAULTS:,} different faults, new ones are left out from line"
            self.problems.add(0, f"{message} {sighting.report.line} on")
        self.is_full = True

    def in_order(self) -> list[Sighting]:
        return sorted(self.sightings.values(), key=lambda seen: seen.report.order)
