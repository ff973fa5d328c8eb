"""Turns call chains into functions, files and lines."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable
from typing import NamedTuple

from ..grammar import Chain
from ..words import plural
from .addr2line import Frame, locate
from .calls import call_before, is_exception_return
from .elf import Elf
from .labels import are_overwritten
from .origin import bare_name, is_named, is_users_code, shorten

LOST_CALLER = "an overwritten label"


class Call(NamedTuple):
    caller: int
    text: str
    inlined: bool = False  # into the function of the next call
    is_users: bool = False
    is_wrapper: bool = False  # the user has named its function as one


class Symbols:
    def __init__(self) -> None:
        self.calls: dict[int, list[Call]] = {}  # by caller; the innermost first
        self.strangers: set[int] = set()  # callers that follow no call in the ELF
        self.overwritten: set[int] = set()  # those of them that an overrun left in a label
        self.warnings: list[str] = []  # that the names cannot be trusted
        self.notes: list[str] = []

    def stack(self, chain: Chain) -> list[Call]:
        """The calls of a chain, inlined ones too, from the innermost outwards."""
        stack: list[Call] = []
        for caller in chain:
            if stack and caller in self.strangers:
                break
            stack += self.calls.get(caller) or [Call(caller, f"{caller:#x}")]
        return stack


def printable(text: str) -> str:
    """A name must not steer the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)


def describe_frame(frame: Frame, caller: int, inlined: bool, wrappers: Collection[str]) -> Call:
    function = shorten(frame.function)
    is_wrapper = any(is_named(frame.function, pattern) for pattern in wrappers)
    if not frame.line:
        return Call(caller, printable(f"{function} ({caller:#x})"), inlined, False, is_wrapper)
    path = os.path.normpath(frame.file)
    is_users = is_users_code(frame.function, path)
    function = function if is_users else bare_name(frame.function)
    text = f"{function} at {path.removeprefix(os.getcwd() + os.sep)}:{frame.line}"
    return Call(caller, printable(text), inlined, is_users, is_wrapper)


def name_callers(elf: Elf, callers: set[int], wrappers: Collection[str], symbols: Symbols) -> None:
    calls: dict[int, int] = {}
    for caller in sorted(callers):
        if is_exception_return(elf, caller):
            text = f"a tail call from an interrupt handler ({caller:#x})"
            symbols.calls[caller] = [Call(caller, text)]
        elif call := call_before(elf, caller):
            calls[caller] = call
        else:
            symbols.calls[caller] = [Call(caller, f"{caller:#x} (no call there in the ELF)")]
            symbols.strangers.add(caller)

    stacks = locate(elf, list(calls.values())) if calls else []
    for caller, stack in zip(calls, stacks):
        symbols.calls[caller] = [
            describe_frame(frame, caller, depth < len(stack), wrappers)
            for depth, frame in enumerate(stack, 1)
        ]
    functions = {frame.function for stack in stacks for frame in stack}
    for pattern in wrappers if stacks else []:
        if not any(is_named(function, pattern) for function in functions):
            symbols.notes.append(printable(f"no call chain goes through the wrapper {pattern}"))
    if stacks and not any(stack[0].line for stack in stacks):
        symbols.warnings.append("the ELF has no line numbers; compile with -g, and do not strip it")


def look_up(
    elf: Elf,
    chains: Iterable[Chain],
    labels: Collection[int] = (),
    wrappers: Collection[str] = (),
    is_own: bool = False,
) -> Symbols:
    """`labels` are the callers that the light mode read from the end of a block. `is_own` says that
    the ELF is known to be the right one."""
    whole = list(chains)
    symbols = Symbols()
    name_callers(elf, {caller for chain in whole for caller in chain}, wrappers, symbols)

    # The last of several callers may lie outside the ELF with good reason, as in a boot loader.
    certain = {caller for chain in whole for caller in chain[:-1] or chain}
    strangers = certain & symbols.strangers
    if strangers <= set(labels) and (is_own or are_overwritten(elf, strangers, certain)):
        symbols.overwritten = strangers
        for caller in strangers:
            symbols.calls[caller] = [Call(caller, f"{LOST_CALLER} ({caller:#x})")]
    elif strangers:
        symbols.warnings.append(
            f"the ELF has no call at {len(strangers):,} of {plural(len(certain), 'caller')}, such"
            f" as {min(strangers):#x}; unless this very build wrote the log,"
            " trust none of the names"
        )
    return symbols
