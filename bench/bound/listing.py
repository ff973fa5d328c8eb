"""Reading a linked image through objdump."""

import os
import re
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from . import riscv, thumb
from .cycles import add_cycles
from .instruction import Code, Convention, Flow, Instruction, Place

# What KH_LOOP_LIMIT assembles here. The label holds the limit. The instruction, which is not
# counted, gives the mark an address that no other path shares.
LOOP_MARK = '"kh_loop_limit_%c0_%=: nop"'
MARK_SYMBOL = re.compile(r"([0-9a-f]+) .* kh_loop_limit_(\d+)_\d+")
FUNCTION_SYMBOL = re.compile(r"([0-9a-f]+) .{6}F \S+\s+[0-9a-f]+ (?:\.hidden )?(\S+)")

# With version 5, binutils 2.40 puts some lines of an included file in the file that includes it.
DEBUG_FORMAT = "-gdwarf-4"

INLINED_LINE = re.compile(r"(\S+)\(\):")
PLACE_LINE = re.compile(r"(\S.*):(\d+)(?: \(discriminator \d+\))?")
INSTRUCTION_LINE = re.compile(r" *([0-9a-f]+):\t([0-9a-f ]+)\t(\S+)\t?([^@;]*).*")


@dataclass
class Image:
    code: Code
    functions: dict[str, int]  # their addresses
    convention: Convention


def instructions_in(listing: list[str], starts: dict[int, str]) -> Iterator[Instruction]:
    function = inlined = ""
    place = Place("", 0)
    for line in listing:
        if found := INSTRUCTION_LINE.fullmatch(line):
            address, digits = int(found[1], 16), found[2].replace(" ", "")
            function = starts.get(address, function)
            yield Instruction(address, len(digits) // 2, int(digits, 16), found[3],
                              found[4].strip(), function, inlined, place)
        elif found := INLINED_LINE.fullmatch(line):
            inlined = found[1]
        elif found := PLACE_LINE.fullmatch(line):
            place = Place(os.path.relpath(found[1]), int(found[2]))


def output_of(*command: str | Path) -> list[str]:
    return subprocess.check_output(command, text=True,
                                   env=os.environ | {"LC_ALL": "C"}).splitlines()


def add_origins(marks: list[Instruction], path: Path, addr2line: str) -> None:
    """addr2line repeats each address, and then gives its places."""
    if not marks:
        return
    lines = output_of(addr2line, "--addresses", "--inlines", f"--exe={path}",
                      *(hex(mark.address) for mark in marks))
    for mark, answer in zip(marks, re.split(r"(?m)^0x\w+$", "\n".join(lines))[1:], strict=True):
        places = PLACE_LINE.findall(answer)
        mark.origins = [Place(os.path.relpath(file), int(line)) for file, line in places]


def read_image(path: Path, prefix: str, processor: str) -> Image:
    """`prefix` is that of the binary utilities."""
    def dump(*options: str) -> list[str]:
        return output_of(f"{prefix}objdump", *options, path)

    symbols = dump("--syms")
    functions = {found[2]: int(found[1], 16) & ~1
                 for found in map(FUNCTION_SYMBOL.fullmatch, symbols) if found}
    starts = {address: name for name, address in functions.items()}
    listing = dump("--disassemble", "--disassemble-zeroes", "--line-numbers")
    code = {each.address: each for each in instructions_in(listing, starts)}

    is_riscv = processor.startswith("rv")
    (riscv if is_riscv else thumb).decode(code.values())
    add_cycles(processor, code.values())
    for found in filter(None, map(MARK_SYMBOL.fullmatch, symbols)):
        code[int(found[1], 16) & ~1].limit = int(found[2])
    add_origins([each for each in code.values() if each.limit is not None], path,
                f"{prefix}addr2line")
    for each in code.values():
        # A Cortex-M0 uses `bl` for a long jump within a function.
        if each.flow == Flow.CALL and each.target is not None and each.target not in starts:
            each.flow = Flow.JUMP
    return Image(code, functions, riscv.convention(int(processor[2:4])) if is_riscv
                 else thumb.CONVENTION)
