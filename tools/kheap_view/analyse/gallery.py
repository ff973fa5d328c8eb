"""Chooses the dumps that are kept in full. A page with thousands would be of no use."""

from __future__ import annotations

from typing import NamedTuple

from ..parse.dumps import Dump, Totals
from .snapshot import Snapshot

MOST_SPACED_DUMPS = 48


class Shown(NamedTuple):
    number: int
    line: int
    own: Dump  # as the log has it
    before: Totals | None  # the same heap's, in the last whole dump before
    traced: Snapshot | None  # what a trace knows of its blocks, if the dump does not list them

    def dump(self) -> Dump:
        if not self.traced:
            return self.own
        return self.own._replace(regions=list(map(self.traced.listed, self.own.regions)))

    @property
    def is_listed(self) -> bool:
        return bool(self.traced) or any(region.blocks for region in self.own.regions)


class Gallery:
    def __init__(self) -> None:
        self.spaced: list[Shown] = []
        self.stride = 1
        self.notable: dict[object, Shown] = {}

    def offer(self, shown: Shown) -> None:
        if (shown.number - 1) % self.stride == 0:
            self.spaced.append(shown)
        if len(self.spaced) > MOST_SPACED_DUMPS:
            self.spaced = self.spaced[::2]
            self.stride *= 2
        dump = shown.own
        self.notable["last"] = shown
        if dump.failure:
            self.notable.setdefault("first failure", shown)
        if dump.damages:
            self.notable.setdefault("first damage", shown)
        if dump.is_partial:
            return
        self.notable["last whole"] = shown
        if shown.is_listed:
            self.notable["last listed"] = shown
        if dump.totals.used > self.notable.setdefault("fullest", shown).own.totals.used:
            self.notable["fullest"] = shown

    def in_order(self) -> list[Shown]:
        by_number = {shown.number: shown for shown in [*self.spaced, *self.notable.values()]}
        return [by_number[number] for number in sorted(by_number)]
