"""Sets up Unicorn for any 32-bit Arm, and stands in for the instructions that it lacks.

Its Cortex-A runs both Arm and Thumb code. The plainer vector instructions of a Cortex-M55 are
spelled as in NEON and do the same, so it runs those too. The rest of Armv8.1-M stops it.
"""

from __future__ import annotations

from collections.abc import Iterator

import unicorn  # type: ignore
from unicorn import arm_const

from .files import Piece, Program
from .numbers import Emulator, bits, is_a, read_number, write_number

SP, LR, PC = 13, 14, 15
ZERO = 15  # what PC's number means in a conditional select
REGISTERS = [getattr(arm_const, f"UC_ARM_REG_R{number}") for number in range(16)]
WORD = 0xFFFFFFFF
THUMB_STATE, IN_IT_BLOCK = 0x20, 0x0600FC00  # in CPSR
FPU_ALLOWED, FPU_ON = 0xF << 20, 1 << 30  # in CPACR, and in FPEXC
UNDEFINED = b"\xf0\xf7\x00\xa0"
# Vector instructions that look like those of coprocessors 14 and 15, and shifts of 64 bits.
MISTAKEN = [(0xEE000E00, 0xEC000E00), (0xEF000E00, 0xEE000E00), (0xFFF0800D, 0xEA50000D)]


def read_wide(data: bytes) -> int:
    return int.from_bytes(data[2:4] + data[:2], "little")


def wide_instructions(piece: Piece) -> Iterator[tuple[int, int]]:
    """Those of 32 bits, with their addresses."""
    offset = 0
    while offset + 4 <= len(piece.data):
        is_wide = piece.data[offset + 1] >= 0xE8
        if is_wide:
            yield piece.address + offset, read_wide(piece.data[offset:offset + 4])
        offset += 4 if is_wide else 2


def holds(condition: int, status: int) -> bool:
    negative, zero, carry, overflow = (bool(status >> bit & 1) for bit in (31, 30, 29, 28))
    at_least = negative == overflow
    tests = zero, carry, negative, overflow, carry and not zero, at_least, at_least and not zero
    return condition >= 14 or tests[condition // 2] != condition % 2


class Arm:
    REMEDY = (
        "If this is a Cortex-M55 or M85, compile kheap with +nomve after the name in -mcpu, and"
        " take a new image"
    )
    RETURN = b"\x70\x47"
    CODE_MARK = 1  # a Thumb function's address is odd

    def __init__(self) -> None:
        self.cpu: Emulator = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
        self.cpu.ctl_set_cpu_model(arm_const.UC_CPU_ARM_MAX)
        self.cpu.reg_write(arm_const.UC_ARM_REG_C1_C0_2, FPU_ALLOWED)
        self.cpu.reg_write(arm_const.UC_ARM_REG_FPEXC, FPU_ON)
        self.arguments = REGISTERS[:4]
        self.sp, self.link, self.pc = REGISTERS[SP:]
        self.hidden: dict[int, int] = {}  # instructions, by address

    def get(self, number: int) -> int:
        return int(self.cpu.reg_read(REGISTERS[number]))

    def set(self, number: int, value: int) -> None:
        self.cpu.reg_write(REGISTERS[number], value & WORD)

    def vector(self, number: int) -> list[int]:
        return [arm_const.UC_ARM_REG_D0 + 2 * number + half for half in (0, 1)]

    def prepare(self, program: Program) -> None:
        """Unicorn would take some instructions for others, so they are made undefined."""
        for piece in program.thumb_code():
            for address, code in wide_instructions(piece):
                if any(is_a(form, code) for form in MISTAKEN):
                    self.hidden[address] = code
                    self.cpu.mem_write(address, UNDEFINED)

    def stopped_at(self) -> int:
        return self.get(PC)

    def stand_in(self) -> int | None:
        """Does the work of that instruction. Gives where to go on, or None if it cannot."""
        pc, status = self.get(PC), self.cpu.reg_read(arm_const.UC_ARM_REG_CPSR)
        if status & (THUMB_STATE | IN_IT_BLOCK) != THUMB_STATE:
            return None
        code = self.hidden.get(pc) or read_wide(self.cpu.mem_read(pc, 4))
        for mask, value, action in INSTRUCTIONS:
            if is_a((mask, value), code):
                return pc + 4 + (action(self, code) or 0) | self.CODE_MARK
        return None

    # ---- The instructions. One that branches gives the distance ---------------------------------

    def select(self, code: int) -> None:
        numbers = bits(code, 19, 16), bits(code, 3, 0)
        first, second = (0 if number == ZERO else self.get(number) for number in numbers)
        other = (second, second + 1, ~second, -second)[bits(code, 13, 12)]
        is_met = holds(bits(code, 7, 4), self.cpu.reg_read(arm_const.UC_ARM_REG_CPSR))
        self.set(bits(code, 11, 8), first if is_met else other)

    def start_loop(self, code: int) -> None:
        self.set(LR, self.get(bits(code, 19, 16)))

    def start_loop_unless_empty(self, code: int) -> int:
        if not self.get(bits(code, 19, 16)):
            return loop_length(code)
        self.start_loop(code)
        return 0

    def end_counted_loop(self, code: int) -> int:
        if self.get(LR) <= 1:
            return 0
        self.set(LR, self.get(LR) - 1)
        return -loop_length(code)

    def end_endless_loop(self, code: int) -> int:
        return -loop_length(code)

    def vector_address(self, code: int, base: int) -> int:
        """Also moves the base register on, if the instruction asks for that."""
        before = self.get(base)
        offset = bits(code, 6, 0) << bits(code, 8, 7)
        after = before + (offset if bits(code, 23, 23) else -offset) & WORD
        if bits(code, 21, 21):
            self.set(base, after)
        return after if bits(code, 24, 24) else before

    def move_vector(self, code: int) -> None:
        address = self.vector_address(code, bits(code, 19, 16))
        for half, register in enumerate(self.vector(bits(code, 15, 13))):
            if bits(code, 20, 20):
                self.cpu.reg_write(register, read_number(self.cpu, address + 8 * half, 8))
            else:
                write_number(self.cpu, address + 8 * half, 8, self.cpu.reg_read(register))

    def add_across_vector(self, code: int) -> None:
        halves = [self.cpu.reg_read(register) for register in self.vector(bits(code, 3, 1))]
        target = 2 * bits(code, 15, 13)
        start = self.get(target) if bits(code, 5, 5) else 0
        self.set(target, start + sum(half + (half >> 32) for half in halves))

    def read_mask(self, code: int) -> None:
        """Nothing interrupts the emulator, so a lock has nothing to keep."""
        self.set(bits(code, 11, 8), 0)

    def write_mask(self, code: int) -> None:
        pass


def loop_length(code: int) -> int:
    return bits(code, 10, 1) << 2 | bits(code, 11, 11) << 1


INSTRUCTIONS = [
    (0xFFF0C000, 0xEA508000, Arm.select),  # CSEL, CSINC, CSINV, CSNEG
    (0xFFF0FFFF, 0xF040E001, Arm.start_loop),  # DLS
    (0xFFF0F001, 0xF040C001, Arm.start_loop_unless_empty),  # WLS
    (0xFFFFF001, 0xF00FC001, Arm.end_counted_loop),  # LE LR
    (0xFFFFF001, 0xF02FC001, Arm.end_endless_loop),  # LE
    (0xFF401E00, 0xED001E00, Arm.move_vector),  # VLDR and VSTR of all 16 bytes, with an offset,
    (0xFF601E00, 0xEC201E00, Arm.move_vector),  # and with a step after it
    (0xEFFF1FD1, 0xEEF90F00, Arm.add_across_vector),  # VADDV and VADDVA of words
    (0xFFFFF0FC, 0xF3EF8010, Arm.read_mask),  # MRS of PRIMASK, BASEPRI or FAULTMASK
    (0xFFF0FFFC, 0xF3808810, Arm.write_mask),  # MSR of those
]
