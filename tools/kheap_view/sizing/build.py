"""Compiling sizer.c with the library as the device has it, and finding the programs for that."""

from __future__ import annotations

import re
import shutil
import subprocess
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from .trace import Device, SizingError

HERE = Path(__file__).resolve().parent
# pip puts the library's sources inside this package. In a checkout they are at the top.
LIBRARY = HERE / "library" if (HERE / "library").is_dir() else HERE.parents[2] / "kheap"

# A lock moves no block, and needs a board.
UNUSED_MACROS = "KHEAP_LOCK", "KHEAP_BASEPRI"


class Program(NamedTuple):
    names: tuple[str, ...]  # the usual one first
    package: str  # Debian's

    def find(self) -> str | None:
        return next(filter(None, map(shutil.which, self.names)), None)


class Processor(NamedTuple):
    compiler: Program
    emulator: Program
    flags: tuple[str, ...]

    def missing(self) -> list[Program]:
        return [program for program in (self.compiler, self.emulator) if not program.find()]


def qemu(processor: str) -> Program:
    return Program((f"qemu-{processor}", f"qemu-{processor}-static"), "qemu-user")


ARM_GCC = Program(("arm-none-eabi-gcc",), "gcc-arm-none-eabi")
RISCV_GCC = Program(("riscv64-unknown-elf-gcc", "riscv32-unknown-elf-gcc", "riscv-none-elf-gcc"),
                    "gcc-riscv64-unknown-elf")

# By the size of a pointer. That and the options decide the layout, so either of two will do.
PROCESSORS = {
    4: [Processor(ARM_GCC, qemu("arm"), ("-mthumb", "-mcpu=cortex-m3")),
        Processor(RISCV_GCC, qemu("riscv32"), ("-march=rv32imac", "-mabi=ilp32"))],
    8: [Processor(RISCV_GCC, qemu("riscv64"), ("-march=rv64imac", "-mabi=lp64"))],
}


def choose_processor(word: int) -> Processor:
    processor = min(PROCESSORS[word], key=lambda each: len(each.missing()))
    if missing := processor.missing():
        names = " and ".join(program.names[0] for program in missing)
        packages = " ".join(program.package for program in missing)
        raise SizingError(f"sizing needs {names}, which PATH lacks. On Debian or Ubuntu, also under"
                          f" WSL, run `apt install {packages}`")
    return processor


def traced_macros(device: Device) -> dict[str, str]:
    options = {name: value for name, value in device.options.items()
               if name not in ("word", "alignment")}
    if "policy" in options:
        options["policy"] = "KHEAP_" + options["policy"].upper().replace("-", "_")
    return {f"KHEAP_{name.upper()}": value for name, value in options.items()}


def refuse_unknown_options(names: Iterable[str]) -> None:
    """The compiler would ignore one that is misspelt, and the size would be the default's."""
    known = re.findall(r"\w+", (LIBRARY / "kheap_config.h").read_text(encoding="utf-8"))
    for name in names:
        if name.upper().startswith("KHEAP") and name not in known:
            raise SizingError(f"kheap has no option {name}")


@dataclass
class Build:
    """The library as the release firmware has it."""

    word: int
    alignment: int
    macros: dict[str, str]

    @classmethod
    def of(cls, device: Device, definitions: Sequence[str]) -> Build:
        """The user's definitions, each NAME or NAME=VALUE, overrule what the trace says."""
        parts = (definition.partition("=") for definition in definitions)
        chosen = {name: value if equals else "1" for name, equals, value in parts}
        refuse_unknown_options(chosen)
        traced = traced_macros(device)
        if "KHEAP_POLICY" in chosen:  # which has its own default for the pools
            traced.pop("KHEAP_POOLS", None)
        if "KHEAP_DEBUG" in chosen:  # likewise
            traced.pop("KHEAP_HARDEN", None)
        macros = {name: value for name, value in (traced | chosen).items()
                  if name not in UNUSED_MACROS}
        alignment = macros.pop("KHEAP_ALIGNMENT", str(device.alignment))
        if alignment not in (str(2 * device.word), "16"):
            raise SizingError(f"no device has {8 * device.word}-bit pointers and an alignment of "
                              f"{alignment}")
        return cls(device.word, int(alignment), macros)

    @property
    def flags(self) -> list[str]:
        return [f"-D{name}={value}" for name, value in sorted(self.macros.items())]

    def compile(self, folder: Path) -> list[str]:
        """Gives the command that runs the sizer."""
        processor, sizer = choose_processor(self.word), folder / "sizer"
        compiler, emulator = str(processor.compiler.find()), str(processor.emulator.find())
        sources = HERE / "sizer.c", HERE / "sizer_entry.S", LIBRARY / "kheap.c"
        compiled = subprocess.run(
            [compiler, *processor.flags, "-std=c11", "-O2", "-ffreestanding", f"-I{LIBRARY}", "-I.",
             f"-DKHEAP_ALIGNMENT={self.alignment}", *self.flags, *map(str, sources), "-nostdlib",
             "-lgcc", "-o", str(sizer)],
            stdin=subprocess.DEVNULL, capture_output=True, errors="replace")
        if compiled.returncode:
            errors = [line for line in compiled.stderr.splitlines() if "error" in line]
            raise SizingError(f"{compiler} cannot build kheap with {self.options}: "
                              f"{errors[0] if errors else compiled.stderr.strip()}")
        return [str(Path(emulator).absolute()), str(sizer.absolute())]

    @property
    def options(self) -> str:
        return " ".join(self.flags) or "the default options"
