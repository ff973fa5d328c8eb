"""Finds the fewest live blocks that would have to go, for a request to find room in one piece."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

from ..parse.dumps import TAG_BYTES, Block, Region

MOST_PADDING = 16  # what rounding may add to a size that a listing gives as it was asked for


class Obstacle(NamedTuple):
    """What can go only as a whole: a block, a slab, a reserved pool, or a run of a map."""

    start: int
    end: int
    blocks: list[Block]  # the live ones in it
    unlisted: tuple[int, int] = 0, 0  # the blocks and bytes of a run

    @property
    def members(self) -> int:
        return len(self.blocks) + self.unlisted[0]

    @property
    def size(self) -> int:
        own = (block.size for block in self.blocks if block.within != "reserved")
        return sum(own) + self.unlisted[1]


class Blockers(NamedTuple):
    region: int
    members: int
    size: int
    blocks: list[Block]  # none, if there was only a map


class Row(NamedTuple):
    """The obstacles of a region, between two that stand for its ends."""

    obstacles: list[Obstacle]
    margin: int  # what a request needs between two of them, beside its size


def edge(address: int) -> Obstacle:
    return Obstacle(address, address, [])


def spacing_of(blocks: list[Block]) -> int:
    """The least that lies between two live blocks and is not free: a tag, and any guards."""
    distances = []
    end: int | None = None
    for block in blocks:
        if block.kind == "free" and end is not None:
            end += block.size + TAG_BYTES
            continue
        if block.kind == "used" and end is not None:
            distances.append(block.address - end)
        end = block.address + block.size if block.kind == "used" else None
    return max(min(distances, default=0), TAG_BYTES)


def row_of_listing(blocks: list[Block]) -> Row:
    whole = [block for block in blocks if not block.within]
    obstacles = [edge(whole[0].address - TAG_BYTES)]
    for block in blocks:
        start, end = block.address, block.address + block.size
        if block.kind == "slab":
            obstacles.append(Obstacle(start, end - TAG_BYTES, []))
        elif block.kind == "used" and block.within:
            obstacles[-1].blocks.append(block)
        elif block.kind != "free":
            obstacles.append(Obstacle(start, end, [block]))
    obstacles.append(edge(whole[-1].address + whole[-1].size + TAG_BYTES))
    padding = MOST_PADDING if any(block.chain for block in blocks) else 0
    return Row(obstacles, 2 * spacing_of(whole) + padding)


def row_of_map(region: Region) -> Row:
    """In a mixed run, about every other block is live."""
    obstacles = [edge(0)]
    for run, end in zip(region.runs, accumulate(run.size for run in region.runs)):
        if run.kind != "free":
            members = (run.members + 1) // 2 if run.kind == "mixed" else run.members
            obstacles.append(Obstacle(end - run.size, end, [], (members, run.size - run.free)))
    return Row([*obstacles, edge(region.mapped)], TAG_BYTES)


def choices(row: Row, size: int) -> Iterator[tuple[int, int, slice]]:
    """After each obstacle, the shortest stretch that would make room: its blocks and its bytes."""
    obstacles = row.obstacles
    members = list(accumulate(each.members for each in obstacles))
    sizes = list(accumulate(each.size for each in obstacles))
    right = 0
    for left, before in enumerate(obstacles):
        right = max(right, left + 1)
        while right < len(obstacles) and obstacles[right].start - before.end < size + row.margin:
            right += 1
        if right == len(obstacles):
            return
        between = slice(left + 1, right)
        yield members[right - 1] - members[left], sizes[right - 1] - sizes[left], between


def blockers_in(region: Region, size: int) -> Blockers | None:
    is_listed = any(not block.within for block in region.blocks)
    row = row_of_listing(region.blocks) if is_listed else row_of_map(region)
    best = min(choices(row, size), key=lambda choice: choice[:2], default=None)
    if not best:
        return None
    members, held, between = best
    blocks = [block for obstacle in row.obstacles[between] for block in obstacle.blocks]
    return Blockers(region.address, members, held, blocks)


def find_blockers(regions: list[Region], size: int) -> Blockers | None:
    """None if no region is large enough, or if there is room as it is."""
    found = filter(None, (blockers_in(region, size) for region in regions))
    best = min(found, key=lambda each: (each.members, each.size), default=None)
    return best if best and best.members else None
