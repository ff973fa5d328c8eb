"""Every path through a call, as a graph without cycles, and the longest of them.

The graph's edges are stretches of plain code. A function has nodes of its own for each place that
calls it, and a loop for each pass.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

from .instruction import Flow, Instruction, Mask
from .listing import Image
from .loops import Addresses, Loop, Loops
from .stretches import End, Stretches, Way, extended
from .values import Known, in_outline

RETURNED = -1  # the address after the call's last instruction

Passes = tuple[tuple[Loop, int], ...]


class Frame(NamedTuple):
    """What a call leaves behind of its caller."""

    address: int
    entry: int
    stack: int
    passes: Passes
    known: Known


class State(NamedTuple):
    """Just before the instruction at `address`."""

    address: int
    entry: int  # of the function that was called last
    stack: int = 0
    passes: Passes = ()
    known: Known = ()
    callers: tuple[Frame, ...] = ()
    masked: Mask = Mask.NONE
    barred: Addresses = frozenset()  # instructions that cannot follow what has run

    @property
    def position(self) -> tuple[object, ...]:
        """A path that comes back to this has gone round a loop that counts no passes."""
        return self.address, self.passes, self.callers


class Step(NamedTuple):
    way: Way
    last: Instruction
    after: State


@dataclass
class Rules:
    """What the machine code does not say. Each is asked about the last instruction of a stretch."""

    is_excluded: Callable[[Instruction], bool]  # no path that counts goes through it
    calls_user: Callable[[Instruction], bool]  # it leads to the user's code, which is not counted
    target_of: Callable[[Instruction], int | None]  # also of a call through a pointer, if known
    limit_of: Callable[[Instruction], int]  # of a loop's mark
    bars: dict[int, Addresses]  # by its address: the instructions that cannot follow it
    lifts: dict[int, Addresses]  # and those that can again


Cost = Callable[[Way], int]


def in_instructions(way: Way) -> int:
    return way.instructions


def in_cycles(way: Way) -> int:
    return way.cycles


class Walker:
    """Gives the steps that can follow a state, in one image."""

    def __init__(self, image: Image) -> None:
        self.code, self.convention = image.code, image.convention
        self.stretches = Stretches(image)
        self.only = cache(self.stretches.only)
        self.loops_from = cache(partial(Loops, self.code))

    def steps(self, state: State, rules: Rules) -> Iterator[Step]:
        if state.address != RETURNED:
            for end, way in self.stretches.ways_from(state.address, state.known).items():
                if after := self.follow(end, state, rules):
                    yield Step(way, end.instruction, after)

    def follow(self, end: End, state: State, rules: Rules) -> State | None:
        each = end.instruction
        if each.flow == Flow.TRAP or rules.is_excluded(each) or each.address in state.barred:
            return None
        if each.problem:
            raise each.error(each.problem)
        state = state._replace(known=end.known, stack=state.stack + end.pushed)
        if each.address in rules.bars:
            state = state._replace(barred=state.barred | rules.bars[each.address])
        if each.address in rules.lifts:
            state = state._replace(barred=state.barred - rules.lifts[each.address])
        if each.masks or each.unmasks:
            state = state._replace(masked=state.masked & ~each.unmasks | each.masks)
        if each.limit is not None:
            return self.count_pass(each, state, rules.limit_of(each))
        if each.flow == Flow.NEXT:
            return self.go(each, state, each.end)
        if each.flow == Flow.RETURN:
            return self.leave(each, state)
        if rules.calls_user(each):
            state = state._replace(known=self.kept_across(each, state.known))
            is_tail_call = each.flow == Flow.JUMP
            return self.leave(each, state) if is_tail_call else self.go(each, state, each.end)
        if (target := rules.target_of(each)) is None:
            raise each.error("this jump cannot be followed")
        if each.flow == Flow.CALL:
            return self.enter(each, state, target)
        if each.target is None:  # the loops from here were not found from the old entry
            state = state._replace(entry=target)
        return self.go(each, state, target)

    def go(self, each: Instruction, state: State, address: int) -> State:
        if address not in self.code:
            raise each.error("this leads out of the code")
        passes = tuple((loop, count) for loop, count in state.passes if address in loop.body)
        known = self.only(state.known, self.stretches.relevant[address])
        return state._replace(address=address, passes=passes, known=known)

    def kept_across(self, call: Instruction, known: Known) -> Known:
        names = self.convention.preserved & self.stretches.relevant.get(call.end, frozenset())
        return self.only(tuple(item for item in known if item[0] in names), names)

    def enter(self, call: Instruction, state: State, target: int) -> State:
        if target in (state.entry, *(frame.entry for frame in state.callers)):
            raise call.error("this call is recursive")
        passes = tuple((loop, count) for loop, count in state.passes if call.end in loop.body)
        frame = Frame(call.end, state.entry, state.stack, passes,
                      self.kept_across(call, state.known))
        called = state._replace(entry=target, passes=(), callers=(*state.callers, frame))
        return self.go(call, called, target)

    def leave(self, each: Instruction, state: State) -> State:
        if not state.callers:
            return State(RETURNED, RETURNED)
        address, entry, stack, passes, kept = state.callers[-1]
        result = [(name, value._replace(family="")) for name, value in state.known
                  if name == self.convention.result]
        caller = State(address, entry, stack, passes, (*kept, *result), state.callers[:-1],
                       state.masked, state.barred)
        return self.go(each, caller, address)

    def count_pass(self, mark: Instruction, state: State, limit: int) -> State | None:
        """An inner loop's count starts again here, since its body leaves this mark out."""
        loop = self.loops_from(state.entry).of_mark.get(mark.address)
        passes = {each: count for each, count in state.passes if mark.address in each.body}
        done = passes.get(loop, 0) if loop else 0
        if done >= limit:
            return None
        if loop:
            passes[loop] = done + 1
        known = in_outline(state.known, self.convention.bits)  # or each pass would add variants
        return self.go(mark, state._replace(passes=tuple(passes.items()), known=known), mark.end)


class Paths:
    """The states from which the call can still return. Each comes after those that it leads to."""

    def __init__(self, walker: Walker, entry: int, rules: Rules) -> None:
        self.start = State(entry, entry)
        self.steps: dict[State, list[Step]] = {}
        self.explore(walker, rules)
        if self.start not in self.steps:
            raise walker.code[entry].error("no path from here returns")

    def explore(self, walker: Walker, rules: Rules) -> None:
        on_path: dict[State, list[Step]] = {}
        positions: set[tuple[object, ...]] = set()
        finished = set()
        waiting = [self.start]
        while waiting:
            state = waiting[-1]
            if state in finished:
                waiting.pop()
            elif state in on_path:
                steps = [step for step in on_path.pop(state) if step.after in self.steps]
                if steps or state.address == RETURNED:
                    self.steps[state] = steps
                finished.add(state)
                positions.remove(state.position)
            else:
                on_path[state] = list(walker.steps(state, rules))
                positions.add(state.position)
                for step in on_path[state]:
                    if step.after.position in positions:
                        raise step.last.error("this is in a loop that has no KH_LOOP_LIMIT")
                    waiting.append(step.after)

    def remaining(self, cost: Cost, goes_on: Callable[[State], bool]) -> dict[State, int]:
        """The highest cost from each state, for as long as `goes_on` holds."""
        most: dict[State, int] = {}
        for state, steps in self.steps.items():
            most[state] = max((cost(way) + (most[after] if goes_on(after) else 0)
                               for way, _, after in steps), default=0)
        return most

    def length(self, cost: Cost) -> int:
        return self.remaining(cost, lambda _: True)[self.start]

    def longest(self) -> Iterator[Instruction]:
        """The path with the most instructions."""
        most, state = self.remaining(in_instructions, lambda _: True), self.start
        while steps := self.steps[state]:
            way, _, state = max(steps, key=lambda step: step.way.instructions + most[step.after])
            yield from (each for each in way.path() if each.limit is None)

    def longest_masked(self, cost: Cost) -> int:
        """From the instruction that masks interrupts to the one that unmasks them, both counted."""
        most = self.remaining(cost, lambda state: bool(state.masked))
        return max((cost(extended(last, False, None)) + most[after]
                    for state, steps in self.steps.items() if not state.masked
                    for _, last, after in steps if after.masked), default=0)

    def deepest_stack(self) -> int:
        return max(state.stack + step.way.stack
                   for state, steps in self.steps.items() for step in steps)
