"""Turns callers into function, file and line."""

from __future__ import annotations

import os

from .addr2line import Frame, locate
from .elf import Elf
from .words import plural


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


def printable(text: str) -> str:
    """A name must not steer the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)


def describe_frame(frame: Frame, caller: int) -> str:
    if not frame.line:
        return printable(f"{frame.function} ({caller:#x})")
    path = os.path.normpath(frame.file).removeprefix(os.getcwd() + os.sep)
    return printable(f"{frame.function} at {path}:{frame.line}")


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

    stacks = locate(elf, list(calls.values())) if calls else []
    for caller, stack in zip(calls, stacks):
        symbols.frames[caller] = [describe_frame(frame, caller) for frame in stack]

    if strangers:
        symbols.warnings.append(
            f"the ELF has no call at {len(strangers):,} of {plural(len(callers), 'caller')}, such"
            f" as {strangers[0]:#x}; unless this very build wrote the log, trust none of the names"
        )
    if stacks and not any(stack[0].line for stack in stacks):
        symbols.warnings.append("the ELF has no line numbers; compile with -g, and do not strip it")
    return symbols
