"""The library needs nothing from outside but the two linker symbols, however it is compiled."""

import pytest
from conftest import ROOT, make_value, run

SOURCES = sorted((ROOT / "kheap").glob("*.c"))
STRICT = ["-std=c11", "-Wall", "-Wextra", "-Wconversion", "-Werror", f"-I{ROOT / 'kheap'}"]
LINKER_SYMBOLS = {"__kheap_start", "__kheap_end"}

ARM = ["arm-none-eabi-gcc", "-mthumb"]
# Without -ffreestanding, gcc's stdint.h includes the C library's.
RISCV = ["riscv64-unknown-elf-gcc", "--specs=picolibc.specs"]
GCC = {
    "cortex-m0": [*ARM, "-mcpu=cortex-m0"],
    "cortex-m3": [*ARM, "-mcpu=cortex-m3"],
    "rv32imac": [*RISCV, "-march=rv32imac", "-mabi=ilp32"],
    "rv64imac": [*RISCV, "-march=rv64imac", "-mabi=lp64"],
}


def options_of(config):
    """Objects for link-time optimisation hold no code yet, so only the -D flags are taken."""
    return [flag for flag in make_value(f"$(config.{config})") if flag.startswith("-D")]


def compile_library(directory, *command):
    result = run([*command, *STRICT, "-c", *SOURCES], cwd=directory)
    assert (result.returncode, result.stderr) == (0, "")
    return sorted(directory.glob("*.o"))


def outside_symbols(objects):
    def names(kind):
        return set(run(["nm", "--just-symbols", *kind, *objects], check=True).stdout.split())

    return names(["--undefined-only"]) - names(["--defined-only", "--extern-only"])


@pytest.mark.parametrize("environment", ["-fhosted", "-ffreestanding"])
@pytest.mark.parametrize("level", ["-O0", "-Os", "-O2", "-O3"])
@pytest.mark.parametrize("cpu", GCC)
def test_only_the_linker_symbols_come_from_outside(tmp_path, cpu, level, environment):
    objects = compile_library(tmp_path, *GCC[cpu], level, environment)
    assert outside_symbols(objects) == LINKER_SYMBOLS


def test_no_configuration_needs_more_on_the_smallest_core(tmp_path, every_config):
    objects = compile_library(tmp_path, *GCC["cortex-m0"], "-Os", *options_of(every_config))
    assert outside_symbols(objects) == LINKER_SYMBOLS


@pytest.mark.parametrize(
    "sections",
    [[], ["-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections"]],
    ids=["whole", "gc-sections"],
)
def test_firmware_with_its_own_heap_links_without_the_linker_symbols(tmp_path, sections):
    firmware = ["-nostdlib", "-Wl,--entry=main", ROOT / "tests/firmware/own_heap.c", *SOURCES]
    result = run([*GCC["cortex-m0"], *STRICT, "-O1", *sections, *firmware], cwd=tmp_path)
    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.parametrize(
    "target, config",
    [("thumbv6m-none-eabi", "default"), ("riscv64-unknown-elf", "debug")],
)
def test_clang_builds_the_library_without_warnings(tmp_path, target, config):
    clang = ["clang", f"--target={target}", "-ffreestanding", "-O2", *options_of(config)]
    assert len(compile_library(tmp_path, *clang)) == len(SOURCES)
