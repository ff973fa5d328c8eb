"""What an allocator takes of flash, static RAM and stack, read from the build's own files."""

import linecache
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

from bound.loops import reach

THROUGH_POINTER = "__indirect_call"


def binutil(name: str, *arguments: str | Path) -> list[list[str]]:
    output = subprocess.check_output([f"arm-none-eabi-{name}", *arguments], text=True)
    return [line.split() for line in output.splitlines()]


def code_bytes(*files: str | Path) -> int:
    """Instructions and constants, without the padding that the linker script adds after them."""
    sections = (row for row in binutil("size", "-A", *files) if row)
    return sum(int(row[1]) for row in sections if row[0].startswith((".text", ".rodata")))


def static_bytes(image: str) -> int:
    """Without newlib's struct _reent, which a program has with any allocator."""
    symbols = (row for row in binutil("nm", "--print-size", image) if len(row) == 4)
    return sum(int(size, 16) for _, size, kind, name in symbols
               if kind in "bBdD" and "impure_" not in name)


@dataclass
class Allocator:
    """An image of replay.c, with what it has beyond the one that has no allocator."""

    name: str
    image: str
    code: int
    static_data: int

    @classmethod
    def of(cls, name: str, image: str, baseline: str) -> "Allocator":
        return cls(name, image, code_bytes(image) - code_bytes(baseline),
                   static_bytes(image) - static_bytes(baseline))


def addresses_taken(*objects: str) -> dict[str, set[str]]:
    """The symbols whose addresses each function loads. It must have a section of its own."""
    taken: dict[str, set[str]] = {}
    symbols: set[str] = set()
    for row in binutil("objdump", "--reloc", *objects):
        if row[:1] == ["RELOCATION"]:
            function = re.fullmatch(r"\[\.text\.(?:unlikely\.)?(.+)\]:", row[-1])
            symbols = taken.setdefault(function[1], set()) if function else set()
        elif row[1:2] == ["R_ARM_ABS32"]:
            symbols.add(row[2])
    return taken


class CallGraph:
    """The frames and calls that gcc's -fcallgraph-info=su writes."""

    # The heap is taken to have no hooks, watcher or trace, and a writer's frame is the user's.
    LEADS_NOWHERE = re.compile(r"\b(runner->\w+|tracer->\w+|watch|write)\(")

    def __init__(self, text: str, taken: dict[str, set[str]]) -> None:
        text = re.sub(r'(title|name): "[^"]*:', r'\1: "', text)  # the file of a static function
        frames = re.findall(r'title: "([^"]+)" label: "[^"]*\\n(\d+) bytes \(static\)', text)
        self.frames = {name: int(size) for name, size in frames}
        self.taken = taken
        self.callees: dict[str, set[str]] = {}
        edge = r'sourcename: "(.+?)" targetname: "(.+?)"(?: label: "(.+?):(\d+):\d+")?'
        for caller, callee, file, line in re.findall(edge, text):
            source = linecache.getline(file, int(line or 0)) if callee == THROUGH_POINTER else ""
            if not self.LEADS_NOWHERE.search(source):
                self.callees.setdefault(caller, set()).add(callee)

    def below(self, function: str) -> set[str]:
        """It and the functions that it reaches by direct calls."""
        return reach([function], lambda caller: self.callees.get(caller, ()))

    def through_pointer(self, chain: tuple[str, ...]) -> set[str]:
        """Any function whose address the whole call may have taken, unless it leads back."""
        takers = set().union(*map(self.below, chain))
        return {name for taker in takers for name in self.taken.get(taker, ())
                if name in self.frames and self.below(name).isdisjoint(chain)}

    def depth(self, function: str, callers: tuple[str, ...] = ()) -> int:
        """The frames of the deepest chain of calls. A tail call counts as a call."""
        if function in callers:
            raise ValueError(f"{function} is recursive, so its stack has no bound")
        if function not in self.frames:
            raise ValueError(f"{function} has no frame of a known size")
        chain, callees = (*callers, function), self.callees.get(function, set())
        if THROUGH_POINTER in callees:
            callees = callees - {THROUGH_POINTER} | self.through_pointer(chain)
        return self.frames[function] + max((self.depth(name, chain) for name in callees), default=0)
