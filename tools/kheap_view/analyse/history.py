"""How one heap's use changes from dump to dump."""

from __future__ import annotations

from itertools import combinations
from statistics import median
from typing import NamedTuple

from ..parse.dumps import Totals
from .series import Series

FEWEST_FOR_A_VERDICT = 6
# Of the pairs of dumps, how many more must rise than fall, in standard deviations of pure noise.
SURE = 2.6


class Point(NamedTuple):
    number: int  # among all the log's dumps
    position: int  # among this heap's, from 0
    run: int  # how often the peak has fallen, which a reset makes it do
    totals: Totals


class Trend(NamedTuple):
    rate: float  # in bytes a dump
    is_sure: bool


def fit(runs: list[list[Point]]) -> Trend:
    """The median slope of all pairs (Theil-Sen), judged by the Mann-Kendall test.

    Unlike a least-squares line, it is not tilted by start-up or by a burst.
    """
    slopes = [
        (later.totals.used - earlier.totals.used) / (later.position - earlier.position)
        for run in runs
        for earlier, later in combinations(run, 2)
    ]
    rate = median(slopes or [0])
    lead = sum((slope > 0) - (slope < 0) for slope in slopes)
    variance = sum(n * (n - 1) * (2 * n + 5) / 18 for n in map(len, runs))
    return Trend(rate, rate != 0 and lead * lead > SURE * SURE * variance)


class History:
    def __init__(self) -> None:
        self.fullest: Series[Point] = Series(lambda point: point.totals.used)
        self.emptiest: Series[Point] = Series(lambda point: -point.totals.used)
        self.last: Point | None = None

    def __len__(self) -> int:
        return self.fullest.count

    def add(self, number: int, totals: Totals) -> None:
        run = self.last.run + (totals.peak < self.last.totals.peak) if self.last else 0
        self.last = Point(number, len(self), run, totals)
        self.fullest.add(self.last)
        self.emptiest.add(self.last)

    def runs(self) -> list[list[Point]]:
        """A leak lifts the lows. Runs that are very short come from kheap_reset_peak."""
        runs: dict[int, list[Point]] = {}
        for point in self.emptiest.columns:
            runs.setdefault(point.run, []).append(point)
        if len(runs) * FEWEST_FOR_A_VERDICT > len(self.emptiest.columns):
            return [self.emptiest.columns]
        return list(runs.values())

    def has_levelled_off(self) -> bool:
        """Whether it grew only at first, as while caches fill."""
        later = [run[len(run) // 2:] for run in self.runs()]
        if max(map(len, later)) < FEWEST_FOR_A_VERDICT:
            return False
        trend = fit(later)
        return not (trend.is_sure and trend.rate > 0) and trend.rate < self.trend().rate / 4

    def trend(self) -> Trend:
        return fit(self.runs())
