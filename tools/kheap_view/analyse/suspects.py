"""Works out which block may have overrun a tag, where the firmware has not said.

The check stops at a block if its own tag is wrong, and also if the next one does not agree with it.
So the block at the fault's address is a suspect too.
"""

from __future__ import annotations

from typing import NamedTuple

from ..parse.dumps import TAG_BYTES, Block, Dump, Region
from ..parse.faults import Suspect

LONGEST_RECORD = 256  # in the debug build, between a block's tag and the program's pointer


class Neighbours(NamedTuple):
    """The live blocks on the two sides of a tag."""

    before: Suspect | None
    after: Suspect | None
    source: str  # in words

    def suspects(self) -> list[Suspect]:
        """The likelier first."""
        return [suspect for suspect in (self.before, self.after) if suspect]


def as_suspect(block: Block | None) -> Suspect | None:
    if block and block.kind == "used":
        return Suspect(block.address, block.size, block.chain)
    return None


def blocks_around(regions: list[Region], address: int) -> tuple[Block | None, Block | None]:
    """The last that ends before the address, and the next."""
    before = None
    for region in regions:
        for block in region.blocks if region.holds(address) else []:
            if block.kind not in ("used", "free"):
                continue
            if block.address + block.size > address:
                return before, block
            before = block
    return before, None


def from_listing(regions: list[Region], address: int, source: str) -> Neighbours | None:
    before, after = blocks_around(regions, address)
    if after and after.address < address:  # a changed size has led the check into that block
        return Neighbours(as_suspect(before), None, source) if after.kind == "used" else None
    if not after:  # the listing stops there
        return Neighbours(as_suspect(before), Suspect(address, None), source) if before else None
    return Neighbours(as_suspect(before), as_suspect(after), source)


def from_map(dump: Dump, address: int) -> Neighbours | None:
    """A map that stops at the damage ends with the block before it."""
    last = next((r.runs[-1] for r in dump.regions if r.runs and r.holds(address)), None)
    if not last or not dump.is_partial or dump.damages[0].address != address:
        return None
    before = None if last.kind == "free" else Suspect(None, None)
    if last.kind == "used" and last.members == 1:
        before = Suspect(address - last.size, last.size - TAG_BYTES)
    return Neighbours(before, Suspect(address, None), "the map")


def still_holds(earlier: list[Region], address: int, dump: Dump | None) -> bool:
    """Whether an earlier listing agrees with what is known of that place now."""
    before, after = blocks_around(earlier, address)
    last, _ = blocks_around(dump.regions if dump else [], address)
    if not after:
        return False
    if after.address < address:
        return bool(last and last.address == after.address)
    if last:
        return last == before
    return after.address - address <= (LONGEST_RECORD if after.sequence else 0)


def find_neighbours(
    address: int, traced: list[Region], earlier: list[Region], dump: Dump | None
) -> Neighbours | None:
    """From the best source: a running trace, the last whole listing, or the damaged dump."""
    if found := from_listing(traced, address, "the trace"):
        return found
    if still_holds(earlier, address, dump):
        return from_listing(earlier, address, "an earlier dump")
    return dump and (from_listing(dump.regions, address, "the dump") or from_map(dump, address))
