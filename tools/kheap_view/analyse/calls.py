"""Writes the trace file that `make bench TRACE=` reads. docs/performance.md has its format."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import chain

from ..parse.records import Details, Record
from ..spool import Spool

VERSION_LINE = "kheap calls v2"
OPTIONS = {"pointer": "word", "align": "alignment", "policy": "policy", "pools": "pools"}
ENTRIES = {"libc": "malloc", "freertos": "pvPortMalloc"}


class CallFile:
    """It has version 1 for as long as every trace in the log has."""

    def __init__(self, is_wanted: bool) -> None:
        self.is_wanted = is_wanted
        self.lines: Spool[str] = Spool(1 << 15)
        self.version = 1
        self.count = 0  # of the calls
        self.regions: set[str] = set()
        self.ports: set[str] = set()
        self.gaps: dict[str, None] = {}  # why calls may be missing, each reason once

    def write(self, line: str) -> None:
        if self.is_wanted:
            self.lines.append(line)

    def describe_build(self, text: str) -> None:
        for name, value in re.findall(r"(\S+) (\S+)", text):
            self.write(f"{OPTIONS[name]} {value}" if name in OPTIONS else f"# {name} {value}")

    def add_region(self, record: Record) -> None:
        self.regions.add(record.address)
        self.write(f"region {record.address} {record.size}")

    def spell(self, kind: str, details: Details) -> str:
        text = f" {details.slots}" if kind == "p" else ""
        if details.alignment:
            text += f" align={details.alignment}"
        if kind == "a" and details.region is not None and details.region < len(self.regions):
            text += f" region={details.region}"
        return text

    def request(self, kind: str, name: int, record: Record) -> None:
        self.count += 1
        if not self.is_wanted:
            return
        if not record.details.is_old or record.details.port:
            self.ports.add(record.details.port)
        outcome = " failed" if record.kind == "x" else ""
        details = self.spell(kind, record.details)
        self.lines.append(f"{kind} {name} {record.size or 1}{details}{outcome}")

    def free(self, name: int) -> None:
        self.count += 1
        self.write(f"f {name}")

    def head(self) -> Iterator[str]:
        if self.version == 1:
            return
        yield VERSION_LINE
        entries = {ENTRIES.get(port, "kheap_alloc") for port in self.ports}
        yield from (f"entry {entry}" for entry in sorted(entries))
        yield from (f"incomplete {reason}" for reason in self.gaps)

    def text(self) -> Iterator[str]:
        return (f"{line}\n" for line in chain(self.head(), self.lines))
