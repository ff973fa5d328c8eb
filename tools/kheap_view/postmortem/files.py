"""Reads the post-mortem's inputs: the firmware's ELF, and RAM images or a core file."""

from __future__ import annotations

import io
import re
from collections.abc import Iterable
from itertools import combinations, product
from pathlib import Path
from typing import NamedTuple

from elftools.elf.constants import SH_FLAGS  # type: ignore
from elftools.elf.elffile import ELFFile  # type: ignore

from ..problems import Problems
from ..symbols.elf import ARM, RISCV, BadElf, Elf
from ..unpack import unpack
from .records import as_text, read_records

FLAGS = SH_FLAGS.SHF_ALLOC | SH_FLAGS.SHF_WRITE
CODE_SAMPLE = 64
# These are marked as writable, but most scripts leave them in flash.
TABLES_OF_FUNCTIONS = {"SHT_PREINIT_ARRAY", "SHT_INIT_ARRAY", "SHT_FINI_ARRAY"}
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


class Symbol(NamedTuple):
    address: int
    size: int


class Program:
    def __init__(self, path: Path) -> None:
        elf = Elf(path)
        self.path, self.machine, self.word_bytes = path, elf.machine, elf.address_bytes
        if self.machine not in (ARM, RISCV) or not elf.is_little_endian:
            raise BadElf(f"{path} is not for a little-endian Cortex-M or RISC-V")
        self.symbols: dict[str, Symbol] = {}
        self.objects: set[tuple[str, Symbol]] = set()  # static ones may share a name
        self.functions: dict[str, int] = {}
        self.constants: list[Piece] = []  # the code too
        self.variables: list[range] = []
        self.bss = 0  # its address, if there is one
        try:
            self.read(ELFFile(io.BytesIO(elf.data)))
        except Exception:  # pyelftools lets many kinds through
            raise BadElf(f"{path} is cut off or damaged") from None
        if not self.symbols:
            raise BadElf(f"{path} has no symbols; give the ELF as it was before it was stripped")
        if not self.constants:
            raise BadElf(f"{path} has debug information only; the post-mortem needs the code too")

    def read(self, elf: ELFFile) -> None:
        for section in elf.iter_sections():
            address, flags = section["sh_addr"], section["sh_flags"] & FLAGS
            if section.name == ".bss":
                self.bss = address
            if flags == FLAGS and section["sh_type"] not in TABLES_OF_FUNCTIONS:
                self.variables.append(range(address, address + section["sh_size"]))
            elif flags == SH_FLAGS.SHF_ALLOC and section["sh_type"] == "SHT_PROGBITS":
                self.constants.append(Piece(address, section.data()))
        for table in elf.iter_sections("SHT_SYMTAB"):
            for symbol in table.iter_symbols():
                if symbol["st_shndx"] == "SHN_UNDEF":
                    continue
                name = symbol.name.split(".lto_priv.")[0]
                self.symbols[name] = Symbol(symbol["st_value"], symbol["st_size"])
                if symbol["st_info"]["type"] == "STT_FUNC":
                    self.functions[name] = symbol["st_value"]
                elif symbol["st_info"]["type"] == "STT_OBJECT":
                    self.objects.add((name, self.symbols[name]))

    def variables_named(self, name: str) -> list[tuple[str, Symbol]]:
        """Those whose symbol is the name, or else those that have it in the source.

        C numbers a function's static variables. C++ mangles those of a file, scope or function.
        """
        counted = f"{len(name)}{re.escape(name)}"
        spelling = re.compile(
            rf"{re.escape(name)}\.\d+|_ZL{counted}|_ZN\w+{counted}E|_ZZ\w+E{counted}(?:_\d)?"
        )
        exact = [found for found in self.objects if found[0] == name]
        return sorted(exact or (found for found in self.objects if spelling.fullmatch(found[0])))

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
    if not data.startswith(b"\x7fELF"):
        raise BadElf(f"{path} is not a core file; for a plain copy of the RAM, use --ram")
    try:
        core = ELFFile(io.BytesIO(data))
        segments = [(segment.header, segment.data()) for segment in core.iter_segments("PT_LOAD")]
    except Exception:
        raise BadElf(f"{path} is cut off or damaged") from None
    if core["e_type"] != "ET_CORE":
        raise BadElf(f"{path} is a program, not a core file")
    if int.from_bytes(data[18:20], "little") != program.machine:
        raise BadElf(f"{path} is from another kind of processor than {program.path}")
    if any(len(found) < header["p_filesz"] for header, found in segments):
        raise BadElf(f"{path} is cut off")
    # gdb gives the virtual address alone, and QEMU may give the physical one alone.
    return [Piece(header["p_vaddr"] or header["p_paddr"], found) for header, found in segments]


def read_ram(path: Path, address: int | None, program: Program) -> list[Piece]:
    """Without an address, a plain image is taken to start where the firmware's RAM does."""
    data = read_unpacked(path)
    if data.startswith(b"\x7fELF"):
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
