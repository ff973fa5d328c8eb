"""Puts the page together: one file, with no script and nothing to fetch."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from ..analyse.log import Log, Shown
from ..analyse.sightings import Sighting
from ..analyse.usage import Usage
from ..grammar import Chain
from ..parse.dumps import Dump, Pool
from ..parse.faults import Deed, Holding, Owner
from ..recover import Report
from ..symbols.chains import describe_chain, group
from ..symbols.names import Symbols
from ..words import plural
from . import charts, maps, phrases, plots
from .markup import Markup, join, left_out, legend, table, tag

HEAD = """<!DOCTYPE html>
<html lang="en"><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>kheap</title>
"""

# These keep the page quick to open, however long the log is.
MOST_ROWS = 50
MOST_HOLDERS = 20
MOST_HEAPS = 8
MOST_LEAK_REPORTS = 4
CELLS_IN_LAST_DUMP = 8000
CELLS_IN_EARLIER_DUMPS = 16000  # together


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def render_chain(chain: Chain, symbols: Symbols) -> Markup:
    first, *others = describe_chain(chain, symbols)
    addresses = " ".join(f"{caller:#x}" for caller in chain)
    return tag("code", first, *(tag("span", line) for line in others), title=addresses)


def render_holdings(holdings: list[Holding], symbols: Symbols, most: int = MOST_ROWS) -> Markup:
    holdings = group(holdings, symbols)
    rows = (
        [f"{size:,}", f"{blocks:,}", render_chain(chain, symbols)]
        for chain, size, blocks in holdings[:most]
    )
    listing = table(["bytes", "blocks", "allocated by"], rows)
    return tag("div.holdings", listing, left_out(len(holdings), most, "callers"))


# ---- Findings -----------------------------------------------------------------------------------


def render_warnings(log: Log, symbols: Symbols) -> Iterator[Markup]:
    messages = [*map(str, islice(log.problems, MOST_ROWS)), *symbols.warnings, *log.trace.notes()]
    if messages:
        items = (tag("div", sentence(message) + ".") for message in messages)
        yield tag("section.warning", *items, left_out(log.problems.count, MOST_ROWS, "problems"))


def render_notes(notes: list[str]) -> list[Markup]:
    return [tag("p.note", sentence(note)) for note in notes]


def render_deeds(deeds: Iterable[Deed], symbols: Symbols) -> Iterator[Markup]:
    for verb, chain in deeds:
        yield tag("div.deed", tag("span", f"{verb} by"), render_chain(chain, symbols))


def render_fault(seen: Sighting, symbols: Symbols) -> Markup:
    return tag(
        "article.fault",
        tag("h3", sentence(phrases.describe_sighting(seen))),
        *render_notes(phrases.describe_victim(seen.fault)),
        *render_deeds(seen.fault.deeds, symbols),
        *render_notes(phrases.describe_repeats(seen) + phrases.describe_cut(seen.report)),
    )


def render_owner(report: Report, owner: Owner, symbols: Symbols) -> Markup:
    return tag(
        "article.owner",
        tag("h3", sentence(phrases.describe_owner(owner, report))),
        *render_notes([phrases.describe_block(owner.block)] if owner.block else []),
        *render_deeds(owner.deeds, symbols),
        *render_notes(phrases.describe_cut(report)),
    )


def render_leaks(log: Log, symbols: Symbols) -> Iterator[Markup]:
    first = max(len(log.leaks) - MOST_LEAK_REPORTS, 0)
    for number, (_, leaks) in islice(enumerate(log.leaks, 1), first, None):
        which = tag("small", f"report {number:,}") if len(log.leaks) > 1 else ""
        holdings = render_holdings(leaks.holdings, symbols) if leaks.holdings else ""
        yield tag("article.leak", tag("h3", phrases.describe_leaks(leaks), which), holdings)


def render_findings(log: Log, symbols: Symbols) -> Iterator[Markup]:
    faults = log.faults.in_order()
    cards = [render_fault(seen, symbols) for seen in faults[:MOST_ROWS]]
    cards += (render_owner(*found, symbols) for found in islice(log.owners, MOST_ROWS))
    cards += render_leaks(log, symbols)
    if cards:
        yield tag(
            "section",
            tag("h2", "Faults and leaks"),
            tag("div.cards", *cards),
            left_out(len(faults), MOST_ROWS, "faults"),
            left_out(len(log.owners), MOST_ROWS, "owner reports"),
            left_out(len(log.leaks), MOST_LEAK_REPORTS, "leak reports"),
        )


# ---- Over time ----------------------------------------------------------------------------------


def render_moments(usage: Usage, symbols: Symbols) -> Iterator[Markup]:
    if first := usage.first_failure:
        yield tag(
            "article.fault",
            tag("h3", sentence(phrases.describe_refusal(first, usage.failures))),
            *render_deeds([Deed("requested", first.chain)], symbols),
            render_holdings(first.moment.holdings(), symbols, MOST_HOLDERS),
        )
    peak = usage.peak()
    title = tag("h3", sentence(phrases.describe_peak(peak)))
    yield tag("article.owner", title, render_holdings(peak.holdings(), symbols, MOST_HOLDERS))


def render_usage(usage: Usage, symbols: Symbols) -> Iterator[Markup]:
    if usage.calls:
        yield tag(
            "section",
            tag("h2", "Use over time ", tag("small", "bytes requested and not yet freed")),
            plots.draw_usage(usage, symbols),
            tag("div.cards", *render_moments(usage, symbols)),
        )


def render_histories(log: Log) -> Iterator[Markup]:
    drawn_in_full = {shown.number for shown in log.sample.newest_first()}
    histories = [(heap, history) for heap, history in log.histories.items() if len(history) > 1]
    for heap, history in histories[:MOST_HEAPS]:
        yield tag(
            "section",
            tag("h2", "From dump to dump ", tag("small", f"heap {heap:#x}")),
            plots.draw_trend(history),
            tag("h3", "The whole heap"),
            charts.draw_history(history, drawn_in_full),
        )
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
        damage = phrases.describe_fault(dump.damage)
        yield tag("p.alert", f"Check: {damage}. Maps and totals may stop there.")
    if dump.last_fault:
        yield tag("p.alert", f"Last fault: {phrases.describe_fault(dump.last_fault)}.")
    if dump.failure:
        yield tag("p.warning", sentence(phrases.describe_failure(dump.failure)) + ".")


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
        *render_usage(log.trace.usage, symbols),
        *render_dumps(log, symbols),
    )
    return f"{HEAD}{tag('style', style)}\n{body}</html>\n"
