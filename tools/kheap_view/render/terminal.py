"""The findings as plain text."""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Iterator
from operator import itemgetter

from ..analyse.log import Log
from ..analyse.sightings import Sighting
from ..analyse.usage import Moment, Usage
from ..grammar import Chain
from ..parse.faults import Deed, Holding, Leaks, Owner
from ..recover import Report
from ..symbols.chains import describe_chain, group
from ..symbols.names import Symbols
from ..words import plural
from . import phrases

MOST_HOLDERS = 5  # at a moment of a trace


def indent(lines: Iterable[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def describe_caller(label: str, chain: Chain, symbols: Symbols) -> list[str]:
    first, *others = describe_chain(chain, symbols)
    return indent([f"{label} by {first}", *indent(others)])


def describe_deeds(deeds: Iterable[Deed], symbols: Symbols) -> Iterator[str]:
    for verb, chain in deeds:
        yield from describe_caller(verb, chain, symbols)


def describe_holdings(holdings: list[Holding], symbols: Symbols) -> Iterator[str]:
    for chain, size, blocks in holdings:
        yield from describe_caller(phrases.describe_amount(size, blocks), chain, symbols)


def describe_fault(seen: Sighting, symbols: Symbols) -> Iterator[str]:
    yield phrases.describe_sighting(seen)
    yield from indent(phrases.describe_victim(seen.fault))
    yield from describe_deeds(seen.fault.deeds, symbols)
    yield from indent(phrases.describe_repeats(seen) + phrases.describe_cut(seen.report))


def describe_owner(report: Report, owner: Owner, symbols: Symbols) -> Iterator[str]:
    yield phrases.describe_owner(owner, report)
    if owner.block:
        yield f"  {phrases.describe_block(owner.block)}"
    yield from describe_deeds(owner.deeds, symbols)
    yield from indent(phrases.describe_cut(report))


def describe_leaks(leaks: Leaks, symbols: Symbols) -> Iterator[str]:
    yield phrases.describe_leaks(leaks)
    yield from describe_holdings(group(leaks.holdings, symbols), symbols)


def describe_holders(moment: Moment, symbols: Symbols) -> Iterator[str]:
    holdings = group(moment.holdings(), symbols)
    yield from describe_holdings(holdings[:MOST_HOLDERS], symbols)
    if rest := holdings[MOST_HOLDERS:]:
        size = plural(sum(holding.size for holding in rest), "byte")
        yield f"  {size} by {plural(len(rest), 'other caller')}"


def describe_usage(usage: Usage, symbols: Symbols) -> Iterator[str]:
    if first := usage.first_failure:
        yield f"line {first.moment.line}: {phrases.describe_refusal(first, usage.failures)}"
        yield from describe_caller("requested", first.chain, symbols)
        yield from describe_holders(first.moment, symbols)
    if usage.calls and any((peak := usage.peak()).held):  # version 1 has no callers
        yield f"line {peak.line}: {phrases.describe_peak(peak)}"
        yield from describe_holders(peak, symbols)


def describe_reports(log: Log, symbols: Symbols) -> Iterator[str]:
    failures = [log.failure] if log.failure else []
    kinds: list[Iterable[tuple[Report, Iterable[str]]]] = [
        ((report, [phrases.describe_failure(failure)]) for report, failure in failures),
        ((seen.report, describe_fault(seen, symbols)) for seen in log.faults.in_order()),
        ((report, describe_leaks(leaks, symbols)) for report, leaks in log.leaks),
        ((report, describe_owner(report, owner, symbols)) for report, owner in log.owners),
    ]
    for report, (title, *lines) in heapq.merge(*kinds, key=itemgetter(0)):
        yield f"line {report.line}: {title}"
        yield from lines


def describe_log(log: Log, symbols: Symbols) -> Iterator[str]:
    yield from describe_reports(log, symbols)
    yield from describe_usage(log.trace.usage, symbols)
    yield log.summary()
