"""A device as it was when its RAM was copied, whose kheap functions can be called."""

from __future__ import annotations

from ..symbols.elf import BadElf
from .cpu import Crash, Processor
from .files import Piece, Program
from .records import read_address

DEFAULT_HEAP = "kh_default_heap"
FREERTOS_HEAP = "kh_freertos_heap"  # up to release 1.1, that port had a variable of its own
# That port gives the default heap other memory. A program may use it through malloc alone.
FREERTOS_PORT = {"pvPortMalloc", "vPortDefineHeapRegions", "ucHeap"}
KEEP = "kheap_inspectors"
# Whoever held a lock has stopped for good, and a kernel's calls need hardware.
LOCKS = "kheap_lock", "kheap_unlock"
LARGEST_PADDING = 16  # in front of a region


class Device:
    def __init__(self, program: Program, memory: list[Piece]) -> None:
        self.program = program
        self.memory = [piece for piece in memory if piece.data]
        self.log = bytearray()
        self.require_inspectors()
        self.require_addresses([piece.end - 1 for piece in self.memory])
        self.require_same_code()
        self.cpu = Processor(program.machine, program.word_bytes)
        for piece in *self.memory, *program.constants:
            self.cpu.load(piece)
        self.cpu.forbid_gaps([*self.memory, *program.constants])
        self.cpu.core.prepare(program)
        for name in program.functions.keys() & LOCKS:
            self.cpu.replace(program.function(name), lambda *_: None)
        self.writer = self.cpu.new_function(self.write)

    def write(self, _context: int, text: int, length: int, _unused: int) -> None:
        self.log += self.cpu.read(text, length)

    def call(self, name: str, *arguments: int) -> int:
        try:
            return self.cpu.call(self.program.function(name), list(arguments), limited=True)
        except Crash as crash:
            if crash.address is None:
                raise BadElf(f"{name} did not finish in the emulator: {crash}") from None
            raise self.lack(crash.address, f"which {name} needs") from None

    # ---- Do the files belong together? ----------------------------------------------------------

    def mismatch(self, reason: str) -> BadElf:
        return BadElf(f"the image does not match {self.program.path}: {reason}")

    def lack(self, address: int, purpose: str) -> BadElf:
        extents = ", ".join(f"{piece.address:#x} to {piece.end:#x}" for piece in self.memory)
        return BadElf(
            f"the image lacks address {address:#x}, {purpose}. It has {extents or 'no memory'}."
            " Give all of each bank that the heap uses, as --ram FILE@ADDRESS. In gdb,"
            " `dump binary memory` saves a bank, whereas `gcore` saves only variables and the stack"
        )

    def require_inspectors(self) -> None:
        if KEEP not in self.program.symbols:
            raise BadElf(
                f"{self.program.path} lacks kheap's functions for looking into a heap. Link the"
                f" same objects again with -Wl,-u,{KEEP}. Unless they were compiled with"
                " KHEAP_CALLERS, that ELF will fit this image too"
            )

    def require_addresses(self, addresses: list[int]) -> None:
        for address in addresses:
            if address >> 8 * self.program.word_bytes:
                raise BadElf(f"{address:#x} is beyond the addresses of this processor")

    def require_same_code(self) -> None:
        for code in self.program.constants:
            for piece in self.memory:
                ours = code.part(piece.address, piece.end)
                theirs = piece.part(code.address, code.end)
                if ours != theirs:
                    offset = next(i for i, byte in enumerate(ours) if byte != theirs[i])
                    address = max(code.address, piece.address) + offset
                    raise self.mismatch(f"the code or constants differ at {address:#x}")

    def require_heap(self, heap: int, name: str) -> None:
        """The default heap must also start where the linker put it."""
        if not self.has(heap) or heap % 4 or not self.call("kh_is_own_heap", heap):
            raise self.mismatch(
                f"{name} leads to {heap:#x}, where there is no heap of this build. The image is"
                " from another build or another address, or the heap's control data was overwritten"
            )
        linked = self.program.symbols.get("__kheap_start")
        if linked and name == DEFAULT_HEAP and not FREERTOS_PORT & self.program.symbols.keys():
            if not 0 <= heap - linked.address < LARGEST_PADDING:
                raise self.mismatch(f"its heap starts at {heap:#x}, not at {linked.address:#x}")

    # ---- Finding the heap -----------------------------------------------------------------------

    def has(self, address: int) -> bool:
        size = self.program.word_bytes
        return any(piece.address <= address <= piece.end - size for piece in self.memory)

    def default_heap(self) -> str:
        for name in FREERTOS_HEAP, DEFAULT_HEAP:
            if name in self.program.symbols:
                return name
        raise BadElf(f"{self.program.path} has no default heap; name one with --heap")

    def read_pointer(self, name: str) -> int:
        variables = self.program.variables_named(name)
        pointers = [found for found in variables if found.size == self.program.word_bytes]
        if not pointers:
            raise BadElf(f"{self.program.path} has no pointer variable named {name}")
        if len(pointers) > 1:
            choices = ", ".join(f"{symbol.name} at {symbol.address:#x}" for symbol in pointers)
            raise BadElf(
                f"{self.program.path} has several variables named {name}: {choices}. Give --heap"
                " a symbol that only one of them has, or the address that it holds"
            )
        [symbol] = pointers
        if not self.has(symbol.address):
            raise self.lack(symbol.address, f"where {name} is")
        if heap := self.cpu.read_word(symbol.address):
            return heap
        raise BadElf(
            f"{name} is NULL in the image: either the heap had not started, or the image does not"
            f" match {self.program.path}, being from another build or another address"
        )

    def find_heap(self, choice: str | None) -> int:
        name = choice or self.default_heap()
        address = None if self.program.variables_named(name) else read_address(name)
        heap = self.read_pointer(name) if address is None else address
        if not self.has(heap) and (address is not None or self.program.expects_heap_at(heap)):
            raise self.lack(heap, "where the heap is")
        self.require_heap(heap, name)
        return heap

    def examine(self, choice: str | None, addresses: list[int]) -> bytes:
        self.require_addresses(addresses)
        heap = self.find_heap(choice)
        self.call("kheap_dump_verbose", heap, self.writer, 0)
        if "kheap_leaks" in self.program.functions:
            self.call("kheap_leaks", heap, self.writer, 0)
        for address in addresses:
            self.call("kheap_owner", heap, address, self.cpu.buffer())
            self.call("kheap_print_owner", self.cpu.buffer(), self.writer, 0)
        return bytes(self.log)
