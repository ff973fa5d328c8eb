"""Reads ELF files: sections, segments and symbols.

Naming the callers of a log must work with Python alone, so this cannot be left to pyelftools. The
hard part, the debug information, is left to addr2line.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

MAGIC = b"\x7fELF"
ARM, RISCV = 40, 243  # machines
RELOCATABLE, CORE = 1, 4  # kinds of file
PROGBITS, SYMTAB = 1, 2  # kinds of section
WRITABLE, IN_MEMORY, EXECUTABLE = 1, 2, 4  # flags of a section
LOAD = 1  # a kind of segment
OBJECT, FUNCTION = 1, 2  # kinds of symbol

# By the bytes in an address: the fields of the classes below, as struct spells them.
HEADERS = {4: "16x H H 8x I I I 2x H H H H H", 8: "16x H H 12x Q Q I 2x H H H H H"}
SECTIONS = {4: "I I I I I I I", 8: "I I Q Q Q Q I"}
SEGMENTS = {4: "I I I I I", 8: "I 4x Q Q Q Q"}
SYMBOLS = {4: "I I I B x H", 8: "I B x H Q Q"}
ADDRESS_BYTES = {1: 4, 2: 8}
BYTE_ORDERS = {1: "<", 2: ">"}


class BadElf(Exception):
    pass


class Header(NamedTuple):
    kind: int
    machine: int
    segment_table: int
    section_table: int
    flags: int
    segment_size: int
    segments: int
    section_size: int
    sections: int
    names: int  # the section that has those of the sections


class Section(NamedTuple):
    name: int  # where, in the section of names
    kind: int
    flags: int
    address: int
    offset: int
    size: int
    link: int  # for a table of symbols, the section that has their names

    @property
    def extent(self) -> slice:
        return slice(self.offset, self.offset + self.size)


class Segment(NamedTuple):
    kind: int
    offset: int
    virtual: int
    physical: int
    size: int  # in the file


class Symbol(NamedTuple):
    name: str
    kind: int
    address: int
    size: int


class Elf:
    def __init__(self, path: Path, data: bytes | None = None) -> None:
        self.path = path
        self.data = path.read_bytes() if data is None else data
        if not self.data.startswith(MAGIC):
            raise BadElf(f"{path} is not an ELF file; give the linker's output, not a .bin or .hex")
        with self.reading():
            self.address_bytes, self.order = ADDRESS_BYTES[self.data[4]], BYTE_ORDERS[self.data[5]]
            self.header = header = Header(*next(self.rows(HEADERS, 0, 0, 1)))
            rows = self.rows(SECTIONS, header.section_table, header.section_size, header.sections)
            self.sections = [Section(*row) for row in rows]
            self.names = self.sections[header.names] if self.sections else None
        if header.kind == RELOCATABLE:
            raise BadElf(f"{path} is an object file; give the linked firmware")
        self.machine = header.machine
        self.code = [section for section in self.sections if section.flags & EXECUTABLE]

    @contextmanager
    def reading(self) -> Iterator[None]:
        try:
            yield
        except (struct.error, LookupError, OverflowError, ValueError):
            raise BadElf(f"{self.path} is cut off or damaged") from None

    def rows(
        self, forms: dict[int, str], start: int, stride: int, count: int
    ) -> Iterator[tuple[int, ...]]:
        form = struct.Struct(self.order + forms[self.address_bytes])
        return (form.unpack_from(self.data, start + row * stride) for row in range(count))

    def contents(self, part: Section | Segment) -> bytes:
        if part.offset + part.size > len(self.data):
            raise BadElf(f"{self.path} is cut off or damaged")
        return self.data[part.offset:part.offset + part.size]

    def find(self, name: bytes) -> Section | None:
        names = self.contents(self.names) if self.names else b""
        return next((s for s in self.sections if names.startswith(name + b"\0", s.name)), None)

    def loaded_segments(self) -> list[Segment]:
        header = self.header
        with self.reading():
            rows = self.rows(SEGMENTS, header.segment_table, header.segment_size, header.segments)
            return [segment for row in rows if (segment := Segment(*row)).kind == LOAD]

    def read_symbols(self, table: Section) -> Iterator[Symbol]:
        names = self.contents(self.sections[table.link])
        form = self.order + SYMBOLS[self.address_bytes]
        for row in struct.iter_unpack(form, self.contents(table)):
            if self.address_bytes == 4:
                name, address, size, info, section = row
            else:
                name, info, section, address, size = row
            if section:
                text = names[name:names.index(0, name)].decode(errors="replace")
                yield Symbol(text, info & 0xF, address, size)

    @cached_property
    def symbols(self) -> list[Symbol]:
        """Those that the file defines."""
        tables = (section for section in self.sections if section.kind == SYMTAB)
        with self.reading():
            return [symbol for table in tables for symbol in self.read_symbols(table)]
