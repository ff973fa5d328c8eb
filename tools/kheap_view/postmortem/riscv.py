"""Sets up Unicorn for RISC-V, and stands in for the instructions that it lacks.

Those are the ones for bit manipulation (Zba, Zbb, Zbs and Zbkb), and the compressed ones of Zcb and
Zcmp. An RP2350 has them all.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import unicorn  # type: ignore
from unicorn import riscv_const

from .files import Piece, Program
from .numbers import Emulator, bits, is_a, read_number, signed, write_number

RA, SP, GP, A0, A1 = 1, 2, 3, 10, 11
SAVED = [8, 9, *range(18, 28)]  # s0 to s11
REGISTERS = [getattr(riscv_const, f"UC_RISCV_REG_X{number}") for number in range(32)]
FPU_ON = 0x6000  # in mstatus
WORD = 0xFFFFFFFF

# Opcodes. Those with a W exist on rv64 only, and mostly work on 32 bits.
REGISTER, IMMEDIATE, REGISTER_W, IMMEDIATE_W = 0x33, 0x13, 0x3B, 0x1B

Operation = Callable[[int, int, int], int]  # of two operands and their width


def rotate(value: int, count: int, width: int) -> int:
    value &= (1 << width) - 1
    return signed(value >> count % width | value << -count % width, width)


def pack(low: int, high: int, width: int) -> int:
    return signed(high << width // 2 | bits(low, width // 2 - 1, 0), width)


def octets(value: int, width: int) -> bytes:
    return value.to_bytes(width // 8, "little")


# By funct7 and funct3. These have a form with a register, and one with a number of bits.
SHIFTS: dict[tuple[int, int], Operation] = {
    (0x30, 5): rotate,  # ror
    (0x14, 1): lambda a, b, width: a | 1 << b % width,  # bset
    (0x24, 1): lambda a, b, width: a & ~(1 << b % width),  # bclr
    (0x34, 1): lambda a, b, width: a ^ 1 << b % width,  # binv
    (0x24, 5): lambda a, b, width: a >> b % width & 1,  # bext
}
BINARY: dict[tuple[int, int], Operation] = SHIFTS | {
    (0x30, 1): lambda a, b, width: rotate(a, -b, width),  # rol
    (0x10, 2): lambda a, b, _: (a << 1) + b,  # sh1add
    (0x10, 4): lambda a, b, _: (a << 2) + b,  # sh2add
    (0x10, 6): lambda a, b, _: (a << 3) + b,  # sh3add
    (0x04, 0): lambda a, b, _: a + b,  # add.uw
    (0x20, 4): lambda a, b, _: a ^ ~b,  # xnor
    (0x20, 6): lambda a, b, _: a | ~b,  # orn
    (0x20, 7): lambda a, b, _: a & ~b,  # andn
    (0x05, 4): lambda a, b, width: min(signed(a, width), signed(b, width)),  # min
    (0x05, 5): lambda a, b, _: min(a, b),  # minu
    (0x05, 6): lambda a, b, width: max(signed(a, width), signed(b, width)),  # max
    (0x05, 7): lambda a, b, _: max(a, b),  # maxu
    (0x04, 4): pack,  # also zext.h
    (0x04, 7): lambda a, b, _: (b & 0xFF) << 8 | a & 0xFF,  # packh
}
# By the 12 bits of the immediate, and funct3.
UNARY: dict[tuple[int, int], Callable[[int, int], int]] = {
    (0x600, 1): lambda a, width: width - a.bit_length(),  # clz
    (0x601, 1): lambda a, width: (a & -a).bit_length() - 1 if a else width,  # ctz
    (0x602, 1): lambda a, _: bin(a).count("1"),  # cpop
    (0x604, 1): lambda a, _: signed(a, 8),  # sext.b
    (0x605, 1): lambda a, _: signed(a, 16),  # sext.h
    (0x698, 5): lambda a, width: int.from_bytes(octets(a, width), "big"),  # rev8
    (0x6B8, 5): lambda a, width: int.from_bytes(octets(a, width), "big"),  # rev8 on rv64
}
# Zcb's work on one register, by bits 4 to 2.
COMPRESSED_UNARY: dict[int, Callable[[int], int]] = {
    0: lambda a: a & 0xFF,
    1: lambda a: signed(a, 8),
    2: lambda a: a & 0xFFFF,
    3: lambda a: signed(a, 16),
    4: lambda a: a & WORD,
    5: lambda a: ~a,
}
LOAD_OR_STORE, ARITHMETIC = (0xF003, 0x8000), (0xFC43, 0x9C41)
MOVE_TWO, PUSH_OR_POP = (0xFC23, 0xAC22), (0xF903, 0xB802)
COMPRESSED = {b"zcb": [LOAD_OR_STORE, ARITHMETIC], b"zcmp": [MOVE_TWO, PUSH_OR_POP]}
ILLEGAL = 0
PUSH, POP, POP_AND_RETURN_0, POP_AND_RETURN = 0xB8, 0xBA, 0xBC, 0xBE  # Zcmp's, by bits 15 to 8


def instructions(function: Piece) -> Iterator[tuple[int, int]]:
    """The address of each, and its first 16 bits."""
    offset = 0
    while offset < len(function.data):
        code = int.from_bytes(function.data[offset:offset + 2], "little")
        yield function.address + offset, code
        offset += 4 if code & 3 == 3 else 2


def compute(code: int, first: int, second: int, width: int) -> int | None:
    opcode, funct3, funct7 = bits(code, 6, 0), bits(code, 14, 12), bits(code, 31, 25)
    if opcode in (REGISTER_W, IMMEDIATE_W):
        first, width = first & WORD, 32
    if opcode in (REGISTER, REGISTER_W):
        operation = BINARY.get((funct7, funct3))
        return operation(first, second, width) if operation else None
    if opcode not in (IMMEDIATE, IMMEDIATE_W):
        return None
    if unary := UNARY.get((bits(code, 31, 20), funct3)):
        return unary(first, width)
    if (opcode, funct7 & ~1, funct3) == (IMMEDIATE_W, 0x04, 1):  # slli.uw
        return first << bits(code, 25, 20)
    operation = SHIFTS.get((funct7 & ~1, funct3))
    return operation(first, bits(code, 25, 20), width) if operation else None


class RiscV:
    REMEDY = "Compile kheap with -march=rv32imac or rv64imac, and take a new image"
    RETURN = b"\x67\x80\x00\x00"
    CODE_MARK = 0

    def __init__(self, word_bytes: int) -> None:
        mode = unicorn.UC_MODE_RISCV32 if word_bytes == 4 else unicorn.UC_MODE_RISCV64
        self.cpu: Emulator = unicorn.Uc(unicorn.UC_ARCH_RISCV, mode)
        self.cpu.reg_write(riscv_const.UC_RISCV_REG_MSTATUS, FPU_ON)
        self.hidden: dict[int, int] = {}  # compressed instructions, by address
        self.word_bytes, self.width = word_bytes, 8 * word_bytes
        self.arguments = REGISTERS[A0:A0 + 4]
        self.sp, self.link, self.pc = REGISTERS[SP], REGISTERS[RA], riscv_const.UC_RISCV_REG_PC

    def get(self, number: int) -> int:
        return bits(self.cpu.reg_read(REGISTERS[number]), self.width - 1, 0)

    def set(self, number: int, value: int) -> None:
        if number:
            self.cpu.reg_write(REGISTERS[number], bits(value, self.width - 1, 0))

    def prepare(self, program: Program) -> None:
        if global_pointer := program.symbols.get("__global_pointer$"):  # to the small variables
            self.set(GP, global_pointer.address)
        self.hide_compressed(program)

    def hide_compressed(self, program: Program) -> None:
        """Unicorn takes the newer compressed instructions for others, so they are made illegal."""
        extensions = [name for name in COMPRESSED if b"_" + name in program.attributes]
        forms = [form for name in extensions for form in COMPRESSED[name]]
        for function in program.function_code() if forms else []:
            for address, code in instructions(function):
                if any(is_a(form, code) for form in forms):
                    self.hidden[address] = code
                    write_number(self.cpu, address, 2, ILLEGAL)

    def stopped_at(self) -> int:
        """Unicorn has stepped over an instruction that it does not know."""
        return int(self.cpu.reg_read(self.pc)) - 4

    def stand_in(self) -> int | None:
        """Does the work of that instruction. Gives where to go on, or None if it cannot."""
        pc = self.stopped_at()
        if pc in self.hidden:
            return self.stand_in_for_compressed(self.hidden[pc], pc + 2)
        code = read_number(self.cpu, pc, 4)
        first, second = self.get(bits(code, 19, 15)), self.get(bits(code, 24, 20))
        if (result := compute(code, first, second, self.width)) is None:
            return None
        self.set(bits(code, 11, 7), result)
        return pc + 4

    def stand_in_for_compressed(self, code: int, following: int) -> int | None:
        first, second = 8 + bits(code, 9, 7), 8 + bits(code, 4, 2)
        if is_a(PUSH_OR_POP, code):
            return self.push_or_pop(code, following)
        if is_a(MOVE_TWO, code):
            self.move_arguments(code)
        elif is_a(LOAD_OR_STORE, code):
            self.move_small(code, self.get(first), second)
        elif not bits(code, 5, 5):  # c.mul
            self.set(first, self.get(first) * self.get(second))
        elif operation := COMPRESSED_UNARY.get(bits(code, 4, 2)):
            self.set(first, operation(self.get(first)))
        else:
            return None
        return following

    def move_small(self, code: int, base: int, register: int) -> None:
        """c.lbu, c.lh, c.lhu, c.sb and c.sh."""
        is_half, flag = bits(code, 10, 10), bits(code, 6, 6)
        address = base + 2 * bits(code, 5, 5) + (0 if is_half else flag)
        if bits(code, 11, 11):
            return write_number(self.cpu, address, 1 + is_half, self.get(register))
        value = read_number(self.cpu, address, 1 + is_half)
        self.set(register, signed(value, 16) if is_half and flag else value)

    def move_arguments(self, code: int) -> None:
        """cm.mva01s and cm.mvsa01."""
        for argument, saved in (A0, SAVED[bits(code, 9, 7)]), (A1, SAVED[bits(code, 4, 2)]):
            target, source = (argument, saved) if bits(code, 6, 6) else (saved, argument)
            self.set(target, self.get(source))

    def push_or_pop(self, code: int, following: int) -> int:
        kind, last, size = bits(code, 15, 8), bits(code, 7, 4), self.word_bytes
        registers = [RA, *(SAVED if last == 15 else SAVED[:last - 4])]
        frame = -(-len(registers) * size // 16) * 16 + 16 * bits(code, 3, 2)
        top = self.get(SP) + (0 if kind == PUSH else frame)
        for depth, register in enumerate(reversed(registers), 1):
            if kind == PUSH:
                write_number(self.cpu, top - depth * size, size, self.get(register))
            else:
                self.set(register, read_number(self.cpu, top - depth * size, size))
        self.set(SP, top - frame if kind == PUSH else top)
        if kind == POP_AND_RETURN_0:
            self.set(A0, 0)
        return following if kind in (PUSH, POP) else self.get(RA)
