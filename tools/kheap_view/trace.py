"""Turns trace records, which name addresses, into calls for `make bench`, which name blocks.

The calls can always be replayed. What was lost is reported, and so is each repair.
"""

from __future__ import annotations

import io
import re
from collections import Counter

from .faults import ADDRESS
from .lines import TRACE_PREFIX, Line, Problem, checksum
from .words import plural

SUMMED = re.compile(r"(.*) #([0-9a-f]{1,4})")
START = re.compile(r"kheap trace v(\d+)")
END = re.compile(r"end (\d+)")
RECORD = re.compile(r"(\d+) (.*)")
ALLOCATION = re.compile(rf"a {ADDRESS} (\d+)")
RESIZE = re.compile(rf"r {ADDRESS} {ADDRESS} (\d+)")
FREE = re.compile(rf"f {ADDRESS}")
LOST = re.compile(r"lost (\d+)")

NUMBERS = 1 << 32  # the target's count wraps


class Calls:
    def __init__(self) -> None:
        self.text = io.StringIO()
        self.count = 0
        self.live: dict[str, int] = {}  # by address
        self.spare_ids: list[int] = []  # reuse keeps the replay's table small
        self.repairs: Counter[str] = Counter()

    def write(self, call: str) -> None:
        self.text.write(call + "\n")
        self.count += 1

    def vacate(self, address: str) -> None:
        if address in self.live:
            self.repairs["frees added for blocks whose address was given out again"] += 1
            self.free(address)

    def allocate(self, address: str, size: str) -> None:
        self.vacate(address)
        self.live[address] = self.spare_ids.pop() if self.spare_ids else len(self.live)
        self.write(f"a {self.live[address]} {size}")

    def resize(self, old: str, new: str, size: str) -> None:
        if old not in self.live:
            self.repairs["resizes of blocks from outside the trace, written as allocations"] += 1
            self.allocate(new, size)
            return
        if new != old:
            self.vacate(new)
        self.live[new] = self.live.pop(old)
        self.write(f"r {self.live[new]} {size}")

    def free(self, address: str) -> None:
        if address not in self.live:
            self.repairs["frees of blocks from outside the trace, left out"] += 1
            return
        self.spare_ids.append(self.live.pop(address))
        self.write(f"f {self.spare_ids[-1]}")

    def start_afresh(self) -> None:
        for address in list(self.live):
            self.repairs["frees added for blocks still live when another trace began"] += 1
            self.free(address)


class Trace:
    def __init__(self, problems: list[Problem]) -> None:
        self.problems = problems
        self.calls = Calls()
        self.traces = 0
        self.unended = 0
        self.due: int | None = None  # the next record's number, while a trace runs
        self.readable = True

    def feed(self, line: Line) -> None:
        summed = SUMMED.fullmatch(line.text)
        if not summed or checksum(summed[1]) & 0xFFFF != int(summed[2], 16):
            self.complain(line, "this line of the trace is garbled")
            return
        text = summed[1][len(TRACE_PREFIX):]
        if start := START.fullmatch(text):
            self.start(line, int(start[1]))
        elif not self.readable:
            return
        elif record := RECORD.fullmatch(text):
            self.take(line, int(record[1]), record[2])
        elif end := END.fullmatch(text):
            self.expect(line, int(end[1]) + 1)
            self.due = None

    def finish(self) -> None:
        self.unended += self.due is not None
        self.due = None

    def notes(self) -> list[str]:
        notes = [f"{repair}: {count}" for repair, count in self.calls.repairs.items()]
        if self.unended:
            notes.append("a trace has no end line, so its last records may be missing")
        return notes

    def complain(self, line: Line, message: str) -> None:
        self.problems.append(Problem(line.number, message))

    def start(self, line: Line, version: int) -> None:
        self.finish()
        self.readable = version == 1
        if not self.readable:
            self.complain(line, f"a trace of version {version} needs a newer kheap-view")
            return
        self.calls.start_afresh()
        self.traces += 1
        self.due = 1

    def expect(self, line: Line, number: int) -> None:
        if self.due is None or (number - self.due) % NUMBERS >= NUMBERS // 2:
            self.complain(line, "a trace goes on here whose first line is missing")
            self.start(line, 1)
        assert self.due is not None
        if missing := (number - self.due) % NUMBERS:
            self.complain(line, f"the log lacks {records(self.due, missing)} of the trace")

    def take(self, line: Line, number: int, record: str) -> None:
        if number + 1 == self.due:
            self.complain(line, f"record {number} of the trace comes twice; it is used once")
            return
        self.expect(line, number)
        self.due = number + 1
        if match := ALLOCATION.fullmatch(record):
            self.calls.allocate(*match.groups())
        elif match := FREE.fullmatch(record):
            self.calls.free(match[1])
        elif match := RESIZE.fullmatch(record):
            self.calls.resize(*match.groups())
        elif match := LOST.fullmatch(record):
            self.due = number + int(match[1])
            self.complain(line, f"the target lost {records(number, int(match[1]))} of the trace")
        else:
            self.complain(line, f"record {number} of the trace needs a newer kheap-view")


def records(first: int, count: int) -> str:
    if count == 1:
        return f"record {first}"
    return f"{plural(count, 'record')} ({first} to {first + count - 1})"
