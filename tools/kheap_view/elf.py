"""Reads just enough of an ELF file to tell whether an address can be a caller in it."""

from __future__ import annotations

import struct
from pathlib import Path

ARM = 40
RISCV = 243

RELOCATABLE = 1
PROGBITS = 1
EXECUTABLE = 4

# By class: the header's type, machine and table of sections; a section's type, flags and extent.
HEADERS = {1: "16x H H 12x I 10x H H", 2: "16x H H 20x Q 10x H H"}
SECTIONS = {1: "4x I I I I I", 2: "4x I Q Q Q Q"}
BYTE_ORDERS = {1: "<", 2: ">"}


class BadElf(Exception):
    pass


def is_thumb_call(first: int, second: int) -> bool:
    is_bl = first & 0xF800 == 0xF000 and second & 0xC000 == 0xC000
    is_blx = second & 0xFF87 == 0x4780
    return is_bl or is_blx


def is_riscv_call(first: int, second: int) -> bool:
    is_jal_or_jalr = first & 0x7F in (0x6F, 0x67) and first & 0xF80 != 0
    is_compressed = second & 0xE003 == 0x2001 or second & 0xF07F == 0x9002
    return is_jal_or_jalr or is_compressed


class Elf:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.code: list[tuple[int, int, bytes]] = []  # address, size and contents
        data = path.read_bytes()
        if not data.startswith(b"\x7fELF"):
            raise BadElf(f"{path} is not an ELF file; give the linker's output, not a .bin or .hex")
        try:
            self.machine = self.read_sections(data)
        except (struct.error, LookupError, OverflowError):
            raise BadElf(f"{path} is cut off or damaged") from None

    def read_sections(self, data: bytes) -> int:
        order = BYTE_ORDERS[data[5]]
        kind, machine, table, entry_size, count = struct.unpack_from(order + HEADERS[data[4]], data)
        if kind == RELOCATABLE:
            raise BadElf(f"{self.path} is an object file; give the linked firmware")
        for index in range(count):
            kind, flags, address, offset, size = struct.unpack_from(
                order + SECTIONS[data[4]], data, table + index * entry_size
            )
            if flags & EXECUTABLE:
                # A file of debug information alone has the extent of the code, but not its bytes.
                self.code.append((address, size, data[offset:offset + size] * (kind == PROGBITS)))
        return int(machine)

    def call_before(self, caller: int) -> int | None:
        """An address inside the call that returns to `caller`, or None if there is no such call.

        The return address itself may belong to the next line, or even to the next function.
        """
        is_thumb = self.machine == ARM and caller & 1
        end = caller - 1 if is_thumb else caller
        for address, size, code in self.code:
            if not address < end <= address + size:
                continue
            last_bytes = code[max(end - address - 4, 0):end - address].rjust(4, b"\0")
            halfwords = struct.unpack("<HH", last_bytes)
            if code and is_thumb and not is_thumb_call(*halfwords):
                return None
            if code and self.machine == RISCV and not is_riscv_call(*halfwords):
                return None
            return end - 1
        return None

    def is_exception_return(self, caller: int) -> bool:
        """What a Cortex-M's interrupt handler has for a return address."""
        return self.machine == ARM and caller >> 8 == 0xFFFFFF
