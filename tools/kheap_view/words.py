"""Phrases that the page and the terminal share."""

from __future__ import annotations

from .dumps import Failure
from .faults import Fault, Leaks


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def describe_fault(fault: Fault, times: int = 1) -> str:
    repeats = f" (the first of {times:,} reports)" if times > 1 else ""
    return f"{fault.kind} at {fault.address:#x}{repeats}"


def describe_victim(fault: Fault) -> str:
    if not fault.block:
        return ""
    address, size, sequence = fault.block
    offset = f", hit at offset {fault.address - address}" if fault.address != address else ""
    return f"block {address:#x} of {plural(size, 'byte')}, allocation #{sequence}{offset}"


def describe_leaks(leaks: Leaks) -> str:
    amount = f"{plural(leaks.size, 'byte')} in {plural(leaks.blocks, 'block')}"
    since = f" since mark #{leaks.mark}" if leaks.mark else ""
    stopped = f"; the count was stopped by: {leaks.stopped_by}" if leaks.stopped_by else ""
    return f"{amount} not freed{since}{stopped}"


def describe_failure(failure: Failure) -> str:
    slots = f", and {failure.in_slots:,} more in pool slots" if failure.in_slots else ""
    return (
        f"a request for {plural(failure.size, 'byte')} found no room with {failure.free:,} free"
        f"{slots}: the heap was {failure.verdict}"
    )
