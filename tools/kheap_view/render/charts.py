"""Draws how use changed from dump to dump, and the sizes of the free blocks."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator

from ..analyse.history import History, Point
from ..parse.dumps import Dump, Totals
from ..words import plural
from .markup import Markup, hint, join, legend, svg, table, tag

WIDTH, HEIGHT = 1100, 170
LEFT, TOP, BOTTOM = 85, 8, 148
MOST_LABELS = 16
WIDEST_COLUMN = 70


def short_size(size: int) -> str:
    for unit, suffix in (1 << 20, "MiB"), (1 << 10, "KiB"):
        if size >= unit:
            return f"{size / unit:.4g} {suffix}"
    return f"{size} B"


# ---- From dump to dump --------------------------------------------------------------------------


def describe_point(point: Point) -> Markup:
    totals = point.totals
    return hint(
        f"dump {point.number:,}",
        f"used {totals.used:,} in {plural(totals.used_blocks, 'block')}",
        f"overhead {totals.overhead:,}",
        f"free {totals.free:,}, largest {totals.largest_free:,}",
        f"peak {totals.peak:,}",
        f"failures {totals.failures:,}, errors {totals.errors:,}",
    )


def stack_of(totals: Totals) -> dict[str, int]:
    largest = min(totals.largest_free, totals.free)
    return {
        "used": totals.used,
        "control": totals.overhead,
        "scattered": totals.free - largest,
        "free": largest,
    }


def draw_column(point: Point, x: float, width: float, y_of: Callable[[int], float]) -> Markup:
    shapes = [describe_point(point)]
    level = 0
    for kind, size in stack_of(point.totals).items():
        top = y_of(level + size)
        shapes.append(tag(f"rect.{kind}", x=x, y=top, width=width, height=y_of(level) - top))
        level += size
    shapes.append(tag("rect.peak", x=x, y=y_of(point.totals.peak) - 1, width=width, height=2))
    return tag("g.column", *shapes)


def draw_history(history: History, drawn_in_full: set[int]) -> Markup:
    columns = history.fullest.columns
    ceiling = max(point.totals.total for point in columns) or 1
    pitch = (WIDTH - LEFT) / len(columns)
    width = min(pitch * 0.85, WIDEST_COLUMN) if pitch > 8 else pitch

    def y_of(size: int) -> float:
        return BOTTOM - (BOTTOM - TOP) * min(size / ceiling, 1)

    shapes = []
    for size in (ceiling * quarter // 4 for quarter in range(5)):
        shapes.append(tag("line.grid", x1=LEFT, x2=WIDTH, y1=y_of(size), y2=y_of(size)))
        shapes.append(tag("text.axis", short_size(size), x=LEFT - 10, y=y_of(size) + 4))
    for index, point in enumerate(columns):
        middle = LEFT + (index + 0.5) * pitch
        column = draw_column(point, middle - width / 2, width, y_of)
        is_linked = point.number in drawn_in_full
        shapes.append(tag("a", column, href=f"#dump-{point.number}") if is_linked else column)
        if index % -(-len(columns) // MOST_LABELS) == 0:
            shapes.append(tag("text.tick", f"{point.number:,}", x=middle, y=BOTTOM + 16))
    names = {
        "used": "used",
        "control": "overhead",
        "scattered": "free, in smaller pieces",
        "free": "free, in the largest piece",
        "peak": "peak",
    }
    return join([svg(WIDTH, HEIGHT, *shapes), legend(names)])


# ---- Free blocks --------------------------------------------------------------------------------


def free_blocks(dump: Dump) -> Iterator[tuple[int, int]]:
    """Sizes, and how many blocks have each."""
    for region in dump.regions:
        if region.blocks:
            sizes = (b.size for b in region.blocks if b.kind == "free" and not b.within)
            yield from ((size, 1) for size in sizes)
            continue
        runs = (run for run in region.runs if run.kind == "free" and run.members)
        yield from ((run.size // run.members, run.members) for run in runs)


def draw_free_sizes(dump: Dump) -> Markup:
    counts: Counter[int] = Counter()
    sizes: Counter[int] = Counter()
    for size, count in free_blocks(dump):
        if size:
            counts[size.bit_length()] += count
            sizes[size.bit_length()] += size * count
    rows = []
    for bits in sorted(counts):
        label = f"{1 << bits - 1:,} to {(1 << bits) - 1:,}"
        length = max(160 * sizes[bits] / max(sizes.values()), 1.0)
        bar = svg(160, 14, tag("rect.scattered", width=length, height=14))
        rows.append([label, f"{counts[bits]:,}", f"{sizes[bits]:,}", bar])
    parts = [table(["size", "blocks", "bytes", ""], rows)] if rows else []
    plain = (region for region in dump.regions if not region.blocks)
    if unsorted := sum(run.free for region in plain for run in region.runs if run.kind == "mixed"):
        note = f"{unsorted:,} free bytes lie in mixed runs; a verbose dump gives their sizes."
        parts.append(tag("p.note", note))
    return join(parts or [tag("p.note", "None.")])
