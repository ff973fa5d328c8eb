"""Follows who holds how much memory, from call to call of a trace."""

from __future__ import annotations

from operator import attrgetter
from typing import NamedTuple

from ..grammar import Chain
from ..parse.faults import Holding
from .series import Series

Held = dict[Chain, tuple[int, int]]  # bytes and blocks
NOTHING = 0, 0


class Moment(NamedTuple):
    call: int  # how many calls had been made
    line: int
    traffic: int  # the bytes that had been allocated, plus those that had been freed
    size: int
    held: Held

    def holdings(self) -> list[Holding]:
        return [Holding(chain, *amount) for chain, amount in self.held.items()]


class Refused(NamedTuple):
    """A request that failed."""

    size: int
    chain: Chain
    moment: Moment


class Usage:
    """Keeps the fullest moment of each column of the chart, and so also the exact peak.

    To copy `held` at each new height would be slow. So it notes what has changed since then, and
    works back to that moment once, when the column ends.
    """

    def __init__(self) -> None:
        self.held: Held = {}
        self.size = self.traffic = self.calls = self.line = 0
        self.series: Series[Moment] = Series(attrgetter("size"))
        self.height = -1
        self.highest = 0, 0, 0  # the call, line and traffic at that height
        self.held_then: Held = {}  # for the chains that have changed since
        self.failures = 0
        self.first_failure: Refused | None = None

    def change(self, chain: Chain, size: int, blocks: int) -> None:
        before = self.held.pop(chain, NOTHING)
        self.held_then.setdefault(chain, before)
        if before[1] + blocks:
            self.held[chain] = before[0] + size, before[1] + blocks
        self.size += size
        self.traffic += abs(size)

    def fail(self, size: int, chain: Chain, line: int) -> None:
        self.failures += 1
        if not self.first_failure:
            moment = self.now()._replace(call=self.calls + 1, line=line)
            self.first_failure = Refused(size, chain, moment)

    def end_call(self, line: int) -> None:
        self.calls += 1
        self.line = line
        if self.size > self.height:
            self.height, self.highest = self.size, (self.calls, line, self.traffic)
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
        return Moment(self.calls, self.line, self.traffic, self.size, dict(self.held))

    def peak(self) -> Moment:
        return max(self.series.columns, key=self.series.rank)

    def moments(self) -> list[Moment]:
        """All that were kept, in order."""
        failure = [self.first_failure.moment] if self.first_failure else []
        by_call = {moment.call: moment for moment in [*self.series.columns, *failure, self.now()]}
        return [by_call[call] for call in sorted(by_call)]
