"""The post-mortem's part of the command line. It needs Unicorn only once it runs."""

from __future__ import annotations

import argparse
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from ..symbols.elf import BadElf
from .records import read_address

NEEDS = (
    "the post-mortem needs Unicorn: `pip install unicorn`, or `apt install python3-unicorn` and run"
    " it with /usr/bin/python3"
)


class RamFile(NamedTuple):
    path: Path
    address: int | None


def parse_address(text: str) -> int:
    if (address := read_address(text)) is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not an address in hex, such as 0x20001a40")
    return address


def parse_ram_file(text: str) -> RamFile:
    name, separator, address = text.rpartition("@")
    if not separator or Path(text).exists():
        return RamFile(Path(text), None)
    return RamFile(Path(name), parse_address(address))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("post-mortem, in place of a log; it needs --elf").add_argument
    add("--ram", metavar="FILE[@ADDRESS]", type=parse_ram_file, action="append", default=[],
        help="a copy of the RAM, raw, Intel HEX or S-records; give one for each bank")
    add("--core", metavar="FILE", type=Path, help="a core file")
    add("--heap", help="a kheap_t * variable, or a heap's address in hex, for another heap")
    add("--owner", metavar="ADDRESS", type=parse_address, action="append", default=[],
        help="say which block holds this address")


def is_wanted(arguments: argparse.Namespace) -> bool:
    return bool(arguments.ram or arguments.core)


def check_arguments(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> None:
    if is_wanted(arguments) and arguments.log:
        parser.error("give either a log, or --ram or --core")
    if is_wanted(arguments) and not arguments.elf:
        parser.error("--ram and --core need --elf")
    if not is_wanted(arguments) and (arguments.owner or arguments.heap):
        parser.error("--owner and --heap need --ram or --core")
    if not is_wanted(arguments) and not arguments.log:
        parser.error("give a log, or --ram or --core")


def input_files(arguments: argparse.Namespace) -> list[Path]:
    return [ram.path for ram in arguments.ram] + ([arguments.core] if arguments.core else [])


def examine(arguments: argparse.Namespace) -> bytes:
    """Gives a dump with its check, the leaks if the build records callers, and the owners."""
    try:
        from .device import Device
        from .files import Program, read_banks, read_core
    except ImportError:
        raise BadElf(NEEDS) from None
    program = Program(arguments.elf)
    memory = read_core(arguments.core, program) if arguments.core else []
    memory += read_banks(arguments.ram, program)
    return Device(program, memory).examine(arguments.heap, arguments.owner)


def present(remains: bytes, findings: Iterable[str]) -> Iterator[str]:
    """The user has not seen this log. So show its dump, and leave out its line numbers."""
    for line in remains.decode("ascii", "replace").splitlines()[1:]:
        yield line.removeprefix("kh| ")
        if line.startswith("kh| check:"):
            break
    for finding in findings:
        yield re.sub(r"^line \d+: ", "", finding)
