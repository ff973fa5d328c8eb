"""Phrases that the page and the terminal share."""

from __future__ import annotations

from ..analyse.sightings import Sighting
from ..analyse.usage import Moment, Refused
from ..parse.dumps import Failure
from ..parse.faults import Fault, Leaks, Owner, Victim
from ..recover import Report
from ..words import plural


def describe_fault(fault: Fault) -> str:
    return fault.kind if fault.address is None else f"{fault.kind} at {fault.address:#x}"


def mark(report: Report) -> str:
    return "" if report.is_whole else " (incomplete)"


def describe_sighting(seen: Sighting) -> str:
    repeats = f" (the first of {seen.times:,} reports)" if seen.times > 1 else ""
    source = " (the last fault before this dump)" if seen.is_last_fault else ""
    return describe_fault(seen.fault) + mark(seen.report) + repeats + source


def describe_block(block: Victim) -> str:
    sequence = f", allocation #{block.sequence}" if block.sequence else ""
    return f"block {block.address:#x} of {plural(block.size, 'byte')}{sequence}"


def describe_victim(fault: Fault) -> list[str]:
    if not fault.block or fault.address is None:
        return []
    offset = fault.address - fault.block.address
    return [describe_block(fault.block) + (f", hit at offset {offset}" if offset else "")]


def describe_repeats(seen: Sighting) -> list[str]:
    addresses = ", ".join(f"{address:#x}" for address in seen.other_addresses)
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


def describe_amount(size: int, blocks: int) -> str:
    return f"{plural(size, 'byte')} in {plural(blocks, 'block')}"


def describe_moment(moment: Moment) -> str:
    return describe_amount(moment.size, sum(blocks for _, blocks in moment.held.values()))


def describe_peak(peak: Moment) -> str:
    return f"the trace peaks at call {peak.call:,}, with {describe_moment(peak)}"


def describe_refusal(first: Refused, failures: int) -> str:
    others = f" (the first of {failures:,} failures)" if failures > 1 else ""
    return (
        f"a request for {plural(first.size, 'byte')} failed at call {first.moment.call:,}{others},"
        f" with {describe_moment(first.moment)} in use"
    )


def describe_leaks(leaks: Leaks) -> str:
    amount = describe_amount(leaks.size, leaks.blocks)
    since = f" since mark #{leaks.mark}" if leaks.mark else ""
    stopped = f"; the count was stopped by: {leaks.stopped_by}" if leaks.stopped_by else ""
    return f"{amount} not freed{since}{stopped}"


def describe_failure(failure: Failure) -> str:
    slots = f", and {failure.in_slots:,} more in pool slots" if failure.in_slots else ""
    return (
        f"a request for {plural(failure.size, 'byte')} found no room with {failure.free:,} free"
        f"{slots}: the heap was {failure.verdict}"
    )
