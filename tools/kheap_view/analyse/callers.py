"""Collects every call chain that may be shown, so that the ELF is asked once."""

from __future__ import annotations

from collections.abc import Iterator

from ..grammar import Chain
from ..parse.dumps import Dump
from .log import Log
from .sightings import Sighting


class Callers:
    def __init__(self) -> None:
        self.allocators: set[Chain] = set()  # read from a block
        self.others: set[Chain] = set()
        self.has_sequences = False

    def chains(self) -> set[Chain]:
        return (self.allocators | self.others) - {()}

    def labels(self) -> set[int]:
        """The light mode has no sequence numbers, and no chains of more than one."""
        if self.has_sequences or any(len(chain) > 1 for chain in self.chains()):
            return set()
        return {chain[0] for chain in self.allocators - self.others if chain}

    def add_sightings(self, sightings: list[Sighting]) -> Callers:
        for seen in sightings:
            fault = seen.fault
            self.has_sequences |= bool(fault.block and fault.block.sequence)
            self.allocators.add(fault.chain_of("allocated"))
            self.others.update(deed.chain for deed in fault.deeds if deed.verb != "allocated")
            suspects = fault.suspect, *(seen.neighbours.suspects() if seen.neighbours else ())
            self.allocators.update(suspect.chain for suspect in suspects if suspect)
        return self

    def add_log(self, log: Log) -> Callers:
        self.add_sightings(log.faults.in_order())
        self.allocators.update(deed.chain for _, owner in log.owners for deed in owner.deeds)
        self.allocators.update(each.chain for _, leaks in log.leaks for each in leaks.holdings)
        for history in log.histories.values():
            self.allocators.update(c for sample in history.callers.columns for c in sample.held)
        for dump in kept_dumps(log):
            blocks = [block for region in dump.regions for block in region.blocks]
            self.allocators.update(block.chain for block in blocks)
            self.has_sequences |= any(block.sequence for block in blocks)
        usage = log.trace.usage
        self.others.update(usage.calls_by, (refused.chain for refused in usage.refusals.values()))
        return self


def kept_dumps(log: Log) -> Iterator[Dump]:
    yield from (shown.own for shown in log.gallery.in_order())
    yield from (history.listing.dump for history in log.histories.values() if history.listing)
