"""Makes one finding of the faults that have one cause.

An overrun shows at the check, at the free of the guilty block and at the free of its victim, each
time under another name or at another address.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ..parse.faults import Fault
from .sightings import Sighting
from .suspects import LONGEST_RECORD, Neighbours

DAMAGED_TAG, NOT_A_BLOCK, OVERRUN = "damaged tag", "not a live block", "overrun"
# What the free of a block gives, if its tag or its record was overwritten.
SYMPTOMS = DAMAGED_TAG, NOT_A_BLOCK, "double free", "underrun"
# What stays, and so is found again by each check and each call.
LASTING = "underrun", "write after free", "damaged free list", "damaged pool"
MOST_DAMAGES = 100  # that each other fault is compared with
LONGEST_GUESSED_BLOCK = 1024  # from a damaged tag to the next block, if no listing shows it

Site = tuple[str, "int | None"]


def sites_of(fault: Fault) -> Iterator[Site]:
    """The blocks that it shows to be damaged, or to have done damage."""
    if fault.kind == OVERRUN and fault.block:
        yield "block", fault.block.address
    if fault.kind == DAMAGED_TAG:
        yield "block", fault.address
    if fault.kind in (OVERRUN, *LASTING):
        yield fault.kind, fault.address


def own_sites(seen: Sighting) -> list[Site]:
    """Where the firmware names the suspect, that alone counts: its victim may have overrun too."""
    faults = seen.fault, *seen.others
    if seen.fault.suspect:
        return [("block", fault.suspect.address) for fault in faults if fault.suspect]
    sites = [site for fault in faults for site in sites_of(fault)]
    if seen.fault.kind == DAMAGED_TAG and seen.neighbours and seen.neighbours.before:
        sites.append(("block", seen.neighbours.before.address))
    return [site for site in sites if site[1] is not None]


def possible_sites(seen: Sighting, damages: list[Fault]) -> Iterator[Site]:
    """For a fault that names no block, and that damage which is known from elsewhere explains."""
    fault = seen.fault
    if fault.kind not in SYMPTOMS or fault.block or fault.suspect or fault.address is None:
        return
    yield "block", fault.address
    if seen.neighbours and seen.neighbours.before:
        yield "block", seen.neighbours.before.address
    for damage in damages:
        distance = fault.address - (damage.address or 0)
        if damage.block and 0 <= distance <= LONGEST_RECORD:
            yield "block", damage.block.address
        elif not damage.block and fault.kind == NOT_A_BLOCK and not seen.neighbours:
            if 0 < distance <= LONGEST_GUESSED_BLOCK:
                yield "block", damage.address


def is_same_block(one: Fault, other: Fault) -> bool:
    """An address may have been used again."""
    if one.block and other.block and one.block.address == other.block.address:
        return one.block == other.block and one.chain_of("allocated") == other.chain_of("allocated")
    return not (one.suspect and other.suspect) or one.suspect == other.suspect


def weight(seen: Sighting) -> tuple[bool, bool, bool]:
    """The sighting that tells the most leads."""
    return seen.report.is_whole, seen.fault.kind == OVERRUN, seen.fault.kind == DAMAGED_TAG


def absorb(lead: Sighting, other: Sighting) -> None:
    """The check does not know who ran into the damage, and a call knows no more than its own."""
    ours, theirs = lead.fault, other.fault
    finders = {ours.chain_of("found")[:1], theirs.chain_of("found")[:1]} - {()}
    known = [ours.address, *(fault.address for fault in lead.others)]
    if ours.kind != theirs.kind or theirs.address not in known or len(finders) > 1:
        return lead.echoes.append(other)
    deeds = max(ours.deeds, theirs.deeds, key=len)
    lead.fault = ours._replace(deeds=deeds, suspect=ours.suspect or theirs.suspect)
    lead.neighbours = lead.neighbours or other.neighbours
    lead.times = max(lead.times, other.times)
    lead.others = lead.others + [fault for fault in other.others if fault.address not in known]


def narrow_down(lead: Sighting) -> Neighbours | None:
    """Of the blocks on the two sides of a tag, the one whose free is refused is the victim."""
    neighbours, address = lead.neighbours, lead.fault.address or 0
    refused = [e.fault.address or 0 for e in lead.echoes if e.fault.kind != DAMAGED_TAG]
    if not neighbours or not refused:
        return neighbours
    if min(refused) > address and neighbours.after:
        return neighbours._replace(before=None)
    return neighbours._replace(after=None) if neighbours.before else neighbours


def merge(group: list[Sighting]) -> Sighting:
    first = max(group, key=weight)
    lead = replace(first, echoes=[])
    for other in group:
        if other is not first:
            absorb(lead, other)
    lead.neighbours = narrow_down(lead)
    return lead


def by_cause(sightings: list[Sighting]) -> list[Sighting]:
    groups: list[list[Sighting]] = []
    at: dict[Site, list[Sighting]] = {}
    faults = (seen.fault for seen in sightings if not seen.fault.suspect or seen.fault.block)
    damages = [fault for fault in faults if fault.kind in (OVERRUN, DAMAGED_TAG)][:MOST_DAMAGES]
    for seen in sorted(sightings, key=lambda seen: weight(seen)[1:], reverse=True):
        sites = own_sites(seen) if seen.report.is_whole else []
        found = (at[site] for site in (*sites, *possible_sites(seen, damages)) if site in at)
        same = [each for each in found if is_same_block(each[0].fault, seen.fault)]
        group = same[0] if same else []
        if not group:
            groups.append(group)
        group.append(seen)
        at.update(dict.fromkeys(sites, group))
    return sorted(map(merge, groups), key=lambda seen: seen.report.order)
