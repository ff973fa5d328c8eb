"""The part of the page that shows one dump at a time."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from ..analyse.diagnosis import Diagnosis
from ..analyse.gallery import Shown
from ..parse.dumps import Budget, Dump, Pool, Region
from ..words import plural
from . import maps, phrases
from .maps import Cell, Mark, Painter, Rows
from .markup import Markup, join, left_out, legend, svg, table, tag
from .palette import Palette

# These keep the page quick to open, however long the log is.
MOST_ROWS = 50
CELLS_IN_FIRST_DUMP = 8000
CELLS_IN_OTHER_DUMPS = 24000  # together

BAR_WIDTH, BAR_HEIGHT = 160, 14
MEANINGS = {"blocker": "in the way of the request that failed", "damage": "damage"}


def draw_bar(*parts: tuple[str, float]) -> Markup:
    """Each part is a class and a share of the width. The later ones are drawn over the earlier."""
    shapes = (
        tag(f"rect.{kind}", width=min(BAR_WIDTH * share, BAR_WIDTH), height=BAR_HEIGHT)
        for kind, share in parts
    )
    return svg(BAR_WIDTH, BAR_HEIGHT, *shapes)


# ---- Numbers ------------------------------------------------------------------------------------


def describe_change(shown: Shown) -> str:
    if not shown.before or shown.before.used == shown.own.totals.used or shown.own.is_partial:
        return ""
    return f", {shown.own.totals.used - shown.before.used:+,} bytes"


def render_totals(shown: Shown) -> Markup:
    totals = shown.own.totals
    control = sum(region.control for region in shown.own.regions)
    tiles = [
        ("used", f"{totals.used:,}", plural(totals.used_blocks, "block") + describe_change(shown)),
        ("free", f"{totals.free:,}", plural(totals.free_blocks, "block")),
        ("largest free", f"{totals.largest_free:,}", f"{totals.fragmentation}% fragmentation"),
        ("overhead", f"{totals.overhead:,}", f"{control:,} of it control data"),
        ("peak", f"{totals.peak:,}", f"of {plural(totals.total, 'byte')}"),
        ("failed requests", f"{totals.failures:,}", plural(totals.errors, "error")),
    ]
    return tag(
        "div.tiles.partial" if shown.own.is_partial else "div.tiles",
        *(tag("div", tag("span", name), tag("b", value), tag("span", note))
          for name, value, note in tiles),
    )


def render_alerts(dump: Dump) -> Iterator[Markup]:
    if dump.damages:
        damages = "; ".join(map(phrases.describe_fault, dump.damages))
        stop = " The map and the totals stop there, so the charts leave this dump out."
        yield tag("p.alert", f"Check: {damages}.{stop * dump.is_partial}")
    if dump.last_fault:
        yield tag("p.alert", f"Last fault: {phrases.describe_fault(dump.last_fault)}.")
    if dump.failure:
        yield tag("p.warning", phrases.sentence(phrases.describe_failure(dump.failure)) + ".")


def describe_pool(pool: Pool) -> list[str]:
    used, slots = pool.used // pool.slot_size, (pool.used + pool.free) // pool.slot_size
    return [
        f"{pool.slot_size:,} B",
        "reserved" if pool.reserved else plural(pool.slabs, "slab"),
        f"{used:,} / {slots:,}",
        maps.draw_pool(pool, most=120),
    ]


def render_pools(pools: list[Pool]) -> Markup:
    listing = table(["slot", "from", "used", "slots"], map(describe_pool, pools[:MOST_ROWS]))
    return tag("div", tag("h3", "Pools"), listing, left_out(len(pools), MOST_ROWS, "pools"))


def render_budgets(budgets: list[Budget], palette: Palette) -> Markup:
    rows = []
    for name, live, limit, peak, failures in budgets[:MOST_ROWS]:
        scale, colour = max(limit, peak, 1), f"{palette.of_budget(name)}.key"
        bar = draw_bar(("free", 1), ("control", peak / scale), (colour, live / scale))
        rows.append([name, f"{live:,}", f"{peak:,}", f"{limit:,}", f"{failures:,}", bar])
    listing = table(["budget", "live", "peak", "limit", "failures", ""], rows)
    return tag("div", tag("h3", "Budgets"), listing, left_out(len(budgets), MOST_ROWS, "budgets"))


def free_blocks(dump: Dump) -> Iterator[tuple[int, int]]:
    """Sizes, and how many blocks have each."""
    for region in dump.regions:
        if region.blocks:
            sizes = (b.size for b in region.blocks if b.kind == "free" and not b.within)
            yield from ((size, 1) for size in sizes)
            continue
        runs = (run for run in region.runs if run.kind == "free" and run.members)
        yield from ((run.size // run.members, run.members) for run in runs)


def render_free_sizes(dump: Dump) -> Markup:
    counts: Counter[int] = Counter()
    sizes: Counter[int] = Counter()
    for size, count in free_blocks(dump):
        if size:
            counts[size.bit_length()] += count
            sizes[size.bit_length()] += size * count
    rows = []
    for bits in sorted(counts):
        label = f"{1 << bits - 1:,} to {(1 << bits) - 1:,}"
        bar = draw_bar(("scattered", max(sizes[bits] / max(sizes.values()), 1 / BAR_WIDTH)))
        rows.append([label, f"{counts[bits]:,}", f"{sizes[bits]:,}", bar])
    parts = [table(["size", "blocks", "bytes", ""], rows)] if rows else []
    plain = (region for region in dump.regions if not region.blocks)
    if unsorted := sum(run.free for region in plain for run in region.runs if run.kind == "mixed"):
        note = f"{unsorted:,} free bytes lie in mixed runs; a verbose dump gives their sizes."
        parts.append(tag("p.note", note))
    return tag("div", tag("h3", "Free blocks by size"), *(parts or [tag("p.note", "None.")]))


# ---- Maps ---------------------------------------------------------------------------------------


class DumpView:
    def __init__(self, diagnosis: Diagnosis, palette: Palette) -> None:
        self.diagnosis, self.palette = diagnosis, palette
        self.painter = Painter(palette, diagnosis.symbols)
        self.kept = diagnosis.log.gallery.in_order()
        self.extents: Counter[int] = Counter()  # by region; the same in each dump, to compare them
        for shown in self.kept:
            for region in shown.own.regions:
                extent = maps.extent_of(region, shown.own.is_partial)
                self.extents[region.address] = max(self.extents[region.address], extent)
        self.blockers = {
            failed.nearest.number: found.blocks for failed, found in diagnosis.failures if found
        }

    def first_choice(self) -> Shown:
        """The one that tells the most."""
        explaining = [shown for shown in self.kept if self.blockers.get(shown.number)]
        notable = self.diagnosis.log.gallery.notable
        known = [notable[name] for name in ("last listed", "last whole", "last") if name in notable]
        return (explaining + known)[0]

    def marks(self, shown: Shown, region: Region, rows: Rows) -> Iterator[Mark]:
        for block in self.blockers.get(shown.number, []):
            yield Mark("blocker", block.address, block.size, MEANINGS["blocker"])
        for index, damage in enumerate(shown.own.damages):
            address, text = damage.address or 0, phrases.describe_fault(damage)
            if rows.has_addresses:
                yield Mark("damage", address, 1, text)
            elif index == 0 and region.holds(address) and shown.own.is_partial:
                yield Mark("damage", region.mapped, 1, text)

    def legends(self, cells: list[Cell], marks: list[Mark]) -> Iterator[Markup]:
        colours = {colour for cell in cells for colour in self.painter.colours(cell)}
        modes = {"caller": self.palette.callers, "budget": self.palette.budget_names()}
        for mode, names in modes.items():
            if found := {f"{c}.key": name for c, name in names.items() if c in colours}:
                yield legend(found, f"by-{mode}")
        kinds = {cell.kind for cell in cells} | {"control"}
        coloured = {cell.kind for cell in cells if self.painter.colours(cell)}
        names = {
            f"{kind}.by-kind" if kind in coloured else kind: name
            for kind, name in maps.NAMES.items() if kind in kinds
        }
        yield legend(names | {mark.kind: MEANINGS[mark.kind] for mark in marks})

    def render_regions(self, shown: Shown, most_cells: int) -> Iterator[Markup]:
        regions = shown.dump().regions
        extents = [min(self.extents[region.address], region.size) for region in regions]
        all_cells, all_marks = [], []
        for region, extent in zip(regions, extents):
            cells = maps.lay_out(region, shown.own.is_partial, max(most_cells // len(regions), 1))
            rows = Rows(region, extent, max(extents))
            marks = [m for m in self.marks(shown, region, rows) if rows.outline(m.address, m.size)]
            facts = plural(region.size, "byte") + ", set apart" * region.is_apart
            if rows.size < region.size:
                rest = "unread" if shown.own.is_partial else "free"
                facts += f"; the first {rows.size:,} are drawn, and the rest is {rest}"
            yield tag("h3", f"Region {region.address:#x} ", tag("small", facts))
            yield self.painter.draw_region(rows, cells, marks)
            all_cells += cells
            all_marks += marks
        yield from self.legends(all_cells, all_marks)
        if shown.traced:
            yield tag("p.note", "The blocks are those that the trace had at this dump.")
        elif not shown.is_listed:
            yield tag("p.note", "Only a verbose dump or a trace shows who holds each block.")

    def render_dump(self, shown: Shown, is_first: bool) -> Markup:
        dump = shown.own
        share = min(CELLS_IN_OTHER_DUMPS // len(self.kept), CELLS_IN_FIRST_DUMP)
        panels = [render_budgets(dump.budgets, self.palette)] if dump.budgets else []
        panels += [render_pools(dump.pools)] if dump.pools else []
        return tag(
            "div.dump",
            *render_alerts(dump),
            *self.render_regions(shown, CELLS_IN_FIRST_DUMP if is_first else share),
            render_totals(shown),
            tag("div.panels", *panels, render_free_sizes(dump)),
            id=f"dump-{shown.number}",
            **({} if is_first else {"hidden": ""}),
        )

    def describe_choice(self, shown: Shown) -> str:
        dump = shown.own
        facts = [f"heap {dump.heap:#x}"] if len(self.diagnosis.heaps) > 1 else []
        if dump.is_partial:
            facts.append("stops at damage")
        else:
            facts.append(f"used {dump.totals.used:,}{describe_change(shown)}")
            facts += ["damaged"] * bool(dump.damages)
        facts += [plural(dump.totals.failures, "failure")] * bool(dump.failure)
        facts += ["verbose"] * (shown.is_listed and not shown.traced)
        return f"Dump {shown.number:,}: {', '.join(facts)}"

    def render_controls(self, first: Shown) -> Markup:
        options = (
            tag("option", self.describe_choice(shown), value=f"dump-{shown.number}",
                **({"selected": ""} if shown is first else {}))
            for shown in self.kept
        )
        modes = (tag("option", f"Colour by {mode}", value=mode) for mode in self.modes())
        return tag(
            "div.controls",
            tag("button", "\u2039", id="earlier", aria_label="Earlier dump"),
            tag("select", *options, id="dump", aria_label="Dump", autocomplete="off"),
            tag("button", "\u203a", id="later", aria_label="Later dump"),
            tag("select", *modes, id="colour", aria_label="Colour", autocomplete="off"),
        )

    def modes(self) -> list[str]:
        listed = [shown for shown in self.kept if shown.is_listed]
        has_callers = any(shown.traced or shown.own.holdings() for shown in listed)
        has_budgets = any(shown.own.budgets and not shown.traced for shown in listed)
        return ["caller"] * has_callers + ["budget"] * has_budgets + ["kind"]

    def render(self) -> Markup:
        if not self.kept:
            return Markup()
        first = self.first_choice()
        parts = [self.render_dump(shown, shown is first) for shown in self.kept]
        if omitted := self.diagnosis.log.dumps - len(self.kept):
            note = (
                f"{omitted:,} more dumps cannot be chosen. These are evenly spaced, with the"
                " fullest, and the first with a failure or damage. To see others, cut the log."
            )
            parts.append(tag("p.note", note))
        head = tag("header", tag("h2", "Map"), self.render_controls(first))
        return tag("section", head, join(parts), id="map", data_colour=self.modes()[0])
