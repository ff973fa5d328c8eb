"""gdb commands for a halted target: `source kheap_gdb.py`, then `help kheap`.

They call the firmware's own copy of the library, so they know nothing of how a heap is laid out.
"""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import gdb

Chain = tuple[int, ...]

sys.path.append(os.path.dirname(os.path.abspath(__file__)))  # for kheap_view

CHAIN = re.compile(
    r"((?:suspect )?\w+ by|caller) (0x[0-9a-f]+)(?:: (bytes .*))?.*((?:\nkh\|     from .*)*)"
)
# Up to release 1.1, the FreeRTOS port kept the default heap in a variable of its own.
DEFAULT_HEAPS = ("kh_freertos_heap", "kh_default_heap")
KEEP = "-Wl,-u,kheap_inspectors"
WRITER = "kh_debugger_write"
TEXT_AND_LENGTH = {"arm": ("r1", "r2"), "riscv": ("a1", "a2")}  # of its arguments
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
    return symbol_at(address).startswith(name.strip("'").partition(".")[0])


def find_function(name: str) -> gdb.Symbol:
    if not is_linked(name):
        needs = " Leaks also need KHEAP_DEBUG=1 or KHEAP_CALLERS=1." * (name == "kheap_leaks")
        raise gdb.GdbError(f"This firmware has no {name}. Link it with {KEEP}.{needs}")
    symbol = find_symbol(name)
    if not symbol:
        raise gdb.GdbError("kheap has no debug information. Compile it with -g.")
    return symbol


def default_heap() -> str:
    """Calling kheap_default would start a heap, perhaps before RAM is set up."""
    for name in DEFAULT_HEAPS:
        # Link-time optimisation may rename a static variable, and lose its debug information.
        if is_linked(renamed := f"'{name}.lto_priv.0'"):
            return f"*(kheap_t **)&{renamed}"
        if is_linked(name):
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


def symbol_at(address: int) -> str:
    """From the symbol table, without the suffix of a clone."""
    answer = str(gdb.execute(f"info symbol {address}", to_string=True))
    return re.split(r"\.| \+ \d| in section", answer)[0]


def is_described_rightly(address: int) -> bool:
    """Where flash starts at 0, gdb may take code for a function that the linker dropped."""
    block = gdb.block_for_pc(address)
    function = None
    while block:
        function = block.function or function
        block = block.superblock
    return bool(function and function.name.partition("(")[0] in symbol_at(address))


# ---- Naming callers -----------------------------------------------------------------------------


def find_chains(report: str) -> list[tuple[str, Chain]]:
    """Each comes with the words in front of it, such as "freed by".

    Leaks through one wrapper have the same first caller, so their amounts tell them apart.
    """
    return [
        (f"{amount} by" if amount else label, read_addresses(first + others))
        for label, first, amount, others in CHAIN.findall(report)
    ]


def read_addresses(text: str) -> Chain:
    return tuple(int(word, 16) for word in re.findall(r"0x\w+", text))


def ask_gdb(caller: int) -> Iterator[str]:
    """The call's function, and those that it was inlined into."""
    call = (caller & ~1) - 1  # a Thumb address is odd, and the next line may start at the caller
    place = gdb.find_pc_line(call)
    if symbol_at(call).startswith("No symbol"):
        yield f"called from no known code ({caller:#x}): an overrun may have overwritten this"
        return
    if not place.symtab or not is_described_rightly(call):
        yield f"called from {symbol_at(call)} ({caller:#x})"
        return
    relation, where = "called from", f"{place.symtab.filename}:{place.line}"
    block = gdb.block_for_pc(call)
    while block:
        if function := block.function:
            yield f"{relation} {function} at {where}"
            relation, where = "inlined into", f"{function.symtab.filename}:{function.line}"
        block = block.superblock


def describe_with_gdb(chain: Chain) -> list[str]:
    first, *others = (line for caller in chain for line in ask_gdb(caller))
    return [first.removeprefix("called from "), *others]


def chain_describer(chains: list[Chain]) -> Callable[[Chain], list[str]]:
    """kheap-view's names are better: it knows libraries from the user's code, and is not misled by
    functions that the linker dropped. But it needs addr2line, and a program at its linked address.
    """
    try:
        from kheap_view.symbols.chains import describe_chain
        from kheap_view.symbols.elf import BadElf, Elf
        from kheap_view.symbols.names import look_up
    except ImportError:
        return describe_with_gdb
    try:
        symbols = look_up(Elf(Path(gdb.selected_inferior().progspace.filename or "")), chains)
    except (BadElf, OSError):
        return describe_with_gdb
    return describe_with_gdb if symbols.warnings else lambda chain: describe_chain(chain, symbols)


def describe_chains(chains: list[tuple[str, Chain]]) -> list[str]:
    describe = chain_describer([chain for _, chain in chains])
    return [f"{label} " + "\n    ".join(describe(chain)) for label, chain in chains]


def print_chains(chains: list[tuple[str, Chain]]) -> None:
    for text in describe_chains(list(dict.fromkeys(chains))):
        print(text)


# ---- Is it safe to call the library? ------------------------------------------------------------


def frames() -> Iterator[gdb.Frame]:
    frame: gdb.Frame | None = gdb.newest_frame()
    while frame:
        yield frame
        frame = frame.older()


def library_function(frame: gdb.Frame, library: str) -> str | None:
    address = int(frame.pc())
    if not is_described_rightly(address):
        name = symbol_at(address)
        return name if name.startswith(("kh_", "kheap_")) and name not in USER_LOCK else None
    symtab = frame.find_sal().symtab
    is_library = symtab and symtab.fullname().startswith(library)
    return frame.name() if is_library or str(frame.name()).startswith("kh_") else None


def unfinished_call(library: str) -> str | None:
    """Names a call that stopped in the middle of its work.

    One that waits for a hook or a writer does not count: it holds no lock, and the heap is whole.
    """
    found = None
    may_be_at_work = True
    for level, frame in enumerate(frames()):
        name = library_function(frame, library)
        if not name:
            if found:
                break
            may_be_at_work = frame.type() == gdb.SIGTRAMP_FRAME or frame.name() in USER_LOCK
        elif may_be_at_work:
            found = f"{name} (frame {level})"
    return found


def library_path(function: gdb.Symbol) -> str:
    """The library's folder, or its one generated file.

    After link-time optimisation a symbol may claim to be from any file, but its lines do not.
    """
    code = gdb.find_pc_line(int(function.value().address) & ~1)
    source = Path((code.symtab or function.symtab).fullname())
    if source.parent.name in ("inspect", "debug", "core", "api") and source.name != "kheap.c":
        return f"{source.parents[1]}{os.sep}"
    is_release_1_0 = source.parent.name == "kheap" and source.name != "kheap.c"
    return f"{source.parent}{os.sep}" if is_release_1_0 else str(source)


def require_safety(function: gdb.Symbol) -> None:
    call = unfinished_call(library_path(function))
    if not call:
        return
    halted = f"The target is halted inside {call}"
    if any(map(find_symbol, USER_LOCK)) and function.name != "kheap_owner":
        way_out = "Select that frame and `finish` it first."
        raise gdb.GdbError(f"{halted}, which may hold the lock. {way_out}")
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
    """Collects each line that reaches the library's empty writer."""

    def __init__(self, echo: bool) -> None:
        # Registers are surer than debug information, which dropped functions may overlay.
        processor = gdb.newest_frame().architecture().name()
        self.registers = next((r for name, r in TEXT_AND_LENGTH.items() if name in processor), None)
        super().__init__(f"*{WRITER}" if self.registers else WRITER, internal=True)
        self.echo = echo
        self.text = ""

    def stop(self) -> bool:
        frame = gdb.newest_frame()
        text, length = (
            map(frame.read_register, self.registers)
            if self.registers
            else map(frame.read_var, ("text", "length"))
        )
        line = text.cast(gdb.lookup_type("char").pointer()).string(length=int(length))
        if self.echo:
            gdb.write(line)
        self.text += line
        return False


def get_report(function: gdb.Value, subject: gdb.Value, echo: bool = True) -> str:
    """The lines stay as they are, so that kheap-view can read gdb's log."""
    writer = Writer(echo)
    try:
        # Not NULL itself: gdb would add the Thumb bit to it.
        function(subject, gdb.parse_and_eval(f"&{WRITER}"), 0)
    finally:
        writer.delete()
    return writer.text


def print_report(function: gdb.Value, heap: gdb.Value) -> None:
    chains = find_chains(get_report(function, heap))
    print_chains([(f"{chain[0]:#x} is", chain) for _, chain in chains])


def print_leaks(function: gdb.Value, heap: gdb.Value) -> None:
    print_chains(find_chains(get_report(function, heap)))


def print_details_of_damage(heap: gdb.Value) -> None:
    """A dump ends with what is known of the first damage, and with any further damage."""
    report = get_report(find_function("kheap_dump").value(), heap, echo=False)
    details = report.partition("kh| check: ")[2].partition("\n")[2].rpartition("kh| end: ")[0]
    names = iter(describe_chains(find_chains(details)))
    print(CHAIN.sub(lambda _: next(names), details).replace("kh| ", ""), end="")


def print_damage(function: gdb.Value, heap: gdb.Value) -> None:
    with stack_room(gdb.lookup_type("kheap_fault_t")) as pointer:
        kind = function(heap, pointer)
        address = int(pointer.dereference()["address"])
        print(f"check: {kind} at {address:#x}" if int(kind) else "check: ok")
    if int(kind) and is_linked("kheap_dump"):
        print_details_of_damage(heap)


def print_owner(function: gdb.Value, heap: gdb.Value, address: int) -> None:
    print_function = find_function("kheap_print_owner").value()
    with stack_room(gdb.lookup_type("kheap_owner_t")) as owner:
        function(heap, gdb.Value(address).cast(gdb.lookup_type("void").pointer()), owner)
        print_chains(find_chains(get_report(print_function, owner)))


def find_address(expression: str) -> int:
    if not expression:
        raise gdb.GdbError("Usage: kheap owner ADDRESS[, HEAP]")
    return int(gdb.parse_and_eval(f"(void *)({expression})"))


def split_arguments(text: str) -> tuple[str, str]:
    """At a last comma that is outside all brackets."""
    first, comma, last = text.rpartition(",")
    is_outside = comma and all(last.count(a) == last.count(b) for a, b in [("(", ")"), ("[", "]")])
    return (first.strip(), last.strip()) if is_outside else (text, "")


def run(name: str, arguments: str) -> None:
    if is_core_file():
        raise gdb.GdbError("A core file cannot run code. Use kheap-view --elf ELF --core FILE.")
    if not gdb.selected_inferior().threads():
        raise gdb.GdbError("These commands run on the target. Connect to one first.")
    function = find_function(name)
    show: Callable[[gdb.Value, gdb.Value], None] = print_report
    if name == "kheap_find_damage":
        show = print_damage
    elif name == "kheap_leaks":
        show = print_leaks
    elif name == "kheap_owner":
        expression, arguments = split_arguments(arguments)
        show = partial(print_owner, address=find_address(expression))
    heap = find_heap(arguments)
    require_safety(function)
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
        usage = "ADDRESS[, HEAP]" if words == "owner" else "[HEAP]"
        self.__doc__ = f"{text}\nUsage: kheap {words} {usage}"
        super().__init__(f"kheap {words}", gdb.COMMAND_DATA, gdb.COMPLETE_EXPRESSION, prefix)

    def invoke(self, argument: str, from_tty: bool) -> None:
        self.dont_repeat()
        try:
            run(self.function, argument.strip())
        except gdb.error as error:  # or gdb would add a traceback
            raise gdb.GdbError(str(error)) from None


Kheap("kheap", gdb.COMMAND_DATA, gdb.COMPLETE_NONE, True)
Command("check", "kheap_find_damage", "Check the heap, and say where it is damaged.")
Command("dump", "kheap_dump", "Print a map of the heap, its totals and budgets.", prefix=True)
Command("dump verbose", "kheap_dump_verbose", "Also print every block and free list.")
Command("leaks", "kheap_leaks", "Print what was allocated since the mark and is still live.")
Command("owner", "kheap_owner", "Say which block holds an address, and who allocated and freed it.")
