"""Reads one line of a trace."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import NamedTuple

from ..grammar import ADDRESS, PACKED, Chain
from .faults import read_addresses

CALL = re.compile(
    rf"([apgfx])(?: {ADDRESS})?(?: (\d+))?((?: [a-z].*)?)"
    rf"|r {ADDRESS} {ADDRESS} (\d+)((?: [a-z].*)?)"
)
# Whether a kind of record has an address, and a size.
SHAPES = {"f": (True, False), "x": (False, True)}
PORTS = {0: "", 1: "libc", 2: "freertos"}
LABEL_BYTES = 8


class Build(NamedTuple):
    pointer: int = 4
    align: int = 8
    guard: int = 0
    callers: int = 0
    budgets: int = 0

    @property
    def overhead(self) -> int:
        """The bytes that are added to each request."""
        return self.guard or (LABEL_BYTES if self.callers or self.budgets else 0)


class Details(NamedTuple):
    of: int  # the block that a failed resize was meant for
    slots: int
    alignment: int
    region: int | None
    is_lasting: bool
    is_apart: bool
    is_over_budget: bool
    is_old: bool
    port: str
    chain: Chain


class Record(NamedTuple):
    kind: str
    address: int
    size: int
    details: Details
    old_address: int = 0  # of a resize

    @property
    def bytes(self) -> int:
        return self.size * (self.details.slots or 1)


@lru_cache(maxsize=1 << 14)
def read_details(text: str) -> Details:
    """Details that a later release may add are skipped."""

    def value(name: str, form: str = r"\d+") -> str:
        match = re.search(rf" {name} ({form})(?= |$)", text)
        return match[1] if match else ""

    region = value("in")
    return Details(
        of=int(value("of", ADDRESS) or "0", 16),
        slots=int(value("slots") or 0),
        alignment=int(value("align") or 0),
        region=int(region) if region else None,
        is_lasting="lasting" in text.split(),
        is_apart="apart" in text.split(),
        is_over_budget="over" in text.split(),
        is_old="old" in text.split(),
        port=value("via", r"\S+"),
        chain=read_addresses("".join(re.findall(r" by((?: 0x[0-9a-f]+)+)", text))),
    )


def read_record(text: str) -> Record | None:
    """`text` is what follows the record's number. None is for a record of an unknown form."""
    match = CALL.fullmatch(text)
    if not match:
        return None
    kind, address, size, details, old, new, new_size, resize_details = match.groups("")
    if not kind:
        return Record("r", int(new, 16), int(new_size), read_details(resize_details), int(old, 16))
    if (bool(address), bool(size)) != SHAPES.get(kind, (True, True)):
        return None
    return Record(kind, int(address or "0", 16), int(size or 0), read_details(details))


@lru_cache(maxsize=256)
def packed_details(port: int, alignment: int = 0) -> Details:
    return read_details("")._replace(port=PORTS.get(port, str(port)), alignment=alignment)


def read_packed(text: str, build: Build) -> list[Record] | None:
    """`text` starts at the colon. None is for a line of an unknown form."""
    if not PACKED.fullmatch(text):
        return None
    records = []
    address = port = 0
    limit = 1 << (64 if build.pointer == 8 else 32)
    for word in text.split()[1:]:
        kind, (step, *numbers) = word[0], [int(number, 16) for number in word[1:].split(",")]
        if kind == "=":
            port = step
            continue
        old = address = (address + step * build.align) % limit
        if kind == "r":
            address = (old + numbers.pop(0) * build.align) % limit
        size, *alignment = numbers or [0]
        details = packed_details(port, *alignment)
        records.append(Record(kind, address, size, details, old if kind == "r" else 0))
    return records


def read_options(text: str) -> dict[str, str]:
    """`text` is what follows the word "build"."""
    return dict(re.findall(r"(\S+) (\S+)", text))


def read_build(options: dict[str, str], build: Build) -> Build:
    """A build has two lines, so this adds to what is known."""
    known = (name for name in Build._fields if options.get(name, "").isdigit())
    return build._replace(**{name: int(options[name]) for name in known})
