"""Puts the page together: one file, with no script and nothing to fetch."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from . import charts, maps, words
from .dumps import Dump, Pool
from .faults import Holding
from .log import Log, Shown, Sighting
from .markup import Markup, join, left_out, legend, table, tag
from .symbols import Symbols
from .words import plural

HEAD = """<!DOCTYPE html>
<html lang="en"><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>kheap</title>
"""

# These keep the page quick to open, however long the log is.
MOST_ROWS = 50
MOST_HEAPS = 8
MOST_LEAK_REPORTS = 4
CELLS_IN_LAST_DUMP = 8000
CELLS_IN_EARLIER_DUMPS = 16000  # together


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def render_caller(caller: int, symbols: Symbols) -> Markup:
    return tag("code", "\n".join(symbols.describe(caller)), title=f"{caller:#x}")


def render_holdings(holdings: list[Holding], symbols: Symbols) -> Markup:
    rows = (
        [f"{size:,}", f"{blocks:,}", render_caller(caller, symbols)]
        for caller, size, blocks in holdings[:MOST_ROWS]
    )
    listing = table(["bytes", "blocks", "allocated by"], rows)
    return tag("div.holdings", listing, left_out(len(holdings), MOST_ROWS, "callers"))


# ---- Findings -----------------------------------------------------------------------------------


def render_warnings(log: Log, symbols: Symbols) -> Iterator[Markup]:
    messages = [f"line {line}: {message}" for line, message in log.problems[:MOST_ROWS]]
    messages += symbols.warnings + log.trace.notes()
    if messages:
        items = (tag("div", sentence(message) + ".") for message in messages)
        yield tag("section.warning", *items, left_out(len(log.problems), MOST_ROWS, "problems"))


def render_fault(seen: Sighting, symbols: Symbols) -> Markup:
    parts = [tag("h3", sentence(words.describe_fault(seen.fault, seen.times)))]
    if seen.fault.block:
        parts.append(tag("p.note", sentence(words.describe_victim(seen.fault))))
    for deed, caller in seen.fault.callers:
        parts.append(tag("div.deed", tag("span", f"{deed} by"), render_caller(caller, symbols)))
    return tag("article.fault", *parts)


def render_findings(log: Log, symbols: Symbols) -> Iterator[Markup]:
    cards = [render_fault(seen, symbols) for seen in list(log.faults.values())[:MOST_ROWS]]
    for number, (_, leaks) in list(enumerate(log.leaks, 1))[-MOST_LEAK_REPORTS:]:
        which = tag("small", f"report {number:,}") if len(log.leaks) > 1 else ""
        holdings = render_holdings(leaks.holdings, symbols) if leaks.holdings else ""
        cards.append(tag("article.leak", tag("h3", words.describe_leaks(leaks), which), holdings))
    if cards:
        yield tag(
            "section",
            tag("h2", "Faults and leaks"),
            tag("div.cards", *cards),
            left_out(len(log.faults), MOST_ROWS, "faults"),
            left_out(len(log.leaks), MOST_LEAK_REPORTS, "leak reports"),
        )


def render_histories(log: Log) -> Iterator[Markup]:
    drawn_in_full = {shown.number for shown in log.sample.newest_first()}
    histories = [(heap, points) for heap, points in log.histories.items() if len(points) > 1]
    for heap, history in histories[:MOST_HEAPS]:
        title = tag("h2", "From dump to dump ", tag("small", f"heap {heap:#x}"))
        yield tag("section", title, charts.draw_history(history, drawn_in_full))
    yield left_out(len(histories), MOST_HEAPS, "heaps")


# ---- One dump -----------------------------------------------------------------------------------


def describe_change(shown: Shown) -> str:
    if not shown.before or shown.before.used == shown.dump.totals.used:
        return ""
    return f", {shown.dump.totals.used - shown.before.used:+,} bytes"


def render_totals(shown: Shown) -> Markup:
    totals = shown.dump.totals
    control = sum(region.control for region in shown.dump.regions)
    tiles = [
        ("used", f"{totals.used:,}", plural(totals.used_blocks, "block") + describe_change(shown)),
        ("free", f"{totals.free:,}", plural(totals.free_blocks, "block")),
        ("largest free", f"{totals.largest_free:,}", f"{totals.fragmentation}% fragmentation"),
        ("overhead", f"{totals.overhead:,}", f"{control:,} of it control data"),
        ("peak", f"{totals.peak:,}", f"of {plural(totals.total, 'byte')}"),
        ("failed requests", f"{totals.failures:,}", plural(totals.errors, "error")),
    ]
    return tag(
        "div.tiles",
        *(tag("div", tag("span", name), tag("b", value), tag("span", note))
          for name, value, note in tiles),
    )


def render_alerts(dump: Dump) -> Iterator[Markup]:
    if dump.damage:
        damage = words.describe_fault(dump.damage)
        yield tag("p.alert", f"Check: {damage}. Maps and totals may stop there.")
    if dump.failure:
        yield tag("p.warning", sentence(words.describe_failure(dump.failure)) + ".")


def render_regions(dump: Dump, symbols: Symbols, most_cells: int) -> Iterator[Markup]:
    kinds = set()
    largest = max((region.size for region in dump.regions), default=0)
    for region in dump.regions:
        cells = maps.lay_out(region, bool(dump.damage), max(most_cells // len(dump.regions), 1))
        kinds.update({cell.kind for cell in cells})
        yield maps.draw_region(maps.Rows(region, largest), cells, dump.damage, symbols)
    names = {kind: name for kind, name in maps.NAMES.items() if kind in kinds}
    yield legend(names | {"damage": "damage"} if dump.damage else names)


def describe_pool(pool: Pool) -> list[str]:
    used, slots = pool.used // pool.slot_size, (pool.used + pool.free) // pool.slot_size
    return [
        f"{pool.slot_size:,} B",
        "reserved" if pool.reserved else plural(pool.slabs, "slab"),
        f"{used:,} / {slots:,}",
        maps.draw_pool(pool, most=120),
    ]


def render_pools(pools: list[Pool]) -> Markup:
    if not pools:
        return tag("p.note", "None.")
    listing = table(["slot", "from", "used", "slots"], map(describe_pool, pools[:MOST_ROWS]))
    return join([listing, left_out(len(pools), MOST_ROWS, "pools")])


def render_dump(shown: Shown, symbols: Symbols, most_cells: int) -> Markup:
    dump = shown.dump
    left = [tag("h3", "Pools"), render_pools(dump.pools)]
    if holdings := dump.holdings():
        left += [tag("h3", "Live blocks by caller"), render_holdings(holdings, symbols)]
    right = [tag("h3", "Free blocks by size"), charts.draw_free_sizes(dump)]
    parts = [render_totals(shown), *render_alerts(dump), *render_regions(dump, symbols, most_cells)]
    parts.append(tag("div.panels", tag("div", *left), tag("div", *right)))
    return tag("div", *parts, id=f"dump-{shown.number}")


def render_earlier_dump(shown: Shown, symbols: Symbols, most_cells: int) -> Markup:
    dump = shown.dump
    facts = f"heap {dump.heap:#x}, used {dump.totals.used:,}{describe_change(shown)}"
    facts += f", largest free {dump.totals.largest_free:,}"
    facts += f", {plural(dump.totals.failures, 'failure')}" if dump.failure else ""
    facts += f", {dump.damage.kind}" if dump.damage else ""
    summary = tag("summary", f"Dump {shown.number:,} ", tag("small", facts))
    return tag("details", summary, render_dump(shown, symbols, most_cells))


def render_dumps(log: Log, symbols: Symbols) -> Iterator[Markup]:
    if not log.dumps:
        return
    last, *earlier = log.sample.newest_first()
    title = tag("h2", f"Dump {last.number:,} ", tag("small", "the last; sizes are in bytes"))
    yield tag("section", title, render_dump(last, symbols, CELLS_IN_LAST_DUMP))
    yield from render_histories(log)
    if not earlier:
        return
    cells = min(CELLS_IN_EARLIER_DUMPS // len(earlier), CELLS_IN_LAST_DUMP)
    parts = [render_earlier_dump(shown, symbols, cells) for shown in earlier]
    if omitted := log.dumps - 1 - len(earlier):
        note = (
            f"{omitted:,} more dumps are only in the chart. These are evenly spaced, with the"
            " fullest, and the first with a failure or damage. To see others, cut the log."
        )
        parts.insert(0, tag("p.note", note))
    yield tag("section", tag("h2", "Earlier dumps"), *parts)


def render_page(log: Log, symbols: Symbols) -> str:
    style = Markup(Path(__file__).with_name("page.css").read_text(encoding="utf-8"))
    body = tag(
        "body",
        tag("h1", "kheap ", tag("small", log.summary())),
        *render_warnings(log, symbols),
        *render_findings(log, symbols),
        *render_dumps(log, symbols),
    )
    return f"{HEAD}{tag('style', style)}\n{body}</html>\n"
