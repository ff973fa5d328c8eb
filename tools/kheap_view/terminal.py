"""The findings as plain text."""

from __future__ import annotations

from collections.abc import Iterator

from . import words
from .log import Log
from .symbols import Symbols
from .words import plural


def describe_caller(label: str, caller: int, symbols: Symbols) -> Iterator[str]:
    innermost, *outer = symbols.describe(caller)
    yield f"  {label} {innermost}"
    yield from (f"    {frame}" for frame in outer)


def describe_log(log: Log, symbols: Symbols) -> Iterator[str]:
    for seen in log.faults.values():
        yield f"line {seen.line}: {words.describe_fault(seen.fault, seen.times)}"
        if seen.fault.block:
            yield f"  {words.describe_victim(seen.fault)}"
        for deed, caller in seen.fault.callers:
            yield from describe_caller(f"{deed} by", caller, symbols)
    for line, leaks in log.leaks:
        yield f"line {line}: {words.describe_leaks(leaks)}"
        for caller, size, blocks in leaks.holdings:
            label = f"{plural(size, 'byte')} in {plural(blocks, 'block')} by"
            yield from describe_caller(label, caller, symbols)
    if log.failure:
        yield f"line {log.failure[0]}: {words.describe_failure(log.failure[1])}"
    yield log.summary()
