"""Follows who holds how much memory, from call to call of a trace."""

from __future__ import annotations

from collections import Counter, defaultdict
from operator import attrgetter
from typing import NamedTuple

from ..grammar import Chain
from ..parse.faults import Holding
from .blockers import Blockers
from .series import Series

Held = dict[Chain, tuple[int, int]]  # bytes and blocks
NOTHING = 0, 0

FRAGMENTED, OVER_BUDGET, UNEXPLAINED = "fragmented", "over budget", ""


class Moment(NamedTuple):
    call: int  # how many calls had been made
    line: int
    traffic: int  # the bytes that had been allocated, plus those that had been freed
    run: int  # how many traces had come before this one
    size: int
    held: Held

    def holdings(self) -> list[Holding]:
        return [Holding(chain, *amount) for chain, amount in self.held.items()]


class Refused(NamedTuple):
    """A request that failed."""

    reason: str
    size: int
    chain: Chain
    moment: Moment
    blockers: Blockers | None


class Usage:
    """Keeps the fullest moment of each column of the chart, and so also the exact peak.

    To copy `held` at each new height would be slow. So it notes what has changed since then, and
    works back to that moment once, when the column ends.
    """

    def __init__(self) -> None:
        self.held: Held = {}
        self.size = self.traffic = self.calls = self.line = self.run = 0
        self.calls_by: defaultdict[Chain, int] = defaultdict(int)  # that took memory
        self.series: Series[Moment] = Series(attrgetter("size"))
        self.height = -1
        self.highest = 0, 0, 0, 0  # the call, line, traffic and run at that height
        self.held_then: Held = {}  # for the chains that have changed since
        self.failures: Counter[bool] = Counter()  # by whether they were over a budget
        self.refusals: dict[str, Refused] = {}  # the first for each reason

    def change(self, chain: Chain, size: int, blocks: int) -> None:
        before = self.held.pop(chain, NOTHING)
        self.held_then.setdefault(chain, before)
        if before[1] + blocks:
            self.held[chain] = before[0] + size, before[1] + blocks
        if blocks > 0:
            self.calls_by[chain] += 1
        self.size += size
        self.traffic += abs(size)

    def fail(
        self, reason: str, size: int, chain: Chain, line: int, blockers: Blockers | None
    ) -> None:
        self.failures[reason == OVER_BUDGET] += 1
        if reason not in self.refusals and (reason or FRAGMENTED not in self.refusals):
            moment = self.now()._replace(call=self.calls + 1, line=line)
            self.refusals[reason] = Refused(reason, size, chain, moment, blockers)

    @property
    def first_failure(self) -> Refused | None:
        """For which the heap was short."""
        return next((each for each in self.refusals.values() if each.reason != OVER_BUDGET), None)

    def end_call(self, line: int) -> None:
        self.calls += 1
        self.line = line
        if self.size > self.height:
            self.height, self.highest = self.size, (self.calls, line, self.traffic, self.run)
            self.held_then.clear()
        if self.calls % self.series.stride == 0:
            self.end_column()

    def end_column(self) -> None:
        if self.height < 0:
            return
        then = self.held | self.held_then
        held = {chain: amount for chain, amount in then.items() if amount != NOTHING}
        self.series.add(Moment(*self.highest, self.height, held), self.calls - self.series.count)
        self.height = -1

    def now(self) -> Moment:
        return Moment(self.calls, self.line, self.traffic, self.run, self.size, dict(self.held))

    def peak(self) -> Moment:
        return max(self.series.columns, key=self.series.rank)

    def moments(self) -> list[Moment]:
        """All that were kept, in order."""
        failures = [refused.moment for refused in self.refusals.values()]
        by_call = {moment.call: moment for moment in [*self.series.columns, *failures, self.now()]}
        return [by_call[call] for call in sorted(by_call)]
