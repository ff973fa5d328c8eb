"""An emulated processor that calls the firmware's functions, one at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from threading import Event, Timer

import unicorn  # type: ignore

from ..symbols.elf import ARM
from .arm import Arm
from .files import Piece
from .riscv import RiscV

PAGE = 0x1000
SCRATCH_BYTES = 0x10000
SCRATCH_PLACES = range(0x9F000000, 0x60000000, -0x1000000)  # for the emulator's own stack
LONGEST_CALL = 120  # seconds; a lock that was inlined could spin for ever
UNKNOWN_INSTRUCTION = unicorn.UC_ERR_INSN_INVALID, unicorn.UC_ERR_EXCEPTION


class Crash(Exception):
    """The code did not return. `address` is the memory that it lacked, if that was the reason."""

    def __init__(self, reason: str, address: int | None) -> None:
        super().__init__(reason)
        self.address = address


class Processor:
    def __init__(self, machine: int, word_bytes: int) -> None:
        self.word_bytes = word_bytes
        self.core: Arm | RiscV = Arm() if machine == ARM else RiscV(word_bytes)
        self.cpu = self.core.cpu
        self.mapped: list[range] = []
        self.scratch = 0
        self.lacking: int | None = None
        self.cpu.hook_add(unicorn.UC_HOOK_MEM_UNMAPPED, self.note_lack)

    # ---- Memory ---------------------------------------------------------------------------------

    def note_lack(self, _cpu: object, _access: int, address: int, *_: object) -> bool:
        self.lacking = address
        return False

    def map(self, start: int, end: int) -> None:
        start, end = start // PAGE * PAGE, -(-end // PAGE) * PAGE
        for taken in sorted(self.mapped, key=lambda pages: pages.start) + [range(end, end)]:
            if (stop := min(taken.start, end)) > start:
                self.cpu.mem_map(start, stop - start)
                self.mapped.append(range(start, stop))
            start = max(start, taken.stop)

    def load(self, piece: Piece) -> None:
        self.map(piece.address, piece.end)
        self.write(*piece)

    def forbid_gaps(self, pieces: list[Piece]) -> None:
        """Memory is mapped in whole pages, but what an image lacks must not be read as zeroes."""

        def stop(*arguments: int) -> None:
            self.note_lack(*arguments)
            self.cpu.emu_stop()

        start = 0
        for piece in sorted(pieces):
            if piece.address > start:
                self.watch_edges(start, piece.address, stop)
            start = max(start, piece.end)
        self.watch_edges(start, start + PAGE, stop)

    def watch_edges(self, start: int, end: int, action: Callable[..., None]) -> None:
        first_page_end, last_page_start = start + -start % PAGE, end - end % PAGE
        for low, high in (start, min(end, first_page_end)), (max(start, last_page_start), end):
            if low < high:
                self.cpu.hook_add(unicorn.UC_HOOK_MEM_READ, action, begin=low, end=high - 1)

    def write(self, address: int, data: bytes) -> None:
        self.cpu.mem_write(address, data)

    def read(self, address: int, length: int) -> bytes:
        return bytes(self.cpu.mem_read(address, length))

    def pack(self, word: int) -> bytes:
        return word.to_bytes(self.word_bytes, "little")

    def read_word(self, address: int) -> int:
        return int.from_bytes(self.read(address, self.word_bytes), "little")

    def scratch_memory(self) -> int:
        """Memory that the device does not have. It starts with a page that calls return to."""
        if not self.scratch:
            self.scratch = next(
                start
                for start in SCRATCH_PLACES
                if all(p.stop <= start or p.start >= start + SCRATCH_BYTES for p in self.mapped)
            )
            self.map(self.scratch, self.scratch + SCRATCH_BYTES)
        return self.scratch

    def buffer(self) -> int:
        """A page for the results of calls."""
        return self.scratch_memory() + PAGE

    # ---- Calls ----------------------------------------------------------------------------------

    def replace(self, function: int, action: Callable[..., object]) -> None:
        """Has a function return at once, after `action` has seen its first four arguments."""

        def intercept(*_: object) -> None:
            action(*map(self.cpu.reg_read, self.core.arguments))
            self.cpu.reg_write(self.core.pc, self.cpu.reg_read(self.core.link))

        self.cpu.hook_add(unicorn.UC_HOOK_CODE, intercept, begin=function & ~1, end=function & ~1)

    def new_function(self, action: Callable[..., object]) -> int:
        """Gives the address of a function for the firmware to call. There can be one."""
        address = self.scratch_memory() + PAGE // 2
        self.write(address, self.core.RETURN)
        self.replace(address, action)
        return address | self.core.CODE_MARK

    def call(
        self, function: int, arguments: list[int], stack: int = 0, limited: bool = False
    ) -> int:
        end = self.scratch_memory()
        for register, value in zip(self.core.arguments, arguments):
            self.cpu.reg_write(register, value)
        self.cpu.reg_write(self.core.sp, stack or end + SCRATCH_BYTES)
        self.cpu.reg_write(self.core.link, end | self.core.CODE_MARK)
        self.lacking = None
        with self.time_limit() if limited else nullcontext(Event()) as is_over:
            start: int | None = function
            while start is not None and not is_over.is_set():
                start = self.run(start, end)
        if self.lacking is not None or self.cpu.reg_read(self.core.pc) != end:
            raise Crash(f"it was still at {self.cpu.reg_read(self.core.pc):#x}", self.lacking)
        return int(self.cpu.reg_read(self.core.arguments[0]))

    @contextmanager
    def time_limit(self) -> Iterator[Event]:
        """Unicorn's own starts a thread each time that the code goes on, which is slow."""
        is_over = Event()

        def stop() -> None:
            is_over.set()
            self.cpu.emu_stop()

        timer = Timer(LONGEST_CALL, stop)
        timer.start()
        try:
            yield is_over
        finally:
            timer.cancel()

    def run(self, start: int, end: int) -> int | None:
        """Gives where to go on, if it stopped at an instruction that had to be done for it."""
        try:
            self.cpu.emu_start(start, end)
        except unicorn.UcError as error:
            if error.errno in UNKNOWN_INSTRUCTION:
                return self.stand_in()
            raise Crash(f"{error}, at {self.cpu.reg_read(self.core.pc):#x}", self.lacking) from None
        return None

    def stand_in(self) -> int:
        address = self.core.stopped_at()
        try:
            following = self.core.stand_in()
        except unicorn.UcError as error:
            raise Crash(f"{error}, at {address:#x}", None) from None
        if following is None:
            reason = f"Unicorn lacks the instruction at {address:#x}. {self.core.REMEDY}"
            raise Crash(reason, None)
        return following
