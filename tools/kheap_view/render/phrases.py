"""Puts faults, amounts and rates into words."""

from __future__ import annotations

from ..analyse.diagnosis import BudgetState, Diagnosis, Grower
from ..analyse.growth import Age, Growth
from ..analyse.sightings import LAST_FAULT, Sighting
from ..analyse.usage import OVER_BUDGET, Moment, Refused
from ..parse.dumps import Failure
from ..parse.faults import Fault, Leaks, Owner, Suspect, Victim
from ..recover import Report
from ..words import plural

CALLS_PER_RATE = 1000


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def describe_contents(diagnosis: Diagnosis) -> str:
    log = diagnosis.log
    parts = [plural(log.dumps, "dump"), plural(diagnosis.fault_count, "fault")]
    parts.append(plural(len(log.leaks), "leak report"))
    if log.owners:
        parts.append(plural(len(log.owners), "owner report"))
    if log.trace.traces:
        calls = plural(log.trace.calls.count, "call")
        parts.append(f"{calls} in {plural(log.trace.traces, 'trace')}")
    return ", ".join(parts)


# ---- Faults -------------------------------------------------------------------------------------


def describe_fault(fault: Fault) -> str:
    return fault.kind if fault.address is None else f"{fault.kind} at {fault.address:#x}"


def mark(report: Report) -> str:
    return "" if report.is_whole else " (incomplete)"


def describe_sighting(seen: Sighting) -> str:
    repeats = f" (the first of {seen.times:,} reports)" if seen.times > 1 else ""
    source = " (the last fault before this dump)" if seen.source == LAST_FAULT else ""
    return describe_fault(seen.fault) + mark(seen.report) + repeats + source


def describe_block(block: Victim) -> str:
    sequence = f", allocation #{block.sequence}" if block.sequence else ""
    return f"block {block.address:#x} of {plural(block.size, 'byte')}{sequence}"


def describe_victim(fault: Fault) -> list[str]:
    if not fault.block or fault.address is None:
        return []
    offset = fault.address - fault.block.address
    return [describe_block(fault.block) + (f", hit at offset {offset}" if offset else "")]


def describe_suspect(suspect: Suspect) -> str:
    if suspect.address is None:
        return "the live block"
    if suspect.size is None:
        return f"block {suspect.address:#x}"
    return describe_block(Victim(suspect.address, suspect.size, 0))


def describe_repeats(seen: Sighting) -> list[str]:
    addresses = ", ".join(f"{fault.address or 0:#x}" for fault in seen.others)
    return [f"repeated at {addresses}"] if addresses else []


def describe_cut(report: Report) -> list[str]:
    if report.is_whole:
        return []
    where = f'in the line "{report.fragment}"' if report.fragment else "here"
    return [f"the report breaks off {where}, so no checksum confirms it"]


def describe_owner(owner: Owner, report: Report) -> str:
    places = {
        "outside the heap": "is outside the heap",
        "unknown": "has no known owner",
        "live block": "is in a live block",
        "freed block": "is in a freed block",
    }
    place = places.get(owner.place, f"is in {owner.place}")
    offset = "" if owner.offset is None else f", at offset {owner.offset}"
    stopped = f"; the search was stopped by: {owner.stopped_by}" if owner.stopped_by else ""
    return f"address {owner.address:#x} {place}{offset}{stopped}{mark(report)}"


# ---- Amounts ------------------------------------------------------------------------------------


def describe_amount(size: int, blocks: int) -> str:
    return f"{plural(size, 'byte')} in {plural(blocks, 'block')}"


def describe_moment(moment: Moment) -> str:
    return describe_amount(moment.size, sum(blocks for _, blocks in moment.held.values()))


def describe_peak(peak: Moment) -> str:
    return f"the trace peaks at call {peak.call:,}, with {describe_moment(peak)}"


def describe_refusal(refused: Refused, failures: int) -> str:
    """`failures` counts those that this is the first of."""
    others = f" (the first of {failures:,} failures)" if failures > 1 else ""
    outcome = "was over its budget" if refused.reason == OVER_BUDGET else "failed"
    return (
        f"a request for {plural(refused.size, 'byte')} {outcome} at call {refused.moment.call:,}"
        f"{others}, with {describe_moment(refused.moment)} in use"
    )


def describe_leaks(leaks: Leaks) -> str:
    amount = describe_amount(leaks.size, leaks.blocks)
    since = f" since mark #{leaks.mark}" if leaks.mark else ""
    stopped = f"; the count was stopped by: {leaks.stopped_by}" if leaks.stopped_by else ""
    return f"{amount} not freed{since}{stopped}"


def describe_failure(failure: Failure) -> str:
    request = f"a request for {plural(failure.size, 'byte')}"
    if failure.verdict == OVER_BUDGET:
        budget = f"the budget {failure.budget}" if failure.budget else "its budget"
        return f"{request} was refused: {budget} ran out, not the heap, with {failure.free:,} free"
    slots = f", and {failure.in_slots:,} more in pool slots" if failure.in_slots else ""
    verdict = f"the heap was {failure.verdict}"
    return f"{request} found no room with {failure.free:,} free{slots}: {verdict}"


def describe_budget(state: BudgetState) -> str:
    name, live, limit, peak, failures = state.budget
    amounts = f"{live:,} of {plural(limit, 'byte')} live, peak {peak:,}"
    return f"budget {name}: {amounts}, {plural(failures, 'failure')}"


# ---- Growth -------------------------------------------------------------------------------------


def spell_rate(rate: float, growth: Growth) -> str:
    rate *= CALLS_PER_RATE if growth.unit == "call" else 1
    return f"{rate:,.0f}" if abs(rate) >= 100 else f"{float(f'{rate:.3g}'):g}"


def describe_period(growth: Growth) -> str:
    return f"in {CALLS_PER_RATE:,} calls" if growth.unit == "call" else f"a {growth.unit}"


def describe_rate(growth: Growth) -> str:
    """A measure that is too noisy to show the growth is only an estimate."""
    measures = [
        (growth.bytes_rate, "byte", growth.in_bytes),
        (growth.blocks_rate, "block", growth.in_blocks),
    ]
    parts = []
    for rate, noun, is_sure in sorted(measures, key=lambda measure: not measure[2]):
        if rate > 0:
            number = spell_rate(rate, growth)
            about = "about " * (growth.is_sure and not is_sure)
            parts.append(f"{about}{number} {noun}{'s' * (number != '1')}")
    until = ", until requests fail" if growth.has_run_out else ""
    return f"{' and '.join(parts)} {describe_period(growth)}{until}"


def describe_span(growth: Growth) -> str:
    first, last = growth.amounts[0], growth.amounts[-1]
    return plural(last.position - first.position + 1, growth.unit)


def describe_age(age: Age) -> str:
    source = "" if age.is_exact else "to judge by their number, "
    half = f", and half of them {age.median:,} or more" if age.median else ""
    return f"{source}its blocks are up to {plural(age.oldest, age.unit)} old{half}"


def describe_grower(grower: Grower) -> str:
    rate = describe_rate(grower.growth)
    if grower.growth.is_sure:
        return f"growing by {rate}"
    return f"rose by {rate}, but {describe_span(grower.growth)} are too few to be sure of a leak"


def describe_trend(growth: Growth) -> str:
    if growth.is_sure:
        return f"use is growing by {describe_rate(growth)}"
    if growth.has_levelled_off:
        return "use rose at first, but has levelled off"
    if growth.has_risen:
        return f"use rose by {describe_rate(growth)}, but too unevenly to be sure of a leak"
    return "use shows no steady trend"


def describe_time_left(dumps: float) -> str:
    return f"about {plural(max(round(float(f'{dumps:.2g}')), 1), 'more dump')}"
