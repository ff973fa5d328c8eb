"""The findings as plain text."""

from __future__ import annotations

from collections.abc import Iterator

from . import words
from .faults import Leaks
from .log import Log, Sighting
from .symbols import Symbols
from .words import plural


def describe_caller(label: str, caller: int, symbols: Symbols) -> Iterator[str]:
    innermost, *outer = symbols.describe(caller)
    yield f"  {label} {innermost}"
    yield from (f"    {frame}" for frame in outer)


def describe_fault(seen: Sighting, symbols: Symbols) -> Iterator[str]:
    yield words.describe_fault(seen.fault, seen.times)
    if seen.fault.block:
        yield f"  {words.describe_victim(seen.fault)}"
    for deed, caller in seen.fault.callers:
        yield from describe_caller(f"{deed} by", caller, symbols)


def describe_leaks(leaks: Leaks, symbols: Symbols) -> Iterator[str]:
    yield words.describe_leaks(leaks)
    for caller, size, blocks in leaks.holdings:
        label = f"{plural(size, 'byte')} in {plural(blocks, 'block')} by"
        yield from describe_caller(label, caller, symbols)


def describe_log(log: Log, symbols: Symbols) -> Iterator[str]:
    sightings = log.faults.values()
    findings = [(seen.line, "\n".join(describe_fault(seen, symbols))) for seen in sightings]
    findings += [(line, "\n".join(describe_leaks(leaks, symbols))) for line, leaks in log.leaks]
    if log.failure:
        findings.append((log.failure[0], words.describe_failure(log.failure[1])))
    yield from (f"line {line}: {text}" for line, text in sorted(findings))
    yield log.summary()
