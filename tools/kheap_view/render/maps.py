"""Draws regions and pools to scale."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

from ..parse.dumps import Block, Pool, Region, Run
from ..parse.faults import Fault
from ..symbols.chains import describe_chain
from ..symbols.names import Symbols
from ..words import plural
from .markup import Markup, hint, join, svg, tag
from .phrases import describe_fault

WIDTH = 1100
DIGIT_WIDTH = 7.3
ROW_HEIGHT = 22
ROW_PITCH = 25
MOST_ROWS = 8
LEAST_ROW_BYTES = 1024

NAMES = {
    "used": "used",
    "free": "free",
    "held": "freed, and held back",
    "slab": "slab",
    "slab-used": "used slot",
    "slab-free": "free slot",
    "reserved": "reserved pool",
    "reserved-used": "used reserved slot",
    "reserved-free": "free reserved slot",
    "mixed": "small blocks, bluer if fuller",
    "control": "control data, tags, guards",
    "unread": "not read: past the damage",
}


class Cell(NamedTuple):
    kind: str
    address: int
    size: int
    members: int = 1
    free: int = 0
    block: Block | None = None


# ---- What lies where ----------------------------------------------------------------------------


def cells_of_runs(address: int, runs: list[Run]) -> Iterator[Cell]:
    for run in runs:
        yield Cell(run.kind, address, run.size, run.members, run.free)
        address += run.size


def cells_of_blocks(blocks: list[Block]) -> Iterator[Cell]:
    """Where blocks have callers, a used one that has none is in the quarantine, or damaged."""
    has_callers = any(block.chain for block in blocks)
    for block in blocks:
        if block.kind == "used" and has_callers and not block.chain:
            yield Cell("held", block.address, block.size, block=block)
        elif block.kind in ("used", "free"):
            kind = f"{block.within}-{block.kind}" if block.within else block.kind
            free = block.size if block.kind == "free" else 0
            yield Cell(kind, block.address, block.size, 1, free, block)


def merge(cells: list[Cell]) -> Cell:
    if len(cells) == 1:
        return cells[0]
    kinds = {cell.kind for cell in cells}
    return Cell(
        kinds.pop() if len(kinds) == 1 else "mixed",
        cells[0].address,
        cells[-1].address + cells[-1].size - cells[0].address,
        sum(cell.members for cell in cells),
        sum(cell.free for cell in cells),
    )


def thin_out(cells: list[Cell], extent: int, most: int) -> list[Cell]:
    """Merges small neighbours, so that about `most` cells are left."""
    if len(cells) <= most:
        return cells
    grain = extent // most + 1
    groups = groupby(cells, lambda cell: (cell.address // grain, cell.size >= grain))
    return [merge(list(group)) for _, group in groups]


def lay_out(region: Region, is_damaged: bool, most: int) -> list[Cell]:
    start = region.address + region.control
    runs = list(cells_of_runs(start, region.runs))
    cells = [Cell("control", region.address, region.control)]
    cells += thin_out(list(cells_of_blocks(region.blocks)) or runs, region.size, most)
    reached = start + sum(run.size for run in region.runs)
    if is_damaged and reached < region.address + region.size:
        cells.append(Cell("unread", reached, region.address + region.size - reached))
    return cells


# ---- Drawing ------------------------------------------------------------------------------------


def describe_cell(cell: Cell, symbols: Symbols) -> Iterator[str]:
    name = "mixed" if cell.kind == "mixed" else NAMES[cell.kind]
    count = f", {cell.members:,} in a row," if cell.members > 1 else ""
    yield f"{name}: {plural(cell.size, 'byte')}{count} at {cell.address:#x}"
    if cell.kind == "mixed":
        yield f"{cell.free:,} of them are free"
    if cell.block and cell.block.chain:
        first, *others = describe_chain(cell.block.chain, symbols)
        sequence = f"allocation #{cell.block.sequence}" if cell.block.sequence else "allocated"
        yield f"{sequence} by {first}"
        yield from others


def draw_cell(cell: Cell, outline: str, description: Iterable[str]) -> Markup:
    if cell.kind != "mixed":
        return tag(f"path.{cell.kind}", hint(*description), d=outline)
    fullness = 1 - min(cell.free / max(cell.size, 1), 1)
    shade = tag("path.used", d=outline, opacity=fullness)
    return tag("g", hint(*description), tag("path.free", d=outline), shade)


class Rows:
    """A region, wrapped like text. A row's bytes are a power of two, for round addresses.

    A heap's regions share the scale of the largest, unless one would be too small to read.
    """

    def __init__(self, region: Region, largest: int) -> None:
        self.region = region
        least = min(-(-largest // MOST_ROWS), region.size)
        self.row_bytes = max(1 << (least - 1).bit_length(), LEAST_ROW_BYTES)
        self.count = -(-region.size // self.row_bytes)
        self.margin = len(hex(region.address + region.size)) * DIGIT_WIDTH + 12
        self.scale = (WIDTH - self.margin) / self.row_bytes

    def outline(self, address: int, size: int) -> str:
        offset = max(address - self.region.address, 0)
        end = min(address + size - self.region.address, self.region.size)
        path = ""
        while offset < end:
            row, column = divmod(offset, self.row_bytes)
            length = min(end - offset, self.row_bytes - column)
            width = length * self.scale
            path += f"M{self.margin + column * self.scale:.2f} {row * ROW_PITCH}"
            path += f"h{width:.2f}v{ROW_HEIGHT}h-{width:.2f}z"
            offset += length
        return path

    def labels(self) -> Iterator[Markup]:
        for row in range(self.count):
            address = self.region.address + row * self.row_bytes
            yield tag("text.address", f"{address:#x}", x=0, y=row * ROW_PITCH + 15)


def draw_region(rows: Rows, cells: list[Cell], damage: Fault | None, symbols: Symbols) -> Markup:
    region = rows.region
    shapes = [tag("path.control", d=rows.outline(region.address, region.size))]
    for cell in cells:
        outline = rows.outline(cell.address, cell.size)
        shapes.append(draw_cell(cell, outline, describe_cell(cell, symbols)))
    if damage and (outline := rows.outline(damage.address or 0, 1)):
        shapes.append(tag("path.damage", hint(describe_fault(damage)), d=outline))
    title = tag("h3", f"Region {region.address:#x} ", tag("small", plural(region.size, "byte")))
    return join([title, svg(WIDTH, rows.count * ROW_PITCH, *rows.labels(), tag("g.map", *shapes))])


def draw_pool(pool: Pool, most: int) -> Markup:
    width, height = 240, 14
    family = "reserved" if pool.reserved else "slab"
    slots = sum(run.size for run in pool.runs)
    scale = width / max(slots, 1)
    shapes = []
    for cell in thin_out(list(cells_of_runs(0, pool.runs)), slots, most):
        outline = f"M{cell.address * scale:.2f} 0h{cell.size * scale:.2f}v{height}"
        outline += f"h-{cell.size * scale:.2f}z"
        fullness = 1 - min(cell.free / max(cell.size, 1), 1)
        shapes.append(
            tag(
                "g",
                hint(f"{plural(cell.size, 'slot')}, {cell.free:,} free"),
                tag(f"path.{family}-free", d=outline),
                tag(f"path.{family}-used", d=outline, opacity=fullness),
            )
        )
    return svg(width, height, tag("g.map", *shapes))
