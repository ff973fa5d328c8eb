"""What can be said only once the log has ended, and its callers have names."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple

from ..grammar import Chain
from ..parse.dumps import Budget
from ..parse.faults import Holding
from ..symbols.chains import group, identity
from ..symbols.names import Symbols
from . import trend
from .blockers import Blockers, find_blockers
from .causes import by_cause
from .growth import Age, Amount, Growth, Sample
from .growth import estimate_age, exact_age, growing_callers, most_telling
from .growth import runs_of_dumps, runs_to_judge
from .history import History, Point
from .labels import find_hits
from .log import Failed, Log
from .usage import FRAGMENTED

FEWEST_CALLS = 200  # a shorter trace shows little but the start-up


class Grower(NamedTuple):
    """A caller that holds more and more. A trace without callers has one, with no chain."""

    chain: Chain
    growth: Growth
    age: Age


class BudgetState(NamedTuple):
    budget: Budget
    growth: Growth | None  # if it is sure

    @property
    def dumps_left(self) -> float | None:
        room = self.budget.limit - self.budget.live
        growth = self.growth
        return room / growth.bytes_rate if growth and room > 0 and not growth.has_run_out else None


class Heap(NamedTuple):
    address: int
    history: History
    growth: Growth | None
    dumps_left: float | None  # if it is surely growing
    budgets: list[BudgetState]


def budget_growth(runs: list[list[Point]], name: str, failures: list[int]) -> Growth | None:
    amounts = (
        [Amount(p.position, each.live, 0) for p in run for each in p.budgets if each.name == name]
        for run in runs
    )
    growth = most_telling(amounts, "dump", failures)
    return growth if growth and growth.is_sure else None


def dumps_left(history: History, growth: Growth | None) -> float | None:
    """The free bytes also pay for each block's overhead, so they may fall faster than use rises."""
    if not growth or not growth.is_sure or growth.has_run_out or not history.last:
        return None
    first, last = growth.amounts[0].position, growth.amounts[-1].position
    points = [point for point in history.emptiest.columns if first <= point.position <= last]
    rate = max(growth.bytes_rate, -trend.fit([(p.position, p.totals.free) for p in points]).rate)
    return history.last.totals.free / rate if rate > 0 else None


def diagnose_heap(address: int, history: History) -> Heap:
    runs = runs_of_dumps(history.emptiest.columns)
    amounts = ([Amount(p.position, p.totals.used, p.totals.used_blocks) for p in r] for r in runs)
    failures = history.positions_of_failures()
    growth = most_telling(amounts, "dump", failures)
    budgets = [BudgetState(b, budget_growth(runs, b.name, failures)) for b in history.budgets]
    return Heap(address, history, growth, dumps_left(history, growth), budgets)


def blockers_of(failed: Failed) -> Blockers | None:
    dump = failed.nearest.dump()
    if failed.failure.verdict != FRAGMENTED or dump.is_partial:
        return None
    return find_blockers(list(filter(failed.failure.may_use, dump.regions)), failed.failure.size)


class Diagnosis:
    def __init__(self, log: Log, symbols: Symbols) -> None:
        self.log, self.symbols = log, symbols
        self.key = cache(partial(identity, symbols=symbols))
        self.faults = by_cause(log.faults.in_order())
        self.hits = find_hits(log, symbols.overwritten, self.faults)
        self.heaps = [diagnose_heap(*found) for found in log.histories.items()]
        self.failures = [(failed, blockers_of(failed)) for failed in log.failures.values()]
        self.growers: dict[Hashable, Grower] = {}
        for grower in *self.in_trace(), *self.in_dumps(), *self.in_leak_reports():
            known = self.growers.setdefault(self.key(grower.chain), grower)
            if grower.growth.is_sure and not known.growth.is_sure:
                self.growers[self.key(grower.chain)] = grower

    # ---- Callers that grow, from the best source to the poorest ---------------------------------

    def find_growers(
        self, runs: list[list[Sample]], unit: str, failures: Sequence[int],
        ages: Iterable[tuple[Chain, int]] = (), age_unit: str = "",
    ) -> Iterator[Grower]:
        """`ages` are those of the blocks that are live at the end of the last run."""
        chains = {self.key(chain): chain for run in runs for each in run for chain in each.held}
        known: dict[Hashable, list[int]] = {}
        for chain, age in ages:
            known.setdefault(self.key(chain), []).append(age)
        for caller, growth in growing_callers(runs, self.key, unit, failures):
            is_current = growth.end == runs[0][-1].position
            exact = exact_age(known.get(caller, []), age_unit) if is_current else None
            yield Grower(chains[caller], growth, exact or estimate_age(growth))

    def in_trace(self) -> Iterator[Grower]:
        usage = self.log.trace.usage
        samples = [Sample(moment.call, moment.run, moment.held) for moment in usage.moments()]
        runs = [r for r in runs_to_judge(samples) if r[-1].position - r[0].position >= FEWEST_CALLS]
        live = self.log.trace.blocks.live.values() if runs and runs[0][-1] is samples[-1] else []
        ages = ((block.chain, usage.calls - block.born) for block in live)
        failures = sorted(refused.moment.call for refused in usage.refusals.values())
        return self.find_growers(runs, "call", failures, ages, "call")

    def in_dumps(self) -> Iterator[Grower]:
        for history in self.log.histories.values():
            regions = history.listing.dump.regions if history.listing else []
            blocks = [block for region in regions for block in region.blocks if block.sequence]
            newest = max((block.sequence for block in blocks), default=0)
            ages = ((block.chain, newest - block.sequence) for block in blocks)
            runs = runs_of_dumps(history.callers.columns)
            failures = history.positions_of_failures()
            yield from self.find_growers(runs, "dump", failures, ages, "allocation")

    def in_leak_reports(self) -> Iterator[Grower]:
        runs = runs_to_judge(self.log.leakers.columns)
        return self.find_growers(runs, "report", self.log.leaks_at_failures.columns)

    # ---- Questions ------------------------------------------------------------------------------

    def grower_of(self, chain: Chain) -> Grower | None:
        return self.growers.get(self.key(chain))

    def urgency(self, chain: Chain) -> tuple[int, float]:
        """Sorts the caller that grows fastest first. Of a few reports, blocks say more."""
        grower = self.grower_of(chain)
        if not grower:
            return 2, 0
        growth = grower.growth
        return (0, -growth.bytes_rate) if growth.is_sure else (1, -growth.blocks_rate)

    def ranked(self, holdings: Iterable[Holding]) -> list[Holding]:
        """One for each caller: those that grow, and then the largest."""
        return sorted(group(holdings, self.symbols), key=lambda each: self.urgency(each.chain))

    def sure_growers(self) -> list[Grower]:
        growers = (grower for grower in self.growers.values() if grower.growth.is_sure)
        return sorted(growers, key=lambda grower: self.urgency(grower.chain))

    @property
    def fault_count(self) -> int:
        return sum(seen.times for seen in self.faults) + len(self.hits)

    @property
    def has_fault_or_leak(self) -> bool:
        """A heap counts its faults, even those that the log has no report of."""
        if self.fault_count or self.sure_growers():
            return True
        if any(leaks.blocks or leaks.stopped_by for _, leaks in self.log.leaks):
            return True
        return any(
            heap.history.errors or heap.growth and heap.growth.is_sure
            or any(state.growth for state in heap.budgets)
            for heap in self.heaps
        )
