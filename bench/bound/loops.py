"""Finding the loops in machine code, and which KH_LOOP_LIMIT belongs to each.

A compiler may rotate a loop, peel it or copy its body, so little is assumed of its shape: a loop is
a set of instructions that can all reach each other, and a pass is counted wherever its mark is met.
A pass that was peeled off comes on top of the limit, which can only raise the bound.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

from .instruction import Code, Flow, Instruction, Place
from .source import is_only_in_limited_loops

Addresses = frozenset[int]
Node = TypeVar("Node")


@dataclass(frozen=True, eq=False)
class Loop:
    body: Addresses


def following(code: Code, each: Instruction) -> list[int]:
    """Within one activation: a call goes on after itself, and a tail call is a jump."""
    goes_on = each.is_conditional or each.flow in (Flow.NEXT, Flow.CALL)
    after = [each.end] if goes_on and each.end in code else []
    stays = [address for address in after if code[address].function == each.function]
    jumps = each.flow == Flow.JUMP and each.target in code
    return stays + ([each.target] if jumps and each.target is not None else [])


def reach(starts: Iterable[Node], edges: Callable[[Node], Iterable[Node]]) -> set[Node]:
    seen = set(starts)
    waiting = list(seen)
    while waiting:
        new = set(edges(waiting.pop())) - seen
        seen |= new
        waiting += new
    return seen


class Loops:
    """Those of one function, and of the functions that it jumps to."""

    def __init__(self, code: Code, entry: int) -> None:
        self.code = code
        self.entry = entry
        every = frozenset(reach([entry], lambda address: following(code, code[address])))
        self.after = {address: following(code, code[address]) for address in every}
        self.before: dict[int, list[int]] = {address: [] for address in every}
        for address, targets in self.after.items():
            for target in targets:
                self.before[target].append(address)
        self.of_mark: dict[int, Loop] = {}
        self.assign_marks(every)

    def cycles_in(self, nodes: Addresses) -> Iterator[Addresses]:
        """The strongly connected parts. Each has a jump backwards, so those are the seeds."""
        seeds = {address for address in nodes for target in self.after[address]
                 if target <= address and target in nodes}
        while seeds:
            seed = seeds.pop()
            ahead = reach(nodes.intersection(self.after[seed]),
                          lambda address: nodes.intersection(self.after[address]))
            if seed in ahead:
                body = reach([seed], lambda address: ahead.intersection(self.before[address]))
                seeds -= body
                yield frozenset(body)

    def outermost(self, marks: list[Instruction]) -> set[Place]:
        """The marks that a path from the function's entry can meet before any of the others."""
        places = {mark.place for mark in marks}

        def is_stop(address: int) -> bool:
            return self.code[address].limit is not None and self.code[address].place in places

        met = reach([self.entry], lambda address: () if is_stop(address) else self.after[address])
        return {self.code[address].place for address in met if is_stop(address)}

    def refuse_unmarked_outer_loop(self, body: Addresses, marks: set[int]) -> None:
        """If every mark is in a smaller loop that avoids the way in, they may limit only that
        one. One loop with two ways back looks the same, so the source has the last word."""
        if all(is_only_in_limited_loops(self.code[mark].origins) for mark in marks):
            return
        ways_in = {address for address in body
                   if address == self.entry or not body.issuperset(self.before[address])}
        if marks <= set().union(*self.cycles_in(body - ways_in)):
            raise self.code[min(ways_in)].error("this loop has no KH_LOOP_LIMIT")

    def assign_marks(self, nodes: Addresses) -> None:
        """A cycle without a mark is left to paths.py, since no path that counts may reach it."""
        for body in self.cycles_in(nodes):
            marks = [self.code[address] for address in sorted(body)
                     if self.code[address].limit is not None]
            if not marks:
                continue
            places = self.outermost(marks)
            if len(places) > 1:
                raise marks[0].error("it is not clear which of these loops holds the other: "
                                     + ", ".join(map(str, sorted(places))))
            own = {mark.address for mark in marks if mark.place in places}
            self.refuse_unmarked_outer_loop(body, own)
            self.of_mark |= dict.fromkeys(own, Loop(body))
            self.assign_marks(body - own)
