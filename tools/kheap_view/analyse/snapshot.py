"""Makes a listing like a verbose dump's, from the blocks that are live in a trace."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from ..grammar import Chain
from ..parse.dumps import TAG_BYTES, Block, Region

# A trace does not show a region's control data, so both ends get more room than that takes.
CONTROL_IN_FRONT = 1024
CONTROL_SHARE_BEHIND = 16


class Live(NamedTuple):
    name: int
    size: int
    chain: Chain
    is_pool: bool
    born: int  # how many calls had been made


class Snapshot(NamedTuple):
    live: dict[int, Live]  # by address
    overhead: int  # of each block, without its tag

    def listed(self, region: Region) -> Region:
        spacing = self.overhead + TAG_BYTES
        blocks = []
        end = region.address + CONTROL_IN_FRONT

        def leave_free_up_to(address: int) -> None:
            if (size := address - end - spacing - TAG_BYTES) > TAG_BYTES:
                blocks.append(Block("free", end + TAG_BYTES, size))

        for address in sorted(filter(region.holds, self.live)):
            block = self.live[address]
            leave_free_up_to(address)
            blocks.append(Block("used", address, block.size, chain=block.chain))
            end = address + block.size
        leave_free_up_to(region.address + region.size - region.size // CONTROL_SHARE_BEHIND)
        return replace(region, blocks=blocks)
