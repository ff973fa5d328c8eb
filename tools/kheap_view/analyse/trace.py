"""Follows the numbering of a trace's records, and reports what is missing from it."""

from __future__ import annotations

import re

from ..parse.records import read_build, read_options, read_packed, read_record
from ..problems import Problems
from ..recover import TraceLine
from ..words import plural
from .blocks import Blocks
from .calls import CallFile
from .usage import Usage

START = re.compile(r"kheap trace v(\d+)")
END = re.compile(r"end (\d+)")
LOST = re.compile(r"lost (\d+)")
VERSION_1_RECORD = re.compile(r"(?:[arf]|lost)(?: \d\w*)+")

VERSIONS = 1, 2, 3
NUMBERS = 1 << 32  # the target's count wraps
LONGEST_RECORD = 4000

UNENDED = "a trace has no end line, so its last records may be missing"
DAMAGED = "records of the trace were lost or garbled"
VERSION_1 = "a trace of version 1 has no failed requests, alignments or older blocks"


class Trace:
    def __init__(self, problems: Problems, keep_calls: bool) -> None:
        self.problems = problems
        self.calls = CallFile(keep_calls)
        self.usage = Usage()
        self.blocks = Blocks(self.calls, self.usage)
        self.traces = 0
        self.due: int | None = None  # the next record's number, while a trace runs
        self.latest: int | None = None  # the number of the last line that was used
        self.readable = True
        self.unfinished: tuple[int, int, str] | None = None  # a record that goes on

    def feed(self, found: TraceLine) -> None:
        line, text = found
        if text is None:
            return self.complain(line, "this line of the trace is garbled")
        number, _, rest = text.partition(" ")
        if not number.isdigit():
            self.take_statement(line, text)
        elif self.readable and rest.startswith("+"):
            self.go_on(line, int(number), rest[1:])
        elif self.readable:
            self.take(line, int(number), rest)

    def finish(self) -> None:
        self.stop()
        self.usage.end_column()

    def notes(self) -> list[str]:
        notes = [f"{repair}: {count}" for repair, count in self.blocks.repairs.items()]
        return [*notes, UNENDED] if UNENDED in self.calls.gaps else notes

    def complain(self, line: int, message: str) -> None:
        self.problems.add(line, message)
        self.calls.gaps[DAMAGED] = None

    def take_statement(self, line: int, text: str) -> None:
        if start := START.fullmatch(text):
            self.start(line, int(start[1]))
        elif self.readable and text.startswith("build "):
            options = read_options(text.removeprefix("build "))
            self.blocks.build = read_build(options, self.blocks.build)
            self.calls.describe_build(options)
        elif self.readable and (end := END.fullmatch(text)):
            self.expect(line, int(end[1]) + 1)
            self.latest = self.due = None

    def stop(self) -> None:
        self.give_up_waiting()
        if self.due is not None:
            self.calls.gaps[UNENDED] = None
        self.due = None

    def start(self, line: int, version: int) -> None:
        self.stop()
        self.readable = version in VERSIONS
        if not self.readable:
            return self.complain(line, f"a trace of version {version} needs a newer kheap-view")
        if version == 1:
            self.calls.gaps[VERSION_1] = None
        self.calls.version = max(self.calls.version, min(version, 2))
        self.begin()

    def begin(self) -> None:
        if self.traces:
            self.blocks.restart()
        self.traces += 1
        self.latest, self.due = None, 1

    def expect(self, line: int, number: int) -> None:
        self.give_up_waiting()
        if self.due is None or (number - self.due) % NUMBERS >= NUMBERS // 2:
            self.complain(line, "a trace goes on here whose first line is missing")
            self.stop()
            self.begin()
        assert self.due is not None
        if missing := (number - self.due) % NUMBERS:
            self.complain(line, f"the log lacks {records(self.due, missing)} of the trace")

    def take(self, line: int, number: int, text: str) -> None:
        if number == self.latest:
            return self.complain(line, f"record {number} of the trace comes twice; it is used once")
        if number != self.due or self.unfinished:
            self.expect(line, number)
        self.latest, self.due = number, number + 1
        self.use(line, number, text)

    def go_on(self, line: int, number: int, text: str) -> None:
        """Without its first part, the record is reported as missing when the next one comes."""
        if self.unfinished and self.unfinished[1] == number:
            first_line, _, start = self.unfinished
            self.unfinished = None
            self.use(first_line, number, start[:LONGEST_RECORD] + text)
        elif number + 1 != self.due:
            self.complain(line, f"record {number} of the trace has lost its start")

    def give_up_waiting(self) -> None:
        if self.unfinished:
            line, number, text = self.unfinished
            self.unfinished = None
            self.complain(line, f"record {number} of the trace has lost its end")
            self.use(line, number, text.rstrip(" +"))

    def use(self, line: int, number: int, text: str) -> None:
        if self.calls.version == 1 and not VERSION_1_RECORD.fullmatch(text):
            self.calls.version = 2  # the first line, which would have said so, is missing
        if text.endswith(" +"):
            self.unfinished = line, number, text[:-2]
        elif record := read_record(text):
            self.blocks.take(record, line)
        elif packed := read_packed(text, self.blocks.build):
            self.due = number + len(packed)
            for record in packed:
                self.blocks.take(record, line)
        elif lost := LOST.fullmatch(text):
            self.due = number + int(lost[1])
            self.complain(line, f"the target lost {records(number, int(lost[1]))} of the trace")
        else:
            self.complain(line, f"record {number} of the trace needs a newer kheap-view")


def records(first: int, count: int) -> str:
    if count == 1:
        return f"record {first}"
    return f"{plural(count, 'record')} ({first} to {first + count - 1})"
