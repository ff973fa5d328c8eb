"""The most cycles that a Cortex-M takes for an instruction, with no wait states.

The figures are the upper ends of those in the instruction set summary of Arm's Technical Reference
Manual for each processor. A jump is priced as taken. An instruction whose condition fails takes 1.
"""

import re
from collections.abc import Callable, Iterable

from .instruction import Flow, Instruction
from .thumb import registers_in

SLOW_MULTIPLY = 32  # the smaller of the two multipliers that a Cortex-M0 can be built with
REFILL = 3  # of the Cortex-M3's pipeline: from 1 to 3

V6_M = {"muls": SLOW_MULTIPLY, "mul": SLOW_MULTIPLY, "bl": 4,
        "mrs": 4, "msr": 4, "isb": 4, "dmb": 4, "dsb": 4}
V7_M = {"mla": 2, "mls": 2, "umull": 5, "smull": 5, "umlal": 7, "smlal": 7, "udiv": 12, "sdiv": 12,
        "mrs": 2, "msr": 2, "cpsid": 2, "cpsie": 2, "vmov": 2,
        "isb": 1 + REFILL, "dmb": 1 + REFILL, "dsb": 1 + REFILL}


def words_moved(each: Instruction) -> int:
    """To or from memory."""
    if "{" in each.operands:
        return len(registers_in(each.operands))
    if not re.match("v?(ldr|str)", each.mnemonic):
        return 0
    return 2 if each.mnemonic in ("ldrd", "strd") or re.match(r"d\d", each.operands) else 1


def on_v6_m(each: Instruction, _before: Instruction) -> int:
    if each.mnemonic in V6_M:
        return V6_M[each.mnemonic]
    if each.flow == Flow.NEXT:
        return 1 + words_moved(each)
    return 4 + words_moved(each) if each.mnemonic == "pop" else 3


def waits_for_address(each: Instruction, before: Instruction) -> bool:
    """A load from beside the code can meet the fetch. An address just computed comes late."""
    address = each.operands[max(each.operands.find("["), 0):].partition("{")[0]
    registers = re.findall(r"[a-z]\w+", address) or ["sp"]
    return "pc" in registers or before.operands.partition(",")[0] in registers


def on_v7_m(each: Instruction, before: Instruction) -> int:
    words = words_moved(each)
    memory = words + waits_for_address(each, before) if words else 0
    return V7_M.get(each.mnemonic, 1) + memory + (0 if each.flow == Flow.NEXT else REFILL)


# A Cortex-M0+ is nowhere slower than an M0, nor an M4 than an M3. Arm publishes no such table for
# the M7 or the M33.
TIMINGS: dict[str, Callable[[Instruction, Instruction], int]] = {
    "cortex-m0": on_v6_m, "cortex-m0plus": on_v6_m, "cortex-m3": on_v7_m, "cortex-m4": on_v7_m}

# These fetch code from 0x20000000 and above over a slower bus, for which there are no timings.
HAS_SYSTEM_BUS = "cortex-m3", "cortex-m4"


def add_cycles(processor: str, instructions: Iterable[Instruction]) -> None:
    """Takes them in address order."""
    if timing := TIMINGS.get(processor):
        before = None
        for each in instructions:
            each.cycles = timing(each, before or each)
            before = each
