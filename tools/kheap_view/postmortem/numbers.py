"""What the stand-ins for missing instructions share."""

from __future__ import annotations

from typing import Any

Emulator = Any  # a unicorn.Uc, which has no type stubs


def bits(value: int, high: int, low: int) -> int:
    return value >> low & (1 << high - low + 1) - 1


def signed(value: int, width: int) -> int:
    value &= (1 << width) - 1
    return value - (value >> width - 1 << width)


def is_a(form: tuple[int, int], code: int) -> bool:
    """`form` is a mask, and the value of the bits under it."""
    return code & form[0] == form[1]


def read_number(cpu: Emulator, address: int, length: int) -> int:
    return int.from_bytes(cpu.mem_read(address, length), "little")


def write_number(cpu: Emulator, address: int, length: int, value: int) -> None:
    cpu.mem_write(address, (value & (1 << 8 * length) - 1).to_bytes(length, "little"))
