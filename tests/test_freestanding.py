"""The library needs nothing from outside but the two linker symbols, however it is compiled.

Each build takes seconds, so the options are spread over the builds instead of multiplied out.
"""

from functools import cache

import pytest
from conftest import ROOT, run

SOURCES = sorted((ROOT / "kheap").glob("*.c"))
COMMON = "-std=c11 -Wall -Wextra -Wconversion -Werror -pipe -ffunction-sections -fdata-sections"
LINKER_SYMBOLS = {"__kheap_start", "__kheap_end"}

# Without -ffreestanding, gcc's stdint.h includes the C library's.
RISCV = "riscv64-unknown-elf-gcc --specs=picolibc.specs"
COMPILERS = {
    "m0": "arm-none-eabi-gcc -mthumb -mcpu=cortex-m0",
    "arm7": "arm-none-eabi-gcc",
    "arm9": "arm-none-eabi-gcc -mcpu=arm926ej-s",
    "rv32": f"{RISCV} -march=rv32imac -mabi=ilp32",
    "rv64": f"{RISCV} -march=rv64imac -mabi=lp64",
    "clang-m0": "clang --target=thumbv6m-none-eabi",
    "clang-arm7": "clang --target=armv4t-none-eabi -ffreestanding",
    "clang-arm9": "clang --target=armv5te-none-eabi -ffreestanding",
}

# Cortex-M0 lacks the most instructions. A hosted compiler is the freest to call the C library.
BUILDS = [
    ("m0", "-O0 -DKHEAP_DEBUG=1"),
    ("m0", "-Og -DKHEAP_POLICY=KHEAP_ADDRESS_FIT"),
    ("m0", "-O1"),
    ("m0", "-O1 -DKHEAP_DEBUG=1"),
    ("m0", "-Os -DKHEAP_DEBUG=1"),
    ("m0", "-O2 -DKHEAP_POOLS=0"),
    ("m0", "-O3"),
    ("m0", "-O0 -ffreestanding -DKHEAP_POLICY=KHEAP_POWER_OF_TWO"),
    ("m0", "-Os -ffreestanding"),
    ("arm7", "-O0"),
    ("arm9", "-Os"),
    ("rv32", "-Os"),
    ("rv64", "-O2 -DKHEAP_DEBUG=1"),
    ("clang-m0", "-O2 -ffreestanding -DKHEAP_DEBUG=1"),
    ("clang-arm7", "-O1 -mthumb -DKHEAP_DEBUG=1"),
    ("clang-arm9", "-O1"),
]


def run_compiler(compiler, options, *arguments, cwd):
    command = f"{COMPILERS[compiler]} {COMMON} {options}".split()
    result = run([*command, f"-I{ROOT / 'kheap'}", *arguments], cwd=cwd)
    assert (result.returncode, result.stderr) == (0, "")


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    @cache
    def objects(compiler, options):
        directory = tmp_path_factory.mktemp("objects")
        run_compiler(compiler, options, "-c", *SOURCES, cwd=directory)
        return sorted(directory.glob("*.o"))

    return objects


def symbols(objects, *kind):
    return set(run(["nm", "--just-symbols", *kind, *objects], check=True).stdout.split())


def outside_symbols(objects):
    defined = symbols(objects, "--defined-only", "--extern-only")
    return symbols(objects, "--undefined-only") - defined


@pytest.mark.parametrize("compiler, options", BUILDS)
def test_only_the_linker_symbols_come_from_outside(library, compiler, options):
    assert outside_symbols(library(compiler, options)) == LINKER_SYMBOLS


@pytest.mark.parametrize("sections", ["--no-gc-sections", "--gc-sections"])
def test_firmware_with_its_own_heap_links_without_the_linker_symbols(library, tmp_path, sections):
    firmware = [ROOT / "tests/firmware/own_heap.c", *library("m0", "-O1")]
    run_compiler("m0", f"-O1 -nostdlib -Wl,--entry=main,{sections}", *firmware, cwd=tmp_path)
