"""Tells whether an address can be a caller in an ELF: whether a call stands just before it."""

from __future__ import annotations

import struct

from .elf import ARM, FUNCTION, PROGBITS, RISCV, Elf, Section

ARM_MOVE_PC_TO_LR = 0x01A0E00F  # how ARMv4 starts a call through a register


def is_thumb_call(code: bytes) -> bool:
    first, second = struct.unpack("<4xHH", code)
    is_bl = first & 0xF800 == 0xF000 and second & 0xC000 == 0xC000
    return bool(is_bl or second & 0xFF87 == 0x4780)


def is_arm_call(code: bytes) -> bool:
    first, second = struct.unpack("<II", code)
    is_bl = second & 0x0F000000 == 0x0B000000 or second >> 25 == 0x7D
    is_blx = second & 0x0FFFFFF0 == 0x012FFF30
    return bool(is_bl or is_blx or first & 0x0FFFFFFF == ARM_MOVE_PC_TO_LR)


def is_riscv_call(code: bytes) -> bool:
    first, second = struct.unpack("<4xHH", code)
    is_jal_or_jalr = first & 0x7F in (0x6F, 0x67) and first & 0xF80 != 0
    is_compressed = second & 0xE003 == 0x2001 or second & 0xF07F == 0x9002
    return bool(is_jal_or_jalr or is_compressed)


def is_aligned_as_code(elf: Elf, caller: int) -> bool:
    """A Thumb address is odd, and a Cortex-M has no other."""
    if elf.machine != ARM:
        return elf.machine != RISCV or caller % 2 == 0
    if caller % 4:
        return caller % 2 == 1
    functions = (symbol for symbol in elf.symbols if symbol.kind == FUNCTION)
    return not elf.symbols or any(function.address % 2 == 0 for function in functions)


def has_call(elf: Elf, section: Section, end: int, is_thumb: bool) -> bool:
    """A file of debug information alone has the extent of the code, but not its bytes."""
    if elf.machine not in (ARM, RISCV) or section.kind != PROGBITS or elf.order != "<":
        return True
    offset = section.offset + end - section.address
    code = elf.data[max(offset - 8, section.offset):offset].rjust(8, b"\0")
    if elf.machine == RISCV:
        return is_riscv_call(code)
    return is_thumb_call(code) if is_thumb else is_arm_call(code)


def call_before(elf: Elf, caller: int) -> int | None:
    """An address inside the call that returns to `caller`, or None if there is no such call.

    The return address itself may belong to the next line, or even to the next function.
    """
    is_thumb = elf.machine == ARM and caller % 2 == 1
    end = caller - is_thumb
    section = next((s for s in elf.code if s.address < end <= s.address + s.size), None)
    if section and is_aligned_as_code(elf, caller) and has_call(elf, section, end, is_thumb):
        return end - 1
    return None


def is_exception_return(elf: Elf, caller: int) -> bool:
    """What a Cortex-M's interrupt handler has for a return address."""
    return elf.machine == ARM and caller & ~0xFD == 0xFFFFFF00
