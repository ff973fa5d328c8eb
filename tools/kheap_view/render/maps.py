"""Draws regions and pools to scale."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

from ..analyse.snapshot import CONTROL_IN_FRONT
from ..grammar import Chain
from ..parse.dumps import Block, Pool, Region, Run
from ..symbols.chains import describe_chain
from ..symbols.names import Symbols
from ..words import plural
from .markup import Markup, hint, svg, tag
from .palette import Palette

WIDTH = 1024
ROW_HEIGHT = 22
ROW_PITCH = 25  # page.css gives the labels as much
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
    "mixed": "small blocks, darker if fuller",
    "control": "control data, tags, guards",
    "unread": "not read: past the damage",
}


class Cell(NamedTuple):
    kind: str
    address: int
    size: int
    members: int = 1
    free: int = 0
    block: Block | None = None  # of several, one of the caller that holds the most

    @property
    def is_live(self) -> bool:
        return self.kind.endswith("used") or self.kind == "mixed"


# ---- What lies where ----------------------------------------------------------------------------


def cells_of_runs(address: int, runs: list[Run]) -> Iterator[Cell]:
    for run in runs:
        yield Cell(run.kind, address, run.size, run.members, run.free)
        address += run.size


def cells_of_blocks(blocks: list[Block]) -> Iterator[Cell]:
    """In the debug build, a used block without a caller is in the quarantine, or damaged."""
    has_records = any(block.sequence for block in blocks)
    for block in blocks:
        if block.kind == "used" and has_records and not block.chain:
            yield Cell("held", block.address, block.size, block=block)
        elif block.kind in ("used", "free"):
            kind = f"{block.within}-{block.kind}" if block.within else block.kind
            free = block.size if block.kind == "free" else 0
            yield Cell(kind, block.address, block.size, 1, free, block)


def merge(cells: list[Cell]) -> Cell:
    if len(cells) == 1:
        return cells[0]
    kinds = {cell.kind for cell in cells}
    live = [cell.block for cell in cells if cell.block and cell.is_live]
    held: Counter[tuple[Chain, str]] = Counter()
    for block in live:
        held[block.chain, block.budget] += block.size
    return Cell(
        kinds.pop() if len(kinds) == 1 else "mixed",
        cells[0].address,
        cells[-1].address + cells[-1].size - cells[0].address,
        sum(cell.members for cell in cells),
        sum(cell.free for cell in cells),
        max(live, key=lambda block: held[block.chain, block.budget]) if live else None,
    )


def thin_out(cells: list[Cell], extent: int, most: int) -> list[Cell]:
    """Merges small neighbours, so that about `most` cells are left."""
    if len(cells) <= most:
        return cells
    grain = extent // most + 1
    groups = groupby(cells, lambda cell: (cell.address // grain, cell.size >= grain))
    return [merge(list(group)) for _, group in groups]


def lay_out(region: Region, is_partial: bool, most: int) -> list[Cell]:
    """A map alone does not say how much of the control data comes first. So its cells have offsets
    from the first block, in the place of addresses."""
    listed = list(cells_of_blocks(region.blocks))
    cells = thin_out(listed or list(cells_of_runs(0, region.runs)), region.size, most)
    start = region.address if listed else 0
    reached = cells[-1].address + cells[-1].size if cells else start
    if is_partial and region.control + region.mapped < region.size:
        cells.append(Cell("unread", reached, max(start + region.size - reached, 0)))
    return cells


def extent_of(region: Region, is_partial: bool) -> int:
    """How much of it to draw. A free end that is most of it would leave the rest too small."""
    runs = region.runs
    is_end_free = runs and runs[-1].kind == "free" and not is_partial
    reach = region.mapped - (runs[-1].size if is_end_free else 0) + CONTROL_IN_FRONT
    return reach if runs and reach < region.size // 2 else region.size


# ---- Drawing ------------------------------------------------------------------------------------


class Mark(NamedTuple):
    """What is drawn over the cells."""

    kind: str
    address: int
    size: int
    text: str


class Rows:
    """A region, wrapped like text. A row's bytes are a power of two, for round addresses.

    A heap's regions share the scale of the largest, unless one would be too small to read.
    """

    def __init__(self, region: Region, extent: int, largest: int) -> None:
        self.has_addresses = any(block.kind in ("used", "free") for block in region.blocks)
        self.start = region.address if self.has_addresses else 0
        least = min(-(-largest // MOST_ROWS), extent)
        self.row_bytes = max(1 << (least - 1).bit_length(), LEAST_ROW_BYTES)
        self.count = -(-extent // self.row_bytes)
        self.size = min(self.count * self.row_bytes, region.size)
        self.scale = WIDTH / self.row_bytes

    def name(self, address: int) -> str:
        return f"{address:#x}" if self.has_addresses else f"+{address:#x}"

    def outline(self, address: int, size: int) -> str:
        offset, end = max(address - self.start, 0), min(address + size - self.start, self.size)
        path = ""
        while offset < end:
            row, column = divmod(offset, self.row_bytes)
            length = min(end - offset, self.row_bytes - column)
            width = length * self.scale
            path += f"M{column * self.scale:.2f} {row * ROW_PITCH}"
            path += f"h{width:.2f}v{ROW_HEIGHT}h-{width:.2f}z"
            offset += length
        return path

    def labels(self) -> Markup:
        names = (self.name(self.start + row * self.row_bytes) for row in range(self.count))
        return tag("div.addresses", *(tag("div", name) for name in names))


class Painter:
    def __init__(self, palette: Palette, symbols: Symbols) -> None:
        self.palette, self.symbols = palette, symbols

    def colours(self, cell: Cell) -> list[str]:
        """The page's script chooses which of them counts."""
        if not cell.block or not cell.is_live:
            return []
        by_caller = [self.palette.of_caller(cell.block.chain)] * bool(cell.block.chain)
        return by_caller + [self.palette.of_budget(cell.block.budget)] * bool(self.palette.budgets)

    def describe(self, cell: Cell, rows: Rows) -> Iterator[str]:
        name = "mixed" if cell.kind == "mixed" else NAMES[cell.kind]
        count = f", {cell.members:,} in a row," if cell.members > 1 else ""
        yield f"{name}: {plural(cell.size, 'byte')}{count} at {rows.name(cell.address)}"
        if cell.kind == "mixed":
            yield f"{cell.free:,} of them are free"
        if cell.block and cell.block.chain:
            first, *others = describe_chain(cell.block.chain, self.symbols)
            sequence = f"allocation #{cell.block.sequence}" if cell.block.sequence else "allocated"
            yield f"{'mostly' if cell.members > 1 else sequence} by {first}"
            yield from others[:1]
        if cell.block and cell.block.budget:
            yield f"in budget {cell.block.budget}"

    def draw_cell(self, cell: Cell, rows: Rows) -> Markup:
        outline, description = rows.outline(cell.address, cell.size), self.describe(cell, rows)
        classes = ["used" if cell.kind == "mixed" else cell.kind, *self.colours(cell)]
        if cell.kind != "mixed":
            return tag(".".join(["path", *classes]), hint(*description), d=outline)
        fullness = 1 - min(cell.free / max(cell.size, 1), 1)
        shade = tag(".".join(["path", *classes]), d=outline, opacity=fullness)
        return tag("g", hint(*description), tag("path.free", d=outline), shade)

    def draw_region(self, rows: Rows, cells: list[Cell], marks: Iterable[Mark]) -> Markup:
        shapes = [tag("path.control", d=rows.outline(rows.start, rows.size))]
        shapes += (self.draw_cell(cell, rows) for cell in cells)
        for kind, address, size, text in marks:
            if outline := rows.outline(address, size):
                shapes.append(tag(f"path.{kind}", hint(text), d=outline))
        picture = svg(WIDTH, rows.count * ROW_PITCH, tag("g.map", *shapes))
        return tag("div.region", rows.labels(), picture)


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
