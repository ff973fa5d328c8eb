"""Turns records, which name addresses, into calls, which name blocks.

The calls can always be replayed, whatever records are missing. Each repair is counted.
"""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from ..grammar import Chain
from ..parse.records import Record
from .calls import CallFile
from .usage import Usage


class Block(NamedTuple):
    name: int
    size: int
    chain: Chain
    is_pool: bool


class Blocks:
    def __init__(self, calls: CallFile, usage: Usage) -> None:
        self.calls = calls
        self.usage = usage
        self.live: dict[str, Block] = {}  # by address
        self.spare_names: list[int] = []  # reuse keeps the replay's table small
        self.repairs: Counter[str] = Counter()

    def take(self, record: Record, line: int) -> None:
        if record.kind == "g":
            return self.calls.add_region(record)
        if record.kind == "f":
            self.free(record.address)
        elif record.kind == "r":
            self.resize(record)
        elif record.kind == "x":
            self.fail(record, line)
        else:
            self.allocate(record)
        self.usage.end_call(line)

    def hold(self, name: int, record: Record) -> None:
        is_pool = record.kind == "p" and record.details.slots > 0
        block = self.live[record.address] = Block(name, record.bytes, record.details.chain, is_pool)
        self.usage.change(block.chain, block.size, 1)

    def release(self, address: str) -> int:
        block = self.live.pop(address)
        self.usage.change(block.chain, -block.size, -1)
        return block.name

    def resizable(self, address: str) -> Block | None:
        block = self.live.get(address)
        return None if block and block.is_pool else block

    def vacate(self, address: str) -> None:
        if address in self.live:
            self.repairs["frees added for blocks whose address was given out again"] += 1
            self.free(address)

    def allocate(self, record: Record) -> None:
        self.vacate(record.address)
        name = self.spare_names.pop() if self.spare_names else len(self.live)
        self.hold(name, record)
        self.calls.request("p" if self.live[record.address].is_pool else "a", name, record)
        if record.details.is_old:
            self.calls.gaps["the trace started after the first allocation"] = None

    def resize(self, record: Record) -> None:
        if not self.resizable(record.old_address):
            self.repairs["resizes of blocks from outside the trace, written as allocations"] += 1
            return self.allocate(record)
        name = self.release(record.old_address)
        self.vacate(record.address)
        self.hold(name, record)
        self.calls.request("r", name, record)

    def free(self, address: str) -> None:
        if address not in self.live:
            self.repairs["frees of blocks from outside the trace, left out"] += 1
            return
        self.spare_names.append(self.release(address))
        self.calls.free(self.spare_names[-1])

    def fail(self, record: Record, line: int) -> None:
        self.usage.fail(record.bytes, record.details.chain, line)
        if block := self.resizable(record.details.of):
            self.calls.request("r", block.name, record)
        else:
            self.calls.request("p" if record.details.slots else "a", 0, record)

    def restart(self) -> None:
        """Version 1 of the trace file has no line for this."""
        if self.calls.version > 1:
            self.calls.write("restart")
            self.spare_names += map(self.release, list(self.live))
        for address in list(self.live):
            self.repairs["frees added for blocks still live when another trace began"] += 1
            self.free(address)
