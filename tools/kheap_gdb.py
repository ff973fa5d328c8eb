"""gdb commands for a halted target: `source tools/kheap_gdb.py`, then `help kheap`.

They call the firmware's own copy of the library, so they know nothing of how a heap is laid out.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager

import gdb

CALLER = re.compile(r"(?:by|caller) (0x[0-9a-f]+)")
DEFAULT_HEAPS = ("kh_freertos_heap", "kh_default_heap")
WRITER = "kh_debugger_write"
USER_LOCK = ("kheap_lock", "kheap_unlock")
CALL_BY_GDB = getattr(gdb, "DUMMY_FRAME")  # which its type stubs lack
STACK_ALIGNMENT = 16
RED_ZONE = 128  # below the stack pointer, which a leaf function may be using on a PC


# ---- Finding things in the firmware -------------------------------------------------------------


def find_symbol(name: str) -> gdb.Symbol | None:
    return gdb.lookup_global_symbol(name) or gdb.lookup_static_symbol(name)


def is_linked(name: str) -> bool:
    """Debug information also describes what the linker dropped, so ask the symbol table."""
    try:
        address = int(gdb.parse_and_eval(f"(unsigned long)&{name}"))
    except gdb.error:
        return False
    return str(gdb.execute(f"info symbol {address}", to_string=True)).startswith(name)


def find_function(name: str) -> gdb.Symbol:
    if not is_linked(name):
        needs = " and compile with KHEAP_DEBUG" if name == "kheap_leaks" else ""
        raise gdb.GdbError(f"This firmware has no {name}. Link it with -Wl,-u,{name}{needs}.")
    symbol = find_symbol(name)
    if not symbol:
        raise gdb.GdbError("kheap has no debug information. Compile it with -g.")
    return symbol


def default_heap() -> str:
    """Calling kheap_default would start a heap, perhaps before RAM is set up."""
    for name in filter(is_linked, DEFAULT_HEAPS):
        return name
    raise gdb.GdbError("This firmware has no default heap. Name a heap after the command.")


def find_heap(expression: str) -> gdb.Value:
    heap = gdb.parse_and_eval(expression or default_heap())
    kind = heap.type.strip_typedefs()
    if kind.code != gdb.TYPE_CODE_PTR or kind.target().strip_typedefs().tag != "kheap":
        raise gdb.GdbError(f"{expression} is of type {heap.type}, not kheap_t *.")
    if not int(heap):
        raise gdb.GdbError(f"{expression or 'The default heap'} is NULL: it has not started.")
    heap.fetch_lazy()  # its frame or register will not last
    return heap


def describe_caller(caller: int) -> str:
    call = (caller & ~1) - 1  # a Thumb address is odd, and the next line may start at the caller
    place = gdb.find_pc_line(call)
    if not place.symtab:
        return f"{caller:#x}"
    block = gdb.block_for_pc(call)
    while block and not block.function:
        block = block.superblock
    return f"{block.function if block else '??'} at {place.symtab.filename}:{place.line}"


# ---- Is it safe to call the library? ------------------------------------------------------------


def frames() -> Iterator[gdb.Frame]:
    frame: gdb.Frame | None = gdb.newest_frame()
    while frame:
        yield frame
        frame = frame.older()


def unfinished_call(library: str) -> str | None:
    """Names a call that stopped in the middle of its work.

    One that waits for a hook or a writer does not count: it holds no lock, and the heap is whole.
    """
    found = None
    may_be_at_work = True
    for level, frame in enumerate(frames()):
        symtab = frame.find_sal().symtab
        if not symtab or not symtab.fullname().startswith(library):
            if found:
                break
            may_be_at_work = frame.type() == gdb.SIGTRAMP_FRAME or frame.name() in USER_LOCK
        elif may_be_at_work:
            found = f"{frame.name()} (frame {level})"
    return found


def require_safety(function: gdb.Symbol) -> None:
    call = unfinished_call(os.path.dirname(function.symtab.fullname()) + os.sep)
    if not call:
        return
    halted = f"The target is halted inside {call}"
    way_out = "Select that frame and `finish` it first."
    if any(map(find_symbol, USER_LOCK)):
        raise gdb.GdbError(f"{halted}, which may hold the lock. {way_out}")
    is_debug_build = any(part.name == "debug" for part in gdb.lookup_type("struct kheap").fields())
    if is_debug_build and function.name.startswith("kheap_dump"):
        raise gdb.GdbError(f"{halted}, and a dump would empty the quarantine under it. {way_out}")
    print(f"{halted}. Its unfinished work may look like damage.")


# ---- Calling it ---------------------------------------------------------------------------------


@contextmanager
def undisturbed() -> Iterator[None]:
    """The user's breakpoints must not stop the call, and the user's frame stays selected."""
    level = list(frames()).index(gdb.selected_frame())
    enabled = [point for point in gdb.breakpoints() if point.enabled]
    for point in enabled:
        point.enabled = False
    gdb.newest_frame().select()
    try:
        yield
    finally:
        for point in enabled:
            point.enabled = True
    list(frames())[level].select()


def calls_in_progress() -> int:
    return sum(frame.type() == CALL_BY_GDB for frame in frames())


@contextmanager
def stack_room(kind: gdb.Type) -> Iterator[gdb.Value]:
    """If Ctrl-C stops the call that uses this room, it is given back when that call does end."""
    pointer = int(gdb.parse_and_eval("$sp"))
    calls = calls_in_progress()

    def give_back(_event: object = None) -> None:
        if calls_in_progress() == calls and int(gdb.parse_and_eval("$sp")) == room:
            gdb.execute(f"set $sp = {pointer}")
            gdb.events.stop.disconnect(give_back)

    room = (pointer - RED_ZONE - kind.sizeof) // STACK_ALIGNMENT * STACK_ALIGNMENT
    gdb.execute(f"set $sp = {room}")
    try:
        yield gdb.Value(room).cast(kind.pointer())
    finally:
        gdb.events.stop.connect(give_back)
        give_back()


class Writer(gdb.Breakpoint):
    """Prints each line that reaches the library's empty writer."""

    def __init__(self) -> None:
        super().__init__(WRITER, internal=True)
        self.callers: set[int] = set()

    def stop(self) -> bool:
        frame = gdb.newest_frame()
        line = frame.read_var("text").string(length=int(frame.read_var("length")))
        gdb.write(line)
        self.callers.update(int(caller, 16) for caller in CALLER.findall(line))
        return False


def print_report(function: gdb.Value, heap: gdb.Value) -> None:
    """The lines stay as they are, so that kheap-view can read gdb's log."""
    writer = Writer()
    try:
        # Not NULL itself: gdb would add the Thumb bit to it.
        function(heap, gdb.parse_and_eval(f"&{WRITER}"), 0)
    finally:
        writer.delete()
    for caller in sorted(writer.callers):
        print(f"{caller:#x} is {describe_caller(caller)}")


def print_damage(function: gdb.Value, heap: gdb.Value) -> None:
    with stack_room(gdb.lookup_type("kheap_fault_t")) as pointer:
        kind = function(heap, pointer)
        fault = pointer.dereference()
        fault.fetch_lazy()
    if not int(kind):
        print("check: ok")
        return
    print(f"check: {kind} at {int(fault['address']):#x}")
    if int(fault["size"]):
        block, size, sequence = (int(fault[name]) for name in ("block", "size", "sequence"))
        print(f"  block {block:#x}: size {size}, sequence {sequence}")
    for deed in "allocated", "freed":
        if caller := int(fault[f"{deed}_by"]):
            print(f"  {deed} by {describe_caller(caller)}")


def run(name: str, expression: str) -> None:
    if not gdb.selected_inferior().threads() or is_core_file():
        raise gdb.GdbError("These commands run on the target. Connect to one first.")
    function = find_function(name)
    heap = find_heap(expression)
    require_safety(function)
    show = print_damage if name == "kheap_find_damage" else print_report
    with undisturbed():
        show(function.value(), heap)


def is_core_file() -> bool:
    return "core dump file" in str(gdb.execute("info target", to_string=True))


# ---- The commands -------------------------------------------------------------------------------


class Kheap(gdb.Command):
    """Look into a heap of the halted target.
    HEAP is an expression of type kheap_t *. Without it, the default heap is used."""


class Command(gdb.Command):
    def __init__(self, words: str, function: str, text: str, prefix: bool = False) -> None:
        self.function = function
        self.__doc__ = f"{text}\nUsage: kheap {words} [HEAP]"
        super().__init__(f"kheap {words}", gdb.COMMAND_DATA, gdb.COMPLETE_EXPRESSION, prefix)

    def invoke(self, argument: str, from_tty: bool) -> None:
        self.dont_repeat()
        try:
            run(self.function, argument.strip())
        except gdb.error as error:  # or gdb would add a traceback
            raise gdb.GdbError(str(error)) from None


Kheap("kheap", gdb.COMMAND_DATA, gdb.COMPLETE_NONE, True)
Command("check", "kheap_find_damage", "Check the heap, and say where the first damage is.")
Command("dump", "kheap_dump", "Print a map of the heap, and its totals.", prefix=True)
Command("dump verbose", "kheap_dump_verbose", "Also print every block and free list.")
Command("leaks", "kheap_leaks", "Print what was allocated since the mark and is still live.")
