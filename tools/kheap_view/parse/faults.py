"""Reads faults, lists of leaks, and the owner of an address."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from .. import grammar
from ..grammar import Chain


class Malformed(Exception):
    """A report has the right checksum, but lacks what its format promises."""


class Victim(NamedTuple):
    address: int
    size: int
    sequence: int


class Deed(NamedTuple):
    verb: str  # allocated, freed or found
    chain: Chain


class Suspect(NamedTuple):
    """A live block that may have overrun."""

    address: int | None  # None if a map shows only that there is one
    size: int | None
    chain: Chain = ()


class Fault(NamedTuple):
    kind: str
    address: int | None  # None if the log was cut off before it
    block: Victim | None = None
    deeds: tuple[Deed, ...] = ()
    suspect: Suspect | None = None

    def chain_of(self, verb: str) -> Chain:
        return next((deed.chain for deed in self.deeds if deed.verb == verb), ())


class Owner(NamedTuple):
    address: int
    place: str
    offset: int | None
    block: Victim | None
    deeds: tuple[Deed, ...]
    stopped_by: str | None


class Holding(NamedTuple):
    """What one call chain has allocated and not freed."""

    chain: Chain
    size: int
    blocks: int


class Leaks(NamedTuple):
    mark: int
    size: int
    blocks: int
    holdings: list[Holding]
    stopped_by: str | None


def find(pattern: re.Pattern[str], lines: list[str]) -> re.Match[str] | None:
    return next(filter(None, map(pattern.fullmatch, lines)), None)


def require(pattern: re.Pattern[str], lines: list[str], what: str) -> re.Match[str]:
    if match := find(pattern, lines):
        return match
    raise Malformed(f"it has no {what}")


def read_addresses(text: str) -> Chain:
    return tuple(int(word, 16) for word in text.split())


def outer_callers(lines: list[str], index: int) -> Chain:
    """The rest of the chain whose first caller is in lines[index]."""
    chain: Chain = ()
    while (index := index + 1) < len(lines) and (match := grammar.FROM.fullmatch(lines[index])):
        chain += read_addresses(match[1])
    return chain


def find_callers(form: re.Pattern[str], lines: list[str]) -> Iterator[tuple[re.Match[str], Chain]]:
    for index, line in enumerate(lines):
        if match := form.fullmatch(line):
            yield match, outer_callers(lines, index)


def read_victim(lines: list[str]) -> Victim | None:
    block = find(grammar.VICTIM, lines)
    return Victim(int(block[1], 16), int(block[2]), int(block[3])) if block else None


def read_deeds(lines: list[str]) -> tuple[Deed, ...]:
    found = find_callers(grammar.CALLER, lines)
    return tuple(Deed(match[1], (int(match[2], 16), *outer)) for match, outer in found)


def read_suspect(lines: list[str]) -> Suspect | None:
    suspect = find(grammar.SUSPECT, lines)
    if not suspect:
        return None
    callers = find_callers(grammar.SUSPECTS_CALLER, lines)
    chain = next(((int(match[1], 16), *outer) for match, outer in callers), ())
    return Suspect(int(suspect[1], 16), int(suspect[2]), chain)


def read_stop(lines: list[str]) -> str | None:
    stopped = find(grammar.STOPPED, lines)
    return stopped[1] if stopped else None


def read_fault(lines: list[str]) -> Fault | None:
    if find(grammar.NO_FAULT, lines):
        return None
    fault = require(grammar.FAULT, lines, "verdict")
    details = read_victim(lines), read_deeds(lines), read_suspect(lines)
    return Fault(fault[1], int(fault[2], 16), *details)


def read_owner(lines: list[str]) -> Owner:
    address, place, offset = require(grammar.OWNER, lines, "address").groups()
    details = read_victim(lines), read_deeds(lines), read_stop(lines)
    return Owner(int(address, 16), place, int(offset) if offset else None, *details)


def read_leaks(lines: list[str]) -> Leaks:
    mark, size, blocks = map(int, require(grammar.LEAK_TOTALS, lines, "totals").groups())
    holdings = [
        Holding((int(match[1], 16), *outer), int(match[2]), int(match[3]))
        for match, outer in find_callers(grammar.LEAK, lines)
    ]
    return Leaks(mark, size, blocks, holdings, read_stop(lines))


def read_kind_alone(fragment: str) -> Fault | None:
    """For a fault that was cut off in its first line."""
    kind = re.match(rf"fault: ({grammar.KINDS})", fragment)
    return Fault(kind[1], None) if kind else None
