"""Finds the blocks whose label, which the light mode keeps behind them, an overrun has hit."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from .causes import DAMAGED_TAG
from .log import Log
from .sightings import Sighting

MOST_HITS = 100


class Hit(NamedTuple):
    line: int
    address: int | None  # of the block; a list of leaks does not give it
    size: int
    caller: int  # what the label has in the place of one


def hits_in_dumps(log: Log, overwritten: set[int]) -> Iterator[Hit]:
    """A label that is all zeroes gives no caller at all."""
    for shown in log.gallery.in_order():
        used = [b for region in shown.own.regions for b in region.blocks if b.kind == "used"]
        is_light = any(b.chain for b in used) and not any(b.sequence for b in used)
        for block in used if is_light else []:
            if not block.chain or block.chain[0] in overwritten:
                yield Hit(shown.line, block.address, block.size, sum(block.chain[:1]))


def hits_elsewhere(log: Log, overwritten: set[int]) -> Iterator[Hit]:
    for report, owner in log.owners:
        for _, chain in owner.deeds:
            if owner.block and chain[0] in overwritten:
                yield Hit(report.line, owner.block.address, owner.block.size, chain[0])
    for report, leaks in log.leaks:
        for chain, size, _ in leaks.holdings:
            if chain[0] in overwritten:
                yield Hit(report.line, None, size, chain[0])


def find_hits(log: Log, overwritten: set[int], faults: list[Sighting]) -> list[Hit]:
    """Each block once. One that went on to damage a tag is part of that finding."""
    suspects = [seen.fault.suspect for seen in faults if seen.fault.suspect]
    for seen in faults:
        if seen.neighbours and seen.fault.kind == DAMAGED_TAG:
            suspects += seen.neighbours.suspects()
    addresses = {suspect.address for suspect in suspects}
    callers = {suspect.chain[0] for suspect in suspects if suspect.chain}
    hits: list[Hit] = []
    for source in hits_in_dumps, hits_elsewhere:
        for hit in source(log, overwritten):
            is_known = hit.caller in callers if hit.address is None else hit.address in addresses
            if not is_known and len(hits) < MOST_HITS:
                hits.append(hit)
                addresses.add(hit.address)
                callers.add(hit.caller)
    return sorted(hits, key=lambda hit: hit.line)
