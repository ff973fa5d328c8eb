"""The findings in words, as the terminal, the page and JSON all give them."""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Iterator, Sequence
from operator import itemgetter
from typing import NamedTuple

from ..analyse.blockers import Blockers
from ..analyse.causes import DAMAGED_TAG
from ..analyse.diagnosis import Diagnosis, Grower, Heap
from ..analyse.labels import Hit
from ..analyse.log import Failed
from ..analyse.sightings import Sighting
from ..analyse.usage import OVER_BUDGET, Moment, Refused
from ..grammar import Chain
from ..parse.dumps import Block
from ..parse.faults import Deed, Holding, Leaks, Owner, Suspect
from ..recover import Report
from ..symbols.chains import identity
from ..symbols.names import Symbols
from ..words import plural
from . import facts, phrases
from .facts import Facts

MOST_HOLDERS = 5  # at a moment of a trace
MOST_BLOCKERS = 8
MOST_ADDRESSES = 3  # of one caller's blocks
MOST_ECHOES = 8
FEWEST_FOR_A_HINT = 3


class Note(NamedTuple):
    """A line under a finding's title. If it has a chain, "by" and the caller follow the text."""

    text: str
    chain: Chain | None = None
    depth: int = 0


class Finding(NamedTuple):
    kind: str
    line: int  # 0 for what the log shows as a whole
    title: str
    notes: Sequence[Note] = ()
    facts: Facts = {}
    holders: Sequence[Note] = ()  # the page has these in its table


def plain(texts: Iterable[str]) -> list[Note]:
    return [Note(text) for text in texts]


def of_deeds(deeds: Iterable[Deed], depth: int = 0) -> list[Note]:
    return [Note(verb, chain, depth) for verb, chain in deeds]


# ---- Faults -------------------------------------------------------------------------------------


def name_suspect(words: str, suspect: Suspect) -> Iterator[Note]:
    yield Note(words.format(phrases.describe_suspect(suspect)))
    if suspect.chain:
        yield Note("allocated", suspect.chain, 1)


def name_suspects(seen: Sighting) -> Iterator[Note]:
    fault = seen.fault
    if fault.suspect:
        if not fault.block or fault.block.address != fault.suspect.address:
            yield from name_suspect("suspect: {}, just before the damaged tag", fault.suspect)
        return
    if fault.kind != DAMAGED_TAG or not seen.neighbours:
        return
    before, after, source = seen.neighbours
    if before:
        yield from name_suspect(f"suspect: {{}}, which {source} shows just before the tag", before)
    if after:
        lead = "or else" if before else "suspect:"
        yield from name_suspect(f"{lead} {{}}, if it is the tag behind it that was hit", after)


def name_echoes(seen: Sighting) -> Iterator[Note]:
    for echo in seen.echoes[:MOST_ECHOES]:
        yield Note(f"the same damage also gave: {phrases.describe_fault(echo.fault)}")
        yield from of_deeds((deed for deed in echo.fault.deeds if deed.verb == "found"), 1)


def fault_finding(seen: Sighting, symbols: Symbols) -> Finding:
    notes = plain(phrases.describe_victim(seen.fault)) + of_deeds(seen.fault.deeds)
    notes += *name_suspects(seen), *name_echoes(seen)
    notes += plain(phrases.describe_repeats(seen) + phrases.describe_cut(seen.report))
    title = phrases.describe_sighting(seen)
    return Finding("fault", seen.report.line, title, notes, facts.of_fault(seen, symbols))


def hit_finding(hit: Hit) -> Finding:
    block = "a block" if hit.address is None else f"block {hit.address:#x}"
    note = f"the label behind it has {hit.caller:#x} for its caller, and its size may be wrong too"
    title = f"an overrun probably hit {block}"
    return Finding("overwritten label", hit.line, title, [Note(note)], facts.of_hit(hit))


def owner_finding(report: Report, owner: Owner, symbols: Symbols) -> Finding:
    notes = plain([phrases.describe_block(owner.block)] if owner.block else [])
    notes += of_deeds(owner.deeds) + plain(phrases.describe_cut(report))
    title = phrases.describe_owner(owner, report)
    return Finding("owner", report.line, title, notes, facts.of_owner(owner, symbols))


def partial_findings(diagnosis: Diagnosis) -> Iterator[Finding]:
    log = diagnosis.log
    if first := log.first_partial:
        count = log.partial_dumps
        verb, they = ("stops", "it is") if count == 1 else ("stop", "they are")
        dumps = f"{count:,} of {plural(log.dumps, 'dump')}"
        title = f"{dumps} {verb} at damage; {they} left out of charts and trends"
        yield Finding("damaged dumps", 0, title, (), {"dumps": count, "first": first.number})


# ---- Requests that failed -----------------------------------------------------------------------


def name_blocks(blocks: list[Block]) -> Note:
    addresses = [f"{block.address:#x}" for block in blocks[:MOST_ADDRESSES]]
    where = ", ".join(addresses + ["..."] * (len(blocks) > MOST_ADDRESSES))
    amount = phrases.describe_amount(sum(block.size for block in blocks), len(blocks))
    if blocks[0].kind == "reserved":
        amount = f"a reserved pool of {plural(blocks[0].size, 'byte')}"
    return Note(f"{amount} at {where}", blocks[0].chain or None, 1)


def name_blockers(blockers: Blockers | None, when: str, symbols: Symbols) -> Iterator[Note]:
    if not blockers:
        return
    verb = "stands" if blockers.members == 1 else "stand"
    amount = f"{plural(blockers.members, 'live block')} of {plural(blockers.size, 'byte')}"
    if not blockers.blocks:
        yield Note(f"{when}, about {amount} {verb} in its way; a verbose dump would name them")
        return
    yield Note(f"{when}, {amount} {verb} in its way:")
    groups: dict[object, list[Block]] = {}
    for block in blockers.blocks:
        key = identity(block.chain, symbols) if block.chain else block.address
        groups.setdefault(key, []).append(block)
    ranked = sorted(groups.values(), key=len, reverse=True)
    yield from map(name_blocks, ranked[:MOST_BLOCKERS])
    if rest := sum(map(len, ranked[MOST_BLOCKERS:])):
        yield Note(f"and {plural(rest, 'other block')}", depth=1)


def failure_finding(failed: Failed, blockers: Blockers | None, symbols: Symbols) -> Finding:
    notes = list(name_blockers(blockers, f"in dump {failed.nearest.number:,}", symbols))
    title, found = phrases.describe_failure(failed.failure), failed.failure
    details = facts.of_failure(found.size, found.verdict, found.budget, blockers, symbols)
    return Finding("failure", failed.report.line, title, notes, details)


def name_holders(holdings: list[Holding], diagnosis: Diagnosis, with_growth: bool) -> list[Note]:
    notes = []
    for chain, size, blocks in holdings:
        notes.append(Note(phrases.describe_amount(size, blocks), chain))
        if with_growth and (grower := diagnosis.grower_of(chain)):
            notes.append(Note(phrases.describe_grower(grower), depth=1))
            notes.append(Note(phrases.describe_age(grower.age), depth=1))
    return notes


def holders_at(moment: Moment, diagnosis: Diagnosis) -> list[Note]:
    holdings = diagnosis.ranked(moment.holdings())
    notes = name_holders(holdings[:MOST_HOLDERS], diagnosis, False)
    if rest := holdings[MOST_HOLDERS:]:
        size = plural(sum(holding.size for holding in rest), "byte")
        notes.append(Note(f"{size} by {plural(len(rest), 'other caller')}"))
    return notes


def refusal_finding(refused: Refused, diagnosis: Diagnosis) -> Finding:
    usage, symbols = diagnosis.log.trace.usage, diagnosis.symbols
    is_over = refused.reason == OVER_BUDGET
    count = usage.failures[is_over] if is_over or refused is usage.first_failure else 1
    notes = [Note("requested", refused.chain)] if refused.chain else []
    notes += name_blockers(refused.blockers, "the heap was fragmented; at that call", symbols)
    details = facts.of_failure(refused.size, refused.reason, "", refused.blockers, symbols)
    details["requested_by"] = facts.of_chain(refused.chain, symbols)
    holders = [] if is_over or refused.blockers else holders_at(refused.moment, diagnosis)
    title = phrases.describe_refusal(refused, count)
    return Finding("failure", refused.moment.line, title, notes, details, holders)


def trace_findings(diagnosis: Diagnosis) -> Iterator[Finding]:
    usage = diagnosis.log.trace.usage
    yield from (refusal_finding(refused, diagnosis) for refused in usage.refusals.values())
    if usage.calls and any((peak := usage.peak()).held):  # not every trace has callers
        title, holders = phrases.describe_peak(peak), holders_at(peak, diagnosis)
        yield Finding("peak", peak.line, title, (), {"bytes": peak.size}, holders)


# ---- Leaks and growth ---------------------------------------------------------------------------


def leaks_finding(report: Report, leaks: Leaks, is_last: bool, diagnosis: Diagnosis) -> Finding:
    holdings = diagnosis.ranked(leaks.holdings)
    holders = name_holders(holdings, diagnosis, is_last)
    details = facts.of_leaks(leaks, holdings, diagnosis.symbols)
    return Finding("leaks", report.line, phrases.describe_leaks(leaks), (), details, holders)


def grower_finding(grower: Grower, symbols: Symbols) -> Finding:
    growth = grower.growth
    _, size, blocks = growth.amounts[-1]
    amount = phrases.describe_amount(size, blocks)
    notes = [Note(amount, grower.chain or None), Note(phrases.describe_age(grower.age))]
    whose = "one caller's use" if grower.chain else "the trace's use"
    title = f"{whose} {'is ' * growth.is_sure}{phrases.describe_grower(grower)}"
    details = facts.of_grower(grower) | {"caller": facts.of_chain(grower.chain, symbols)}
    return Finding("growth" if growth.is_sure else "rise", 0, title, notes, details)


def grower_findings(diagnosis: Diagnosis) -> Iterator[Finding]:
    """What only rose a few times is told if nothing is sure, and no list of leaks tells it."""
    hinted = (
        grower for grower in diagnosis.growers.values()
        if grower.growth.unit == "dump" and len(grower.growth.amounts) >= FEWEST_FOR_A_HINT
    )
    fastest = sorted(hinted, key=lambda grower: diagnosis.urgency(grower.chain))[:1]
    return (grower_finding(each, diagnosis.symbols) for each in diagnosis.sure_growers() or fastest)


def heap_findings(heap: Heap, diagnosis: Diagnosis) -> Iterator[Finding]:
    growth, last = heap.growth, heap.history.last
    if not growth or not last:
        return
    is_doubtful = growth.has_risen and not growth.has_levelled_off and not diagnosis.sure_growers()
    if not growth.is_sure and not is_doubtful:
        return
    amount = phrases.describe_amount(last.totals.used, last.totals.used_blocks)
    span = phrases.describe_span(growth)
    notes = [f"that is over {span}; the heap at {heap.address:#x} now has {amount}"]
    if heap.dumps_left is not None:
        left = phrases.describe_time_left(heap.dumps_left)
        notes.append(f"at that rate, the {plural(last.totals.free, 'free byte')} last for {left}")
    if not any(grower.chain for grower in diagnosis.growers.values()):
        notes.append("to find the caller, list the leaks with each dump, or trace the debug build")
    kind, title = "growth" if growth.is_sure else "rise", phrases.describe_trend(growth)
    details = facts.of_growth(growth) | {"heap": f"{heap.address:#x}"}
    yield Finding(kind, 0, title, plain(notes), details)


def budget_findings(heap: Heap) -> Iterator[Finding]:
    for state in heap.budgets:
        details = facts.of_budget(state) | {"heap": f"{heap.address:#x}"}
        title = phrases.describe_budget(state)
        yield Finding("budget", heap.history.budgets_line, title, (), details)


def budget_growth_findings(heap: Heap) -> Iterator[Finding]:
    for state in heap.budgets:
        if state.growth:
            rate = phrases.describe_rate(state.growth)
            title = f"budget {state.budget.name} is growing by {rate}"
            left = phrases.describe_time_left(state.dumps_left) if state.dumps_left else ""
            note = f"at that rate, its limit lasts for {left}" if left else "it is at its limit"
            details = facts.of_growth(state.growth) | {"budget": state.budget.name}
            yield Finding("growth", 0, title, [Note(note)], details)


# ---- All of them --------------------------------------------------------------------------------


def report_findings(diagnosis: Diagnosis) -> Iterator[Finding]:
    """In the order of the log. Lists of leaks and owners may be too many to hold at once."""
    log, symbols = diagnosis.log, diagnosis.symbols
    failures = sorted(diagnosis.failures, key=lambda each: each[0].report)
    kinds: list[Iterable[tuple[Report, Finding]]] = [
        ((each.report, failure_finding(each, found, symbols)) for each, found in failures),
        ((seen.report, fault_finding(seen, symbols)) for seen in diagnosis.faults),
        (
            (report, leaks_finding(report, leaks, number == len(log.leaks), diagnosis))
            for number, (report, leaks) in enumerate(log.leaks, 1)
        ),
        ((report, owner_finding(report, owner, symbols)) for report, owner in log.owners),
    ]
    return (finding for _, finding in heapq.merge(*kinds, key=itemgetter(0)))


def findings_of(diagnosis: Diagnosis) -> Iterator[Finding]:
    """What the log shows as a whole comes last, where a terminal leaves it in sight."""
    yield from report_findings(diagnosis)
    yield from map(hit_finding, diagnosis.hits)
    yield from trace_findings(diagnosis)
    for heap in diagnosis.heaps:
        yield from budget_findings(heap)
    yield from partial_findings(diagnosis)
    yield from grower_findings(diagnosis)
    for heap in diagnosis.heaps:
        yield from budget_growth_findings(heap)
        yield from heap_findings(heap, diagnosis)
