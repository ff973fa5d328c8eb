"""Puts the page together: one file, with nothing to fetch. Its script only sorts and hides."""

from __future__ import annotations

import base64
import hashlib
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from ..analyse.diagnosis import Diagnosis, Grower, Heap
from ..analyse.table import Row, Table, make_table
from ..analyse.trend import FEWEST_FOR_A_VERDICT
from ..grammar import Chain
from ..symbols.chains import describe_chain
from ..symbols.names import Symbols
from ..words import plural
from . import charts, phrases
from .dump_view import DumpView
from .findings import Finding, Note, findings_of
from .markup import Markup, join, left_out, legend, tag
from .origins import Origins
from .palette import Palette
from .phrases import sentence

HEAD = """<!DOCTYPE html>
<html lang="en"><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{}'">
"""

# The kinds of finding that the summary has, the gravest first, and the colour of each.
GRAVITY = {
    "fault": "bad", "overwritten label": "bad", "failure": "bad", "growth": "poor", "leaks": "poor",
    "budget": "poor", "damaged dumps": "info", "rise": "info", "owner": "info",
}
# These keep the page quick to open, however long the log is.
MOST_OPEN = 6
MOST_OF_A_KIND = 50
MOST_CALLERS = 1000
MOST_HEAPS = 8


def render_chain(chain: Chain, symbols: Symbols, difference: str = "") -> Markup:
    first, *others = describe_chain(chain, symbols)
    addresses = " ".join(f"{caller:#x}" for caller in chain)
    if not others:
        return tag("code.chain", first, title=addresses)
    lines = (tag("div", line) for line in others)
    tail = tag("span", f", {difference}") if difference else ""
    return tag("details.chain", tag("summary", first, tail, title=addresses), *lines)


# ---- The summary --------------------------------------------------------------------------------


def render_note(note: Note, symbols: Symbols) -> Markup:
    style = "div.line.deeper" if note.depth else "div.line"
    if note.chain is None:
        return tag(style, sentence(note.text))
    return tag(style, tag("span", f"{sentence(note.text)} by"), render_chain(note.chain, symbols))


def render_finding(finding: Finding, symbols: Symbols, origins: Origins) -> Markup:
    where = tag("small", f"line {finding.line:,}") if finding.line and origins.has_lines else ""
    notes = [*finding.notes, *(finding.holders[:1] if finding.kind == "leaks" else [])]
    return tag(
        f"article.{GRAVITY[finding.kind]}",
        tag("h3", sentence(finding.title), " ", where),
        *(render_note(note, symbols) for note in notes),
    )


def choose_findings(diagnosis: Diagnosis) -> tuple[list[Finding], int]:
    """Those for the summary, and how many more there are. A list of leaks stands for the earlier
    ones, unless it is empty."""
    chosen: dict[object, Finding] = {}
    counts: Counter[str] = Counter()
    for finding in findings_of(diagnosis):
        if finding.kind == "leaks":
            if finding.holders or finding.facts["stopped_by"]:
                chosen[finding.kind] = finding
        elif finding.kind in GRAVITY and finding.facts.get("failures") != 0:
            counts[finding.kind] += 1
            if counts[finding.kind] <= MOST_OF_A_KIND:
                chosen[len(chosen)] = finding
    ranked = sorted(chosen.values(), key=lambda finding: list(GRAVITY).index(finding.kind))
    return ranked, sum(max(count - MOST_OF_A_KIND, 0) for count in counts.values())


def render_warnings(diagnosis: Diagnosis) -> Iterator[Markup]:
    log = diagnosis.log
    messages = [*diagnosis.symbols.warnings, *map(str, islice(log.problems, MOST_OF_A_KIND))]
    items = [tag("div", sentence(message) + ".") for message in messages + log.trace.notes()]
    if rest := items[MOST_OPEN:]:
        more = left_out(log.problems.count, MOST_OF_A_KIND, "problems")
        items[MOST_OPEN:] = [tag("details", tag("summary", "More"), *rest, more)]
    if items:
        yield tag("div.warning", *items)


def render_summary(diagnosis: Diagnosis, origins: Origins) -> Markup:
    findings, omitted = choose_findings(diagnosis)
    cards = [render_finding(finding, diagnosis.symbols, origins) for finding in findings]
    if rest := cards[MOST_OPEN:]:
        more = tag("summary", plural(len(rest) + omitted, "more finding"))
        cards[MOST_OPEN:] = [tag("details.more", more, *rest, left_out(omitted, 0, "findings"))]
    is_wrong = any(GRAVITY[finding.kind] != "info" for finding in findings)
    facts = {
        "Log" if origins.has_lines else "RAM": origins.log,
        "ELF": origins.elf or "none; with --elf, callers get their names",
        "Contents": phrases.describe_contents(diagnosis),
    }
    return tag(
        "section",
        tag("h1", "What is wrong" if is_wrong else "No fault, leak or failed request was found"),
        tag("dl", *(join([tag("dt", name), tag("dd", text)]) for name, text in facts.items())),
        *render_warnings(diagnosis),
        *cards,
        id="summary",
    )


# ---- The callers --------------------------------------------------------------------------------


def render_number(value: int | None, label: str) -> Markup:
    text = "\u2013" if value is None else f"{value:,}"
    return tag("td", text, data_value=value or 0, data_label=label)


def render_growth(grower: Grower | None) -> Markup:
    if not grower:
        return tag("td.growth", data_value=0, data_label="")
    growth = grower.growth
    text = f"+{phrases.spell_rate(growth.bytes_rate, growth)} B {phrases.describe_period(growth)}"
    oldest = f"oldest: {plural(grower.age.oldest, grower.age.unit)}"
    return tag(
        "td.growth",
        tag("b", text) if growth.is_sure else text + "?",
        tag("small", oldest),
        title=f"{phrases.describe_grower(grower)}; {phrases.describe_age(grower.age)}",
        data_value=f"{max(growth.bytes_rate, 1e-9):g}",
        data_label="",
    )


def differences(chains: list[Chain], symbols: Symbols) -> Iterator[str]:
    """For each, the lines at which it parts from others, so that they look different if folded."""
    texts = [describe_chain(chain, symbols) for chain in chains]
    starts = Counter(tuple(lines[:depth + 1]) for lines in texts for depth in range(len(lines)))
    for lines in texts:
        alike = [starts[tuple(lines[:depth + 1])] for depth in range(len(lines))]
        yield ", ".join(line for line, old, new in zip(lines[1:], alike, alike[1:]) if new < old)


def render_row(row: Row, chain: Markup, table: Table, palette: Palette) -> Markup:
    key = tag(f"i.{palette.of_caller(row.chain)}.key")
    return tag(
        "tr",
        tag("td.caller", tag("div", key, chain)),
        render_number(row.size, "bytes"),
        render_number(row.blocks, "blocks"),
        render_number(row.calls, "calls"),
        render_growth(row.grower),
        *map(render_number, row.others, table.others),
    )


def render_callers(diagnosis: Diagnosis, palette: Palette) -> Markup:
    table = make_table(diagnosis)
    if not table.rows:
        return Markup()
    heads = "caller", "bytes", "blocks", "calls", "growth", *table.others
    shown, symbols = table.rows[:MOST_CALLERS], diagnosis.symbols
    rows = (
        render_row(row, render_chain(row.chain, symbols, difference), table, palette)
        for row, difference in zip(shown, differences([row.chain for row in shown], symbols))
    )
    head = tag("thead", tag("tr", *(tag("th", tag("button", name)) for name in heads)))
    search = tag("input", type="search", id="filter", placeholder="Filter", aria_label="Filter")
    return tag(
        "section",
        tag("header", tag("h2", "Callers ", tag("small", f"live {table.moment}")), search),
        tag("div.scroll", tag("table", head, tag("tbody", *rows))),
        tag("p.note", "No caller matches.", id="no-match", hidden=""),
        left_out(len(table.rows), MOST_CALLERS, "callers"),
        id="callers",
    )


# ---- Over time ----------------------------------------------------------------------------------


def render_usage(diagnosis: Diagnosis, palette: Palette) -> Iterator[Markup]:
    usage = diagnosis.log.trace.usage
    if usage.calls:
        yield tag(
            "section",
            tag("h2", "Use over time ", tag("small", "bytes requested and not yet freed")),
            tag("p", sentence(phrases.describe_peak(usage.peak())) + "."),
            charts.draw_usage(usage, palette),
        )


def describe_trend(heap: Heap) -> str:
    if not heap.growth or len(heap.history) < FEWEST_FOR_A_VERDICT:
        return f"{plural(len(heap.history), 'whole dump')} are too few to judge a trend."
    return sentence(phrases.describe_trend(heap.growth)) + "."


def render_history(heap: Heap, linked: set[int]) -> Markup:
    omitted = heap.history.dumps - len(heap.history)
    note = f" Left out: {plural(omitted, 'dump')} that stopped at damage." * bool(omitted)
    is_growing = heap.growth and heap.growth.is_sure
    return tag(
        "section",
        tag("h2", "From dump to dump ", tag("small", f"heap {heap.address:#x}")),
        tag("p.warning" if is_growing else "p", describe_trend(heap) + note),
        tag("div.panels", *charts.draw_curves(heap)),
        legend({"trend": "trend"}) if is_growing else "",
        tag("h3", "The whole heap, in bytes"),
        charts.draw_whole_heap(heap, linked),
    )


def render_histories(diagnosis: Diagnosis) -> Iterator[Markup]:
    linked = {shown.number for shown in diagnosis.log.gallery.in_order()}
    heaps = [heap for heap in diagnosis.heaps if len(heap.history) > 1]
    yield from (render_history(heap, linked) for heap in heaps[:MOST_HEAPS])
    yield left_out(len(heaps), MOST_HEAPS, "heaps")


def read_part(name: str) -> Markup:
    return Markup(Path(__file__).with_name(name).read_text(encoding="utf-8"))


def render_page(diagnosis: Diagnosis, origins: Origins) -> str:
    """The browser is told to run this very script and no other."""
    script, palette = read_part("page.js"), Palette(diagnosis)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    body = tag(
        "body",
        render_summary(diagnosis, origins),
        render_callers(diagnosis, palette),
        DumpView(diagnosis, palette).render(),
        *render_usage(diagnosis, palette),
        *render_histories(diagnosis),
        tag("script", script),
    )
    title, style = tag("title", f"kheap: {origins.log}"), tag("style", read_part("page.css"))
    return f"{HEAD.format(digest)}{title}\n{style}\n{body}</html>\n"
