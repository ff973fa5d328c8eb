"""Puts all that is known of each caller into one row."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable
from typing import NamedTuple

from ..grammar import Chain
from ..parse.faults import Holding
from .diagnosis import Diagnosis, Grower


class Row(NamedTuple):
    chain: Chain
    size: int
    blocks: int
    calls: int | None  # only a trace has them
    grower: Grower | None
    others: list[int]  # its bytes at each of the other moments


class Table(NamedTuple):
    moment: str  # that the bytes and blocks are of
    others: list[str]
    rows: list[Row]


def latest_holdings(diagnosis: Diagnosis) -> tuple[str, list[Holding]] | None:
    """Of all live blocks. A dump that stops at damage serves only if there is nothing else."""
    log, usage = diagnosis.log, diagnosis.log.trace.usage
    listings = [history.listing for history in log.histories.values() if history.listing]
    listed = [holding for listing in listings for holding in listing.dump.holdings()]
    is_listed_later = listed and max(listing.line for listing in listings) > usage.line
    if any(usage.calls_by) and not is_listed_later:
        return "at the end of the trace", usage.now().holdings()
    if listed:
        return "in dump " + " and ".join(f"{listing.number:,}" for listing in listings), listed
    if log.last_leaks:
        return None
    for shown in reversed(log.gallery.in_order()):
        if listed := shown.own.holdings():
            return f"in dump {shown.number:,}, up to the damage", listed
    return None


def moments_of(diagnosis: Diagnosis) -> dict[str, list[Holding]]:
    """The first is the main one."""
    log, usage = diagnosis.log, diagnosis.log.trace.usage
    moments = dict([latest] if (latest := latest_holdings(diagnosis)) else [])
    if leaks := log.last_leaks or next((leaks for _, leaks in reversed(log.leaks)), None):
        moments["since the mark" if moments else "in the last leak report"] = leaks.holdings
    if any(usage.calls_by):
        moments["at the peak"] = usage.peak().holdings()
        if usage.first_failure:
            moments["at the failure"] = usage.first_failure.moment.holdings()
    return moments


def make_table(diagnosis: Diagnosis) -> Table:
    moments = moments_of(diagnosis) or {"": []}
    main, *others = (
        {diagnosis.key(each.chain): each for each in diagnosis.ranked(holdings)}
        for holdings in moments.values()
    )
    traced = diagnosis.log.trace.usage.calls_by
    calls: Counter[Hashable] = Counter()
    for chain, count in traced.items():
        calls[diagnosis.key(chain)] += count
    known = [*traced, *(grower.chain for grower in diagnosis.growers.values())]
    known += (each.chain for holdings in moments.values() for each in holdings)
    rows = []
    for key, chain in {diagnosis.key(chain): chain for chain in known if chain}.items():
        nothing = Holding(chain, 0, 0)
        _, size, blocks = main.get(key, nothing)
        sizes = [other.get(key, nothing).size for other in others]
        made = calls[key] if any(traced) else None
        rows.append(Row(chain, size, blocks, made, diagnosis.grower_of(chain), sizes))
    rows.sort(key=lambda row: (diagnosis.urgency(row.chain), -row.size, -sum(row.others)))
    first, *names = moments
    return Table(first, names, rows)
