"""Writes the trace file, which sizing reads. docs/formats.md has its format."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

from ..parse.records import Details, Record
from ..spool import Spool

OPTIONS = {"pointer": "word", "align": "alignment", "policy": "policy", "pools": "pools"}
OPTIONS_OF_VERSION_3 = "callers", "budgets"  # it goes without saying that they are 0
ENTRIES = {"libc": "malloc", "freertos": "pvPortMalloc"}


class CallFile:
    """It has the lowest version that holds all of the log's traces."""

    def __init__(self, is_wanted: bool) -> None:
        self.is_wanted = is_wanted
        self.lines: Spool[str] = Spool(1 << 15)
        self.version = 1
        self.count = 0  # of the calls
        self.regions: set[int] = set()  # the numbers that have been described
        self.ports: set[str] = set()
        self.gaps: dict[str, None] = {}  # why calls may be missing, each reason once

    def write(self, line: str, version: int = 1) -> None:
        self.version = max(self.version, version)
        if self.is_wanted:
            self.lines.append(line)

    def describe_build(self, options: dict[str, str]) -> None:
        for name, value in options.items():
            if name in OPTIONS_OF_VERSION_3 and value != "0":
                self.write(f"{name} {value}", 3)
            else:
                self.write(f"{OPTIONS.get(name, f'# {name}')} {value}", 2)

    def describe_region(self, record: Record, number: int, is_next: bool, has_shrunk: bool) -> None:
        self.regions.add(number)
        details = f" number={number}" * (not is_next) + " apart" * record.details.is_apart
        line = f"region {record.address:#x} {record.size}{details}"
        self.write(line, 3 if details or has_shrunk else 2)

    def spell(self, kind: str, details: Details) -> str:
        text = f" {details.slots}" if kind == "p" else ""
        if details.alignment:
            text += f" align={details.alignment}"
        if details.region in self.regions:
            text += f" region={details.region}"
            self.version = max(self.version, 2 if kind == "a" else 3)
        if details.is_lasting:
            text += " lasting"
            self.version = 3
        return text

    def request(self, kind: str, name: int, record: Record) -> None:
        """A request that was over its budget says nothing of the heap's size."""
        self.count += 1
        if not self.is_wanted or record.details.is_over_budget:
            return
        if not record.details.is_old or record.details.port:
            self.ports.add(record.details.port)
        outcome = " failed" if record.kind == "x" else ""
        details = self.spell(kind, record.details)
        self.lines.append(f"{kind} {name} {record.size or 1}{details}{outcome}")

    def free(self, name: int) -> None:
        self.count += 1
        if self.is_wanted:
            self.lines.append(f"f {name}")

    def head(self) -> Iterator[str]:
        if self.version == 1:
            return
        yield f"kheap calls v{self.version}"
        entries = {ENTRIES.get(port, "kheap_alloc") for port in self.ports}
        yield from (f"entry {entry}" for entry in sorted(entries))
        yield from (f"incomplete {reason}" for reason in self.gaps)

    def text(self) -> Iterator[str]:
        return (f"{line}\n" for line in chain(self.head(), self.lines))
