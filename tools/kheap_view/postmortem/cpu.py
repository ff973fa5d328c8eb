"""An emulated processor that calls the firmware's functions, one at a time."""

from __future__ import annotations

from collections.abc import Callable

import unicorn  # type: ignore
from unicorn import arm_const, riscv_const

from ..symbols.elf import ARM
from .files import Piece

PAGE = 0x1000
SCRATCH_BYTES = 0x10000
# Where the emulator's own stack may go. A Cortex-M does not run code just anywhere.
SCRATCH_PLACES = range(0x9F000000, 0x60000000, -0x1000000)
RISCV_FPU_ON = 0x6000  # in mstatus
LONGEST_CALL = 120 * unicorn.UC_SECOND_SCALE  # a lock that was inlined could spin for ever


class Crash(Exception):
    """The code did not return. `address` is the memory that it lacked, if that was the reason."""

    def __init__(self, reason: str, address: int | None) -> None:
        super().__init__(reason)
        self.address = address


class Processor:
    def __init__(self, machine: int, word_bytes: int) -> None:
        self.word_bytes = word_bytes
        self.code_mark = int(machine == ARM)  # a Thumb function's address is odd
        if machine == ARM:
            self.start_cortex_m()
        else:
            self.start_riscv()
        self.mapped: list[range] = []
        self.scratch = 0
        self.lacking: int | None = None
        self.cpu.hook_add(unicorn.UC_HOOK_MEM_UNMAPPED, self.note_lack)

    def start_cortex_m(self) -> None:
        self.cpu = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
        names = "R0", "R1", "R2", "R3", "SP", "LR", "PC"
        registers = [getattr(arm_const, f"UC_ARM_REG_{name}") for name in names]
        *self.arguments, self.sp, self.link, self.pc = registers

    def start_riscv(self) -> None:
        mode = unicorn.UC_MODE_RISCV32 if self.word_bytes == 4 else unicorn.UC_MODE_RISCV64
        self.cpu = unicorn.Uc(unicorn.UC_ARCH_RISCV, mode)
        self.cpu.reg_write(riscv_const.UC_RISCV_REG_MSTATUS, RISCV_FPU_ON)
        names = "A0", "A1", "A2", "A3", "SP", "RA", "PC"
        registers = [getattr(riscv_const, f"UC_RISCV_REG_{name}") for name in names]
        *self.arguments, self.sp, self.link, self.pc = registers

    def set_global_pointer(self, address: int) -> None:
        """RISC-V code reaches small variables through it."""
        self.cpu.reg_write(riscv_const.UC_RISCV_REG_GP, address)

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
            action(*map(self.cpu.reg_read, self.arguments))
            self.cpu.reg_write(self.pc, self.cpu.reg_read(self.link))

        self.cpu.hook_add(unicorn.UC_HOOK_CODE, intercept, begin=function & ~1, end=function & ~1)

    def new_function(self, action: Callable[..., object]) -> int:
        """Gives the address of a function for the firmware to call. There can be one."""
        address = self.scratch_memory() + PAGE // 2
        self.write(address, b"\x70\x47" if self.code_mark else b"\x67\x80\x00\x00")  # return
        self.replace(address, action)
        return address | self.code_mark

    def call(
        self, function: int, arguments: list[int], stack: int = 0, limited: bool = False
    ) -> int:
        end = self.scratch_memory()
        for register, value in zip(self.arguments, arguments):
            self.cpu.reg_write(register, value)
        self.cpu.reg_write(self.sp, stack or end + SCRATCH_BYTES)
        self.cpu.reg_write(self.link, end | self.code_mark)
        self.lacking = None
        try:
            self.cpu.emu_start(function, end, timeout=LONGEST_CALL * limited)
        except unicorn.UcError as error:
            raise Crash(f"{error}, at {self.cpu.reg_read(self.pc):#x}", self.lacking) from None
        if self.lacking is not None or self.cpu.reg_read(self.pc) != end:
            raise Crash(f"it was still at {self.cpu.reg_read(self.pc):#x}", self.lacking)
        return int(self.cpu.reg_read(self.arguments[0]))
