"""How one heap's use changes from dump to dump. Dumps that stop at damage are left out."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from ..parse.dumps import Budget, Dump, Totals
from .growth import Sample, new_series
from .series import Series
from .usage import Held


class Point(NamedTuple):
    number: int  # among all the log's dumps
    position: int  # among this heap's, from 0
    run: int  # how often the peak has fallen, which a reset makes it do
    totals: Totals
    budgets: tuple[Budget, ...]


class Listing(NamedTuple):
    number: int
    line: int
    dump: Dump


def count_failures(totals: Totals, budgets: Iterable[Budget]) -> int:
    return totals.failures + sum(budget.failures for budget in budgets)


class History:
    def __init__(self) -> None:
        self.dumps = 0  # those that are left out too
        self.fullest: Series[Point] = Series(lambda point: point.totals.used)
        self.emptiest: Series[Point] = Series(lambda point: -point.totals.used)  # a leak lifts it
        self.last: Point | None = None
        self.callers = new_series()
        self.listing: Listing | None = None  # the last verbose dump
        self.budgets: list[Budget] = []  # which damage does not cut short
        self.budgets_line = 0
        self.errors = 0
        self.failures = 0  # as the last dump counts them, with those over a budget

    def __len__(self) -> int:
        return self.fullest.count

    def positions_of_failures(self) -> list[int]:
        points = self.emptiest.columns
        counts = [count_failures(point.totals, point.budgets) for point in points]
        return [p.position for p, old, new in zip(points[1:], counts, counts[1:]) if new > old]

    def add(self, number: int, line: int, dump: Dump) -> None:
        position, self.dumps = self.dumps, self.dumps + 1
        self.budgets, self.budgets_line = dump.budgets, line
        self.errors = max(self.errors, dump.totals.errors)
        self.failures = count_failures(dump.totals, dump.budgets)
        if dump.is_partial:
            return
        run = self.last.run + (dump.totals.peak < self.last.totals.peak) if self.last else 0
        self.last = Point(number, position, run, dump.totals, tuple(dump.budgets))
        self.fullest.add(self.last)
        self.emptiest.add(self.last)
        if any(region.blocks for region in dump.regions):
            self.listing = Listing(number, line, dump)
            held: Held = {chain: (size, blocks) for chain, size, blocks in dump.holdings()}
            self.callers.add(Sample(position, run, held))
