"""Reads just enough of an ELF file to tell whether an address can be a caller in it."""

from __future__ import annotations

import struct
from pathlib import Path
from typing import NamedTuple

ARM = 40
RISCV = 243

RELOCATABLE = 1
PROGBITS = 1
EXECUTABLE = 4

# By class: the header's type, machine and table of sections; and a Section.
HEADERS = {1: "16x H H 12x I 10x H H H", 2: "16x H H 20x Q 10x H H H"}
SECTIONS = {1: "I I I I I I", 2: "I I Q Q Q Q"}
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


class Section(NamedTuple):
    name: int  # where, in the section of names
    kind: int
    flags: int
    address: int
    offset: int
    size: int

    @property
    def extent(self) -> slice:
        return slice(self.offset, self.offset + self.size)


class Elf:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.data = path.read_bytes()
        if not self.data.startswith(b"\x7fELF"):
            raise BadElf(f"{path} is not an ELF file; give the linker's output, not a .bin or .hex")
        try:
            self.read_sections()
        except (struct.error, LookupError, OverflowError):
            raise BadElf(f"{path} is cut off or damaged") from None

    def read_sections(self) -> None:
        width, order = self.data[4], BYTE_ORDERS[self.data[5]]
        header: tuple[int, ...] = struct.unpack_from(order + HEADERS[width], self.data)
        kind, self.machine, table, entry_size, count, names = header
        if kind == RELOCATABLE:
            raise BadElf(f"{self.path} is an object file; give the linked firmware")
        self.address_bytes = 4 * width
        self.is_little_endian = order == "<"
        self.sections = [
            Section(*struct.unpack_from(order + SECTIONS[width], self.data, table + i * entry_size))
            for i in range(count)
        ]
        self.names = self.sections[names]
        self.code = [section for section in self.sections if section.flags & EXECUTABLE]

    def find(self, name: bytes) -> Section | None:
        names = self.data[self.names.extent]
        return next((s for s in self.sections if names.startswith(name + b"\0", s.name)), None)

    def halfwords_before(self, section: Section, address: int) -> tuple[int, ...]:
        end = section.offset + address - section.address
        return struct.unpack("<HH", self.data[max(end - 4, section.offset):end].rjust(4, b"\0"))

    def call_before(self, caller: int) -> int | None:
        """An address inside the call that returns to `caller`, or None if there is no such call.

        The return address itself may belong to the next line, or even to the next function.
        """
        is_thumb = self.machine == ARM and caller & 1
        end = caller - 1 if is_thumb else caller
        section = next((s for s in self.code if s.address < end <= s.address + s.size), None)
        if not section:
            return None
        is_call = is_thumb_call if is_thumb else is_riscv_call if self.machine == RISCV else None
        # A file of debug information alone has the extent of the code, but not its bytes.
        if is_call and section.kind == PROGBITS:
            return end - 1 if is_call(*self.halfwords_before(section, end)) else None
        return end - 1

    def is_exception_return(self, caller: int) -> bool:
        """What a Cortex-M's interrupt handler has for a return address."""
        return self.machine == ARM and caller >> 8 == 0xFFFFFF
