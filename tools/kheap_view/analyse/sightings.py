"""Keeps the faults of a log, and merges the true repeats."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

from ..parse.faults import Fault
from ..problems import Problems
from ..recover import Report
from .suspects import Neighbours

MOST_FAULTS = 10_000
MOST_OTHERS = 8

REPORT, CHECK, LAST_FAULT = "report", "check", "last fault"  # where a fault was seen

Locator = Callable[[Fault], "Neighbours | None"]


@dataclass
class Sighting:
    """The first report of a fault."""

    report: Report
    fault: Fault
    source: str
    neighbours: Neighbours | None = None
    times: int = 0
    others: list[Fault] = field(default_factory=list)  # the first repeats at other addresses
    echoes: list[Sighting] = field(default_factory=list)  # other faults that the same damage gave


def identity(fault: Fault) -> object:
    """The same callers prove little, since a wrapper such as `operator new` serves everyone."""
    if not fault.block or not fault.deeds or fault.address is None:
        return fault
    return fault.kind, fault.deeds, fault.block.size, fault.address - fault.block.address


def place_of(fault: Fault) -> tuple[object, ...]:
    """As much as a dump's last fault tells."""
    return fault.kind, fault.address, fault.chain_of("found")[:1]


class Faults:
    def __init__(self, problems: Problems) -> None:
        self.problems = problems
        self.sightings: dict[object, Sighting] = {}
        self.places: dict[object, None] = {}  # of the latest faults, the oldest first
        self.arrivals = 0  # of new sightings
        self.is_full = False

    def add(self, report: Report, fault: Fault, source: str, locate: Locator) -> None:
        """A report that is cut off may lack just what would tell it from another."""
        key = identity(fault) if report.is_whole else (fault, report.fragment)
        for place in place_of(fault), place_of(fault._replace(deeds=())):
            self.sightings.pop((LAST_FAULT, place), None)
            self.remember(place)
        damage = fault.kind, fault.address, fault.block
        is_known = (CHECK, *damage) in self.places and (REPORT, *damage) not in self.places
        self.remember((source, *damage))
        if not (is_known and key in self.sightings):
            self.count(key, Sighting(report, fault, source), locate)

    def add_damage(self, dump: Report, fault: Fault, locate: Locator) -> None:
        """Each later dump finds it again."""
        place = fault.kind, fault.address, fault.block
        is_told = (REPORT, *place) in self.places
        if is_told and (seen := self.sightings.get(identity(fault))):
            seen.neighbours = seen.neighbours or locate(fault)
        elif (CHECK, *place) not in self.places and not (is_told and fault.block):
            self.add(dump, fault, CHECK, locate)

    def add_last_fault(self, dump: Report, fault: Fault, locate: Locator) -> None:
        if place_of(fault) not in self.places:
            self.remember(place_of(fault))
            self.count((LAST_FAULT, place_of(fault)), Sighting(dump, fault, LAST_FAULT), locate)

    def remember(self, place: object) -> None:
        self.places[place] = None
        if len(self.places) > 6 * MOST_FAULTS:
            self.places = dict.fromkeys(list(self.places)[-3 * MOST_FAULTS:])

    def count(self, key: object, new: Sighting, locate: Locator) -> None:
        if key not in self.sightings and len(self.sightings) >= MOST_FAULTS:
            return self.turn_away(new)
        first = self.sightings.setdefault(key, new)
        first.times += 1
        if first is new:
            first.neighbours = locate(new.fault)
            self.arrivals += 1
        known = (fault.address for fault in (first.fault, *first.others))
        if new.fault.address not in known and len(first.others) < MOST_OTHERS:
            first.others.append(new.fault)

    def turn_away(self, sighting: Sighting) -> None:
        if not self.is_full:
            message = f"after {MOST_FAULTS:,} different faults, new ones are left out from line"
            self.problems.add(0, f"{message} {sighting.report.line} on")
        self.is_full = True

    def in_order(self) -> list[Sighting]:
        return sorted(self.sightings.values(), key=lambda seen: seen.report.order)
