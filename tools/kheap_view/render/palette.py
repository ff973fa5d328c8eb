"""Gives a caller or a budget one colour, which it keeps in the table, the maps and the charts."""

from __future__ import annotations

from collections import Counter

from ..analyse.callers import kept_dumps
from ..analyse.diagnosis import Diagnosis
from ..grammar import Chain
from ..symbols.chains import describe_chain
from ..symbols.names import Symbols

COLOURS = 8  # page.css has as many
OTHER_CALLERS, NO_BUDGET = "caller-other", "budget-other"


def name_bands(chains: set[Chain], symbols: Symbols) -> dict[Chain, str]:
    """A band is for one line of the user's. Spare colours go to the callers of a wrapper."""
    lines = {
        chain: [line for line in describe_chain(chain, symbols) if not line.startswith("through ")]
        for chain in chains
    }
    depths = range(1, max(map(len, lines.values()), default=1) + 1)
    kinds = {depth: len({tuple(own[:depth]) for own in lines.values()}) for depth in depths}
    fitting = max((number for number in kinds.values() if number <= COLOURS), default=0)
    enough = max(fitting, min(kinds[depths[-1]], COLOURS // 2))
    depth = next(depth for depth in depths if kinds[depth] >= enough)
    siblings = Counter(name[0] for name in {tuple(own[:depth]) for own in lines.values()})
    return {
        chain: ", ".join(own[:depth if siblings[own[0]] > 1 else 1]) for chain, own in lines.items()
    }


def most_held(diagnosis: Diagnosis) -> dict[Chain, int]:
    log = diagnosis.log
    holdings = [each for dump in kept_dumps(log) for each in dump.holdings()]
    holdings += (each for moment in log.trace.usage.moments() for each in moment.holdings())
    holdings += log.last_leaks.holdings if log.last_leaks else []
    return {chain: size for chain, size, _ in sorted(holdings, key=lambda each: each.size)}


class Palette:
    def __init__(self, diagnosis: Diagnosis) -> None:
        sizes = most_held(diagnosis)
        self.bands = name_bands(set(sizes), diagnosis.symbols)
        ranked = sorted(sizes, key=lambda chain: (diagnosis.urgency(chain), -sizes[chain], chain))
        chosen = list(dict.fromkeys(self.bands[chain] for chain in ranked))[:COLOURS]
        self.callers = {f"caller-{index}": name for index, name in enumerate(chosen)}
        self.colours = {name: colour for colour, name in self.callers.items()}
        self.callers[OTHER_CALLERS] = "other callers"
        names = (budget.name for dump in kept_dumps(diagnosis.log) for budget in dump.budgets)
        self.budgets = list(dict.fromkeys(names))[:COLOURS]

    def of_caller(self, chain: Chain) -> str:
        return self.colours.get(self.bands.get(chain, ""), OTHER_CALLERS)

    def of_budget(self, name: str) -> str:
        return f"budget-{self.budgets.index(name)}" if name in self.budgets else NO_BUDGET

    def budget_names(self) -> dict[str, str]:
        others = "no budget" if len(self.budgets) < COLOURS else "another budget, or none"
        return {self.of_budget(name): name for name in self.budgets} | {NO_BUDGET: others}
