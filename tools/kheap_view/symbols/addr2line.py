"""Asks addr2line where addresses are in the source."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

from .elf import ARM, RISCV, BadElf, Elf, Section

TOOL_PREFIXES = {
    ARM: ["arm-none-eabi-"],
    RISCV: ["riscv64-unknown-elf-", "riscv32-unknown-elf-", "riscv-none-elf-"],
}
ANSWER_START = re.compile(r"^0x[0-9a-f]+\n", re.MULTILINE)
FILE_AND_LINE = re.compile(r"(.*):([1-9]\d*)(?: \(discriminator \d+\))?")
CLONE_SUFFIX = re.compile(r"(?:\.[a-z_]+\.\d+|\.cold| \[clone .*\])+$")


class Frame(NamedTuple):
    function: str
    file: str
    line: int  # 0 if it is not known


def find_tool(elf: Elf) -> str:
    names = [f"{prefix}addr2line" for prefix in [*TOOL_PREFIXES.get(elf.machine, []), "", "llvm-"]]
    if chosen := os.environ.get("ADDR2LINE"):
        names = [chosen]
    for name in names:
        if path := shutil.which(name):
            return path
    raise BadElf(f"cannot find {names[0]}; put it on PATH, or name another in ADDR2LINE")


def read_frame(function: str, place: str) -> Frame:
    match = FILE_AND_LINE.fullmatch(place)
    return Frame(CLONE_SUFFIX.sub("", function), *((match[1], int(match[2])) if match else ("", 0)))


def ask(elf: Elf, path: Path, addresses: list[int]) -> list[list[Frame]]:
    tool = find_tool(elf)
    result = subprocess.run(
        [tool, "-a", "-f", "-i", "-C", "-e", path.absolute()],
        input="".join(f"{address:#x}\n" for address in addresses),
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    answers = [answer.split("\n") for answer in ANSWER_START.split(result.stdout)[1:]]
    stacks = [list(map(read_frame, lines[::2], lines[1::2])) for lines in answers]
    if result.returncode or len(stacks) != len(addresses) or not all(stacks):
        raise BadElf(f"{tool} could not read {elf.path}: {result.stderr.strip()}")
    return stacks


def ask_copy(
    elf: Elf, addresses: list[int], section: Section, old: bytes, new: bytes
) -> list[list[Frame]]:
    data = bytearray(elf.data)
    data[section.extent] = data[section.extent].replace(old, new)
    with tempfile.TemporaryDirectory() as directory:
        copy = Path(directory, "copy.elf")
        copy.write_bytes(data)
        return ask(elf, copy, addresses)


def confirm(stack: list[Frame], symbol: str) -> list[Frame]:
    """Of a static C++ function, the debug information has the bare name only."""
    if symbol == "??" or stack[-1].function in (symbol, *re.findall(r"\w+", symbol)):
        return stack
    return [stack[0]._replace(function=symbol)]


def locate(elf: Elf, addresses: list[int]) -> list[list[Frame]]:
    """For each address its frame, and those of the functions that it was inlined into.

    The debug information of functions that --gc-sections dropped stays behind, at address 0. Where
    flash starts at 0 too, addr2line takes it for the code that is really there. So lines come from
    a copy in which the dropped ones start far away, and names must agree with the symbol table.
    """
    lines = elf.find(b".debug_line")
    if not lines or not elf.names or all(section.address for section in elf.code):
        return ask(elf, elf.path, addresses)
    set_address = bytes([0, 1 + elf.address_bytes, 2])  # DW_LNE_set_address
    zero, far = (set_address + bytes([byte] * elf.address_bytes) for byte in (0, 0xF0))
    stacks = ask_copy(elf, addresses, lines, zero, far)
    symbols = ask_copy(elf, addresses, elf.names, b".debug_", b".muted_")
    return [confirm(stack, symbol[0].function) for stack, symbol in zip(stacks, symbols)]
