"""Finds what grows, by bytes or by blocks: a heap, a budget or a caller."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from itertools import accumulate, groupby
from typing import NamedTuple, Protocol, TypeVar

from ..grammar import Chain
from . import trend
from .series import Series
from .usage import NOTHING, Held

MOST_FOR_A_HINT = 11  # a series this short is noted if it rises at each step
STAYS_WITHIN = 0.25  # of the rise: how near to its level at a failure the use must end


class Sample(NamedTuple):
    """What each caller held at one time."""

    position: int
    run: int  # samples of two runs cannot be compared
    held: Held


class Amount(NamedTuple):
    position: int
    size: int
    blocks: int


class Age(NamedTuple):
    """Of a caller's live blocks."""

    oldest: int
    median: int
    unit: str
    is_exact: bool  # or else worked out from their number, as if the oldest had stayed


class Growth(NamedTuple):
    unit: str  # of position: dump, report or call
    bytes_rate: float
    blocks_rate: float
    in_bytes: bool  # whether that is surely growing
    in_blocks: bool
    amounts: list[Amount]  # that the rates hold for
    has_risen: bool
    has_levelled_off: bool
    full_for: int = 0  # how long the run goes on, if the amounts end where requests began to fail

    @property
    def has_run_out(self) -> bool:
        return self.full_for > 0

    @property
    def end(self) -> int:
        return self.amounts[-1].position + self.full_for

    @property
    def is_sure(self) -> bool:
        return self.in_bytes or self.in_blocks

    @property
    def is_hinted(self) -> bool:
        """It rose each time, but too few times to be sure."""
        steps = list(zip(self.amounts, self.amounts[1:]))
        is_rising = all(b.blocks > a.blocks and b.size > a.size for a, b in steps)
        return 0 < len(steps) < MOST_FOR_A_HINT and is_rising and not self.has_levelled_off


class InRun(Protocol):
    @property
    def run(self) -> int:
        ...


Item = TypeVar("Item", bound=InRun)


def new_series() -> Series[Sample]:
    """A long one keeps its lows, which a leak lifts and a burst does not."""
    return Series(lambda sample: -sum(size for size, _ in sample.held.values()))


def runs_to_judge(items: Sequence[Item]) -> list[list[Item]]:
    """The last and the longest. Each one more would be a chance of a false alarm."""
    runs = [list(run) for _, run in groupby(items, lambda item: item.run)]
    longest = max(reversed(runs), key=len, default=None)
    return runs[-1:] + ([longest] if longest and longest is not runs[-1] else [])


def runs_of_dumps(items: Sequence[Item]) -> list[list[Item]]:
    """A peak also falls at kheap_reset_peak, so very short runs are no sign of resets."""
    count = items[-1].run - items[0].run + 1 if items else 0
    if count == 1 or count * trend.FEWEST_FOR_A_VERDICT > len(items):
        return [list(items)] if items else []
    return [*runs_to_judge(items), list(items)]


def measure(amounts: list[Amount], unit: str) -> Growth:
    sizes = [(each.position, each.size) for each in amounts]
    counts = [(each.position, each.blocks) for each in amounts]
    by_size, by_count = trend.judge(sizes), trend.judge(counts)
    start = by_count.start if by_count.is_sure else by_size.start
    rates = (
        found.rate if found.start == start else trend.fit(points[start:]).rate
        for found, points in ((by_size, sizes), (by_count, counts))
    )
    risen = [found for found in (by_size, by_count) if found.has_risen]
    shape = bool(risen), bool(risen) and all(found.has_levelled_off for found in risen)
    verdicts = by_size.is_sure, by_count.is_sure
    return Growth(unit, next(rates), next(rates), *verdicts, amounts[start:], *shape)


def until_full(amounts: list[Amount], failures: Sequence[int]) -> list[Amount]:
    """Those before the first failure at the level where use ends, if there was one."""
    positions = [each.position for each in amounts]
    for end in (bisect_left(positions, failure) for failure in failures):
        if trend.FEWEST_FOR_A_VERDICT <= end < len(amounts):
            level = amounts[end - 1].size
            if abs(amounts[-1].size - level) < STAYS_WITHIN * (level - amounts[0].size):
                return amounts[:end]
    return []


def measure_run(amounts: list[Amount], unit: str, failures: Sequence[int]) -> Growth:
    """A leak levels off too, once there is no more to get."""
    whole = measure(amounts, unit)
    if not whole.is_sure and (before := until_full(amounts, failures)):
        if (growth := measure(before, unit)).is_sure:
            return growth._replace(full_for=amounts[-1].position - before[-1].position)
    return whole


def most_telling(runs: Iterable[list[Amount]], unit: str, failures: Sequence[int]) -> Growth | None:
    """`failures` are the positions by which a request had newly failed, in order."""
    found = [measure_run(amounts, unit, failures) for amounts in runs if len(amounts) > 1]
    return max(found, key=lambda growth: (growth.is_sure, growth.is_hinted)) if found else None


def by_caller(run: list[Sample], key: Callable[[Chain], Hashable]) -> dict[Hashable, list[Amount]]:
    held: dict[Hashable, dict[int, tuple[int, int]]] = {}
    for sample in run:
        for chain, (size, blocks) in sample.held.items():
            own = held.setdefault(key(chain), {})
            before = own.get(sample.position, NOTHING)
            own[sample.position] = before[0] + size, before[1] + blocks
    return {
        caller: [Amount(each.position, *own.get(each.position, NOTHING)) for each in run]
        for caller, own in held.items()
        if run[-1].position in own
    }


def growing_callers(
    runs: list[list[Sample]], key: Callable[[Chain], Hashable], unit: str, failures: Sequence[int]
) -> Iterator[tuple[Hashable, Growth]]:
    tables = [by_caller(run, key) for run in runs]
    for caller in dict.fromkeys(caller for table in tables for caller in table):
        own = (table[caller] for table in tables if caller in table)
        growth = most_telling(own, unit, failures)
        if growth and (growth.is_sure or growth.is_hinted):
            yield caller, growth


def exact_age(ages: list[int], unit: str) -> Age | None:
    return Age(max(ages), sorted(ages)[len(ages) // 2], unit, True) if ages else None


def estimate_age(growth: Growth) -> Age:
    """A block is no older than the last time that the caller had fewer."""
    newest_first = growth.amounts[::-1]
    floors: list[int] = list(accumulate((each.blocks for each in newest_first), min))
    last = newest_first[0]

    def age_of(blocks: float) -> int:
        since = [each.position for each, floor in zip(newest_first, floors) if floor >= blocks]
        return growth.end - min(since, default=last.position)

    return Age(age_of(1), age_of(last.blocks / 2), growth.unit, False)
