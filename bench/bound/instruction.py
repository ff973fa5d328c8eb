"""What the analysis knows of an instruction, on any processor."""

import linecache
from dataclasses import dataclass, field
from enum import Enum, Flag, auto
from typing import NamedTuple

from command import UserError


class BoundError(UserError):
    """No bound can be given."""


class Flow(Enum):
    NEXT = auto()
    JUMP = auto()
    CALL = auto()
    RETURN = auto()
    TRAP = auto()


class Mask(Flag):
    """Ways to hold interrupts off."""

    NONE = 0
    ALL = auto()
    BY_PRIORITY = auto()


class Place(NamedTuple):
    file: str
    line: int

    @property
    def source(self) -> str:
        return linecache.getline(self.file, self.line)

    def __str__(self) -> str:
        return f"{self.file}:{self.line}"


Operand = str | int  # a register, or a constant


class Assignment(NamedTuple):
    register: str
    operator: str  # +, -, &, ^ or >>
    left: Operand
    right: Operand


class Condition(NamedTuple):
    left: Operand
    relation: str  # as in C
    right: Operand
    is_signed: bool = False


class Convention(NamedTuple):
    """Of calls, on one kind of processor."""

    bits: int
    result: str
    preserved: frozenset[str]


@dataclass(eq=False)
class Instruction:
    address: int
    size: int
    encoding: int
    mnemonic: str
    operands: str
    function: str  # as the symbol table has it
    inlined: str  # as the source has it
    place: Place

    flow: Flow = Flow.NEXT
    target: int | None = None  # of a jump or a call, unless it is in a register
    pushes: int = 0  # bytes of stack; negative if it pops
    masks: Mask = Mask.NONE
    unmasks: Mask = Mask.NONE
    cycles: int = 0  # at worst; 0 if the processor has no published timings
    problem: str = ""  # why no path through it has a bound
    limit: int | None = None  # if it is the mark that KH_LOOP_LIMIT leaves
    origins: list[Place] = field(default_factory=list)  # a mark's line, and the calls inlining it

    writes: frozenset[str] = frozenset()  # every register that it may change
    assigns: list[Assignment] = field(default_factory=list)  # those whose new value is understood
    conditions: tuple[Condition, ...] = ()  # each says, in its own way, when it is executed
    accesses: tuple[str, int] | None = None  # memory, at a register plus an offset
    gives_pointer: bool = False  # it returns from a function that never gives NULL

    @property
    def end(self) -> int:
        return self.address + self.size

    @property
    def is_conditional(self) -> bool:
        return bool(self.conditions)

    def error(self, problem: str) -> BoundError:
        return BoundError(f"{self.place}: {problem} (`{self.mnemonic} {self.operands}` at "
                          f"{self.address:#x} in {self.function})")


Code = dict[int, Instruction]
