"""Reads the post-mortem's inputs: the firmware's ELF, and RAM images or a core file."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import combinations, product
from pathlib import Path
from typing import NamedTuple

from ..problems import Problems
from ..symbols.elf import ARM, CORE, FUNCTION, IN_MEMORY, MAGIC, OBJECT, PROGBITS, RISCV, WRITABLE
from ..symbols.elf import BadElf, Elf, Symbol
from ..unpack import unpack
from .records import as_text, read_records

MARK = re.compile(r"\$[adt](?:\.|$)")
CODE_SAMPLE = 64
# These are marked as writable, but most scripts leave them in flash.
TABLES_OF_FUNCTIONS = 14, 15, 16  # kinds of section: init, fini and preinit
LARGEST_BANK = 16 << 20


class Piece(NamedTuple):
    """Some of the device's memory."""

    address: int
    data: bytes

    @property
    def end(self) -> int:
        return self.address + len(self.data)

    def part(self, start: int, end: int) -> bytes:
        """Those of the bytes from `start` up to `end` that it has."""
        return self.data[max(start - self.address, 0):max(end - self.address, 0)]


class Program:
    def __init__(self, path: Path) -> None:
        self.elf = elf = Elf(path)
        self.path, self.machine, self.word_bytes = path, elf.machine, elf.address_bytes
        if self.machine not in (ARM, RISCV) or elf.order != "<":
            raise BadElf(f"{path} is not for a little-endian, 32-bit Arm or for RISC-V")
        symbols = [each._replace(name=each.name.split(".lto_priv.")[0]) for each in elf.symbols]
        self.symbols = {symbol.name: symbol for symbol in symbols}
        self.objects = {each for each in symbols if each.kind == OBJECT}  # some may share a name
        self.functions = {each.name: each.address for each in symbols if each.kind == FUNCTION}
        self.bss = bss.address if (bss := elf.find(b".bss")) else 0
        self.constants: list[Piece] = []  # the code too
        self.variables: list[range] = []
        self.read_sections(elf)
        self.attributes = elf.contents(found) if (found := elf.find(b".riscv.attributes")) else b""
        if not self.symbols:
            raise BadElf(f"{path} has no symbols; give the ELF as it was before it was stripped")
        if not self.constants:
            raise BadElf(f"{path} has debug information only; the post-mortem needs the code too")

    def read_sections(self, elf: Elf) -> None:
        for section in elf.sections:
            flags = section.flags & (IN_MEMORY | WRITABLE)
            if flags == IN_MEMORY | WRITABLE and section.kind not in TABLES_OF_FUNCTIONS:
                self.variables.append(range(section.address, section.address + section.size))
            elif flags == IN_MEMORY and section.kind == PROGBITS:
                self.constants.append(Piece(section.address, elf.contents(section)))

    def variables_named(self, name: str) -> list[Symbol]:
        """Those whose symbol is the name, or else those that have it in the source.

        C numbers a function's static variables. C++ mangles those of a file, scope or function.
        """
        counted = f"{len(name)}{re.escape(name)}"
        spelling = re.compile(
            rf"{re.escape(name)}\.\d+|_ZL{counted}|_ZN\w+{counted}E|_ZZ\w+E{counted}(?:_\d)?"
        )
        exact = [found for found in self.objects if found.name == name]
        return sorted(exact or (found for found in self.objects if spelling.fullmatch(found.name)))

    def constants_within(self, extents: Iterable[tuple[int, int]]) -> Iterator[Piece]:
        for (start, end), piece in product(extents, self.constants):
            if piece.address <= start < piece.end:
                yield Piece(start, piece.part(start, end))

    def function_code(self) -> Iterator[Piece]:
        functions = (symbol for symbol in self.elf.symbols if symbol.kind == FUNCTION)
        return self.constants_within({(f.address, f.address + f.size) for f in functions})

    def thumb_code(self) -> Iterator[Piece]:
        """Arm's tools mark where Thumb code starts, and where Arm code or constants do."""
        marks = sorted((s.address, s.name[:2]) for s in self.elf.symbols if MARK.match(s.name))
        ends = [address for address, _ in marks[1:]] + [1 << 32]
        extents = [(start, end) for (start, name), end in zip(marks, ends) if name == "$t"]
        return self.constants_within(extents)

    def function(self, name: str) -> int:
        return self.functions[name]

    def expects_heap_at(self, address: int) -> bool:
        """In a variable, such as FreeRTOS's ucHeap, or between the linker's symbols."""
        start, end = (self.symbols.get(f"__kheap_{name}") for name in ("start", "end"))
        linked = [range(start.address, end.address)] if start and end else []
        return any(address in extent for extent in self.variables + linked)


def read_unpacked(path: Path) -> bytes:
    problems = Problems()
    files = [b"".join(chunks) for chunks in unpack(iter([path.read_bytes()]), problems)]
    if problems.count:
        raise BadElf(f"{path}: {problems.kept[0]}")
    files = [data for data in files if data]
    if len(files) > 1:
        raise BadElf(f"{path} holds {len(files)} files; unpack it, and name the image")
    if not files:
        raise BadElf(f"{path} is empty")
    return files[0]


def read_core(path: Path, program: Program) -> list[Piece]:
    data = read_unpacked(path)
    if not data.startswith(MAGIC):
        raise BadElf(f"{path} is not a core file; for a plain copy of the RAM, use --ram")
    core = Elf(path, data)
    if core.header.kind != CORE:
        raise BadElf(f"{path} is a program, not a core file")
    if core.machine != program.machine:
        raise BadElf(f"{path} is from another kind of processor than {program.path}")
    # gdb gives the virtual address alone, and QEMU may give the physical one alone.
    return [Piece(s.virtual or s.physical, core.contents(s)) for s in core.loaded_segments()]


def read_ram(path: Path, address: int | None, program: Program) -> list[Piece]:
    """Without an address, a plain image is taken to start where the firmware's RAM does."""
    data = read_unpacked(path)
    if data.startswith(MAGIC):
        raise BadElf(f"{path} is an ELF file; for a core file, use --core")
    if text := as_text(data):
        return [Piece(*run) for run in read_records(path, text)]
    if address is None:
        address = start_of_image(data, program)
    return [Piece(address, data)]


def read_banks(files: Iterable[tuple[Path, int | None]], program: Program) -> list[Piece]:
    """Files may overlap only where they agree, or one would silently take the other's place."""
    images = [(path, read_ram(path, address, program)) for path, address in files]
    for (path, pieces), (other_path, other_pieces) in combinations(images, 2):
        for one, other in product(pieces, other_pieces):
            if one.part(other.address, other.end) != other.part(one.address, one.end):
                raise BadElf(
                    f"{path} and {other_path} both hold address"
                    f" {max(one.address, other.address):#x}, but their bytes differ. Give each"
                    " bank its own address, as --ram FILE@ADDRESS"
                )
    return [piece for _, pieces in images for piece in pieces]


def start_of_image(data: bytes, program: Program) -> int:
    """The first variable in the bank of .bss, or the code of firmware that runs from RAM."""
    code = min(program.constants)
    if data.startswith(code.data[:CODE_SAMPLE]):
        return code.address
    starts = (variables.start for variables in program.variables if variables)
    return min((start for start in starts if start > program.bss - LARGEST_BANK), default=0)
