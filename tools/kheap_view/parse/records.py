"""Reads one line of a trace."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import NamedTuple

from ..grammar import ADDRESS, Chain
from .faults import read_addresses

CALL = re.compile(
    rf"([apgfx])(?: {ADDRESS})?(?: (\d+))?((?: [a-z].*)?)"
    rf"|r {ADDRESS} {ADDRESS} (\d+)((?: [a-z].*)?)"
)
# Whether a kind of record has an address, and a size.
SHAPES = {"f": (True, False), "x": (False, True)}


class Details(NamedTuple):
    of: str  # the block that a failed resize was meant for
    slots: int
    alignment: int
    region: int | None
    is_old: bool
    port: str
    chain: Chain


class Record(NamedTuple):
    kind: str
    address: str
    size: int
    details: Details
    old_address: str = ""  # of a resize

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
        of=value("of", ADDRESS),
        slots=int(value("slots") or 0),
        alignment=int(value("align") or 0),
        region=int(region) if region else None,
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
        return Record("r", new, int(new_size), read_details(resize_details), old)
    if (bool(address), bool(size)) != SHAPES.get(kind, (True, True)):
        return None
    return Record(kind, address, int(size or 0), read_details(details))
