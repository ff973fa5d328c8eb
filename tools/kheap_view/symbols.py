"""Turns callers into function, file and line, through addr2line."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
from collections.abc import Iterable

from .elf import ARM, RISCV, BadElf, Elf
from .words import plural

TOOL_PREFIXES = {
    ARM: ["arm-none-eabi-"],
    RISCV: ["riscv64-unknown-elf-", "riscv32-unknown-elf-", "riscv-none-elf-"],
}
ANSWER_START = re.compile(r"^0x[0-9a-f]+\n", re.MULTILINE)
FILE_AND_LINE = re.compile(r"(.*):([1-9]\d*)(?: \(discriminator \d+\))?")


class Symbols:
    def __init__(self) -> None:
        self.frames: dict[int, list[str]] = {}  # by caller; the innermost first
        self.warnings: list[str] = []

    def describe(self, caller: int) -> list[str]:
        """A line for the call, and one for each function that it was inlined into."""
        if caller not in self.frames:
            return [f"{caller:#x}"]
        innermost, *outer = self.frames[caller]
        return [innermost, *(f"inlined into {frame}" for frame in outer)]


def find_addr2line(elf: Elf) -> str:
    names = [f"{prefix}addr2line" for prefix in [*TOOL_PREFIXES.get(elf.machine, []), "", "llvm-"]]
    if chosen := os.environ.get("ADDR2LINE"):
        names = [chosen]
    for name in names:
        if path := shutil.which(name):
            return path
    raise BadElf(f"cannot find {names[0]}; put it on PATH, or name another in ADDR2LINE")


def run_addr2line(elf: Elf, addresses: Iterable[int]) -> list[list[str]]:
    """For each address, a function and a place in turn, for each frame."""
    tool = find_addr2line(elf)
    questions = [f"{address:#x}\n" for address in addresses]
    result = subprocess.run(
        [tool, "-a", "-f", "-i", "-C", "-e", elf.path.absolute()],
        input="".join(questions),
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    answers = [answer.split("\n")[:-1] for answer in ANSWER_START.split(result.stdout)[1:]]
    if result.returncode or len(answers) != len(questions) or any(len(a) < 2 for a in answers):
        raise BadElf(f"{tool} could not read {elf.path}: {printable(result.stderr.strip())}")
    return answers


def printable(text: str) -> str:
    """A name must not steer the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)


def describe_frame(function: str, place: str, caller: int) -> str:
    match = FILE_AND_LINE.fullmatch(place)
    if not match:
        return printable(f"{function} ({caller:#x})")
    path = os.path.normpath(match[1]).removeprefix(os.getcwd() + os.sep)
    return printable(f"{function} at {path}:{match[2]}")


def look_up(elf: Elf, callers: set[int]) -> Symbols:
    symbols = Symbols()
    calls: dict[int, int] = {}
    strangers = []
    for caller in sorted(callers):
        if elf.is_exception_return(caller):
            symbols.frames[caller] = [f"a tail call from an interrupt handler ({caller:#x})"]
        elif call := elf.call_before(caller):
            calls[caller] = call
        else:
            symbols.frames[caller] = [f"{caller:#x} (no call there in the ELF)"]
            strangers.append(caller)

    answers = run_addr2line(elf, calls.values()) if calls else []
    for caller, answer in zip(calls, answers):
        frames = zip(answer[::2], answer[1::2])
        symbols.frames[caller] = [describe_frame(*frame, caller) for frame in frames]

    if strangers:
        symbols.warnings.append(
            f"the ELF has no call at {len(strangers):,} of {plural(len(callers), 'caller')}, such"
            f" as {strangers[0]:#x}; unless this very build wrote the log, trust none of the names"
        )
    if answers and not any(FILE_AND_LINE.fullmatch(answer[1]) for answer in answers):
        symbols.warnings.append("the ELF has no line numbers; compile with -g, and do not strip it")
    return symbols
