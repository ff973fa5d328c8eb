"""Other compilers, dialects and targets, and files that were built in different ways."""

import re

import pytest
from conftest import ROOT, run

GCC = ["arm-none-eabi-gcc", "-mthumb", "-mcpu=cortex-m3", "-ffreestanding", f"-I{ROOT}/kheap"]
CLANG = ["clang", "--target=thumbv7m-none-eabi", "-ffreestanding", f"-I{ROOT}/kheap"]


def assert_quiet(result):
    assert (result.returncode, result.stderr) == (0, "")


def compile_text(compiler, text, *flags, output="/dev/null"):
    return run([*compiler, *flags, "-xc", "-c", "-", "-o", output], input=text)


@pytest.mark.parametrize("dialect", ["-std=gnu99", "-std=c2x"])
@pytest.mark.parametrize("options", ["-DKHEAP_LOCK=KHEAP_LOCK_IRQ", "-DKHEAP_DEBUG=1"])
@pytest.mark.parametrize("compiler", [GCC, CLANG])
def test_the_library_is_clean_under_strict_warnings(compiler, dialect, options):
    """A Cortex-M0 faults on unaligned access, so casts get the closest look there."""
    warnings = "all extra conversion cast-align cast-qual shadow undef strict-prototypes".split()
    flags = [*(f"-W{name}" for name in warnings), "-mcpu=cortex-m0", dialect, options]
    assert_quiet(run([*compiler, *flags, "-fsyntax-only", "kheap/kheap.c"]))


@pytest.mark.parametrize("dialect", ["-std=gnu99", "-std=c11 -Wpedantic"])
def test_the_ports_are_clean_under_strict_warnings(dialect):
    warnings = "-Wall -Wextra -Wcast-align -Wcast-qual -Wshadow -Itests/ports/rtos".split()
    sources = ["kheap/kheap.c", *ROOT.glob("kheap/port/*.c")]
    assert_quiet(run([*GCC, *warnings, *dialect.split(), "-fsyntax-only", *sources]))


def test_the_headers_are_clean_in_cplusplus():
    flags = ["-Wall", "-Wextra", "-Wpedantic", "-std=c++11", "-DKHEAP_LOCK=KHEAP_LOCK_USER"]
    for compiler in GCC, CLANG:
        command = [*compiler, *flags, "-xc++", "-c", "-", "-o", "/dev/null"]
        assert_quiet(run(command, input='#include "kheap_console.h"'))


@pytest.mark.parametrize("target", ["msp430", "avr"])
def test_a_16_bit_target_is_refused(target):
    compiler = ["clang", f"--target={target}", "-ffreestanding", f"-I{ROOT}/kheap"]
    result = compile_text(compiler, '#include "kheap.h"')
    assert result.returncode != 0 and "32 bits or more" in result.stderr


@pytest.mark.parametrize("compiler", [GCC, CLANG])
@pytest.mark.parametrize("enums", ["-fshort-enums", "-fno-short-enums"])
def test_public_types_have_one_layout_for_every_compiler(compiler, enums):
    text = """#include "kheap_console.h"
        _Static_assert(sizeof(kheap_error_t) == 1, "");
        _Static_assert(offsetof(kheap_fault_t, address) == 4, "");"""
    assert_quiet(compile_text(compiler, text, enums))


# ---- Compilers without GNU's extensions, and a PC's checkers -------------------------------------

PROGRAM = ["-Ikheap", "kheap/kheap.c", "tests/integration/plain_c.c"]

NOT_GNU = """#include <stdbool.h>
    #include <stddef.h>
    #include <stdint.h>
    #undef __GNUC__
    #undef __clang__
    #undef __ELF__
    #undef __SIZEOF_POINTER__
    #undef __BIGGEST_ALIGNMENT__
    #undef __INT_MAX__
    """
OF_STANDARD_HEADERS = "builtin_offsetof|builtin_va_|gnuc_va_list"
EXTENSION = re.compile(rf"\b(?:__(?!kheap_|{OF_STANDARD_HEADERS})\w+|asm|typeof)\b|#pragma.*")


@pytest.mark.parametrize(
    "files, options",
    [
        ("kheap_console.h kheap_freertos.h", "-DKHEAP_DEBUG=1 -DKHEAP_LOCK=KHEAP_LOCK_USER"),
        ("kheap.h", "-DKHEAP_BUDGETS=1 -DKHEAP_WATCH=1 -DKHEAP_LOCK=KHEAP_LOCK_IRQ"),
        ("kheap.c", ""),
    ],
)
def test_another_compiler_sees_only_iso_c(files, options):
    text = NOT_GNU + "kheap_starts\n" + "".join(f'#include "{name}"\n' for name in files.split())
    flags = [*options.split(), "-O2", "-w", "-E", "-P", "-xc", "-"]
    code = run([*GCC, *flags], input=text, check=True).stdout.partition("kheap_starts")[2]
    assert "kheap_init" in code
    assert EXTENSION.findall(code) == []


def assert_runs(program, *launcher):
    result = run([*launcher, program])
    assert_quiet(result)
    assert "kh| check: ok" in result.stdout and "kh| pool " in result.stdout


def test_tcc_builds_and_runs_the_default_library(tmp_path):
    assert_quiet(run(["tcc", "-std=c11", "-Wall", *PROGRAM, "-o", tmp_path / "program"]))
    assert_runs(tmp_path / "program")


@pytest.mark.parametrize(
    "compiler, launcher",
    [("clang -fsanitize=memory -O1", ""), ("gcc -O1", "valgrind --quiet --error-exitcode=1")],
)
def test_memory_that_nothing_wrote_is_clean_under_a_checker(tmp_path, compiler, launcher):
    assert_quiet(run([*compiler.split(), *PROGRAM, "-o", tmp_path / "program"]))
    assert_runs(tmp_path / "program", *launcher.split())


def test_on_macos_a_heap_in_an_array_links_without_the_linker_symbols(tmp_path):
    compiler = ["clang", "--target=arm64-apple-macos11", "-ffreestanding", "-fno-stack-protector"]
    sources = [ROOT / "kheap/kheap.c", ROOT / "tests/firmware/own_heap.c"]
    assert_quiet(run([*compiler, f"-I{ROOT}/kheap", "-c", *sources], cwd=tmp_path))
    target = ["-flavor", "darwin", "-arch", "arm64", "-platform_version", "macos", "11", "11"]
    assert_quiet(run(["ld.lld", *target, "kheap.o", "own_heap.o"], cwd=tmp_path))


# ---- Options that must agree ---------------------------------------------------------------------

AGREES = '#include "api/kh_agree.h"\n'
PORT = '#include "api/kh_port.h"\n'
USER = '#include "kheap.h"\n'
IRQ = "-DKHEAP_LOCK=KHEAP_LOCK_IRQ"

# For each option, the flags of two files that differ in it.
DIFFERENCES = {
    "KHEAP_POLICY": ("", "-DKHEAP_POLICY=KHEAP_ADDRESS_FIT"),
    "KHEAP_POOLS": ("", "-DKHEAP_POOLS=0"),
    "KHEAP_LOCK": (IRQ, ""),
    "KHEAP_BASEPRI": (f"{IRQ} -DKHEAP_BASEPRI=0x40", f"{IRQ} -DKHEAP_BASEPRI=0x50"),
    "KHEAP_DEBUG": ("-DKHEAP_HARDEN=1", "-DKHEAP_DEBUG=1"),
    "KHEAP_CALLERS": ("", "-DKHEAP_CALLERS=1"),
    "KHEAP_BUDGETS": ("-DKHEAP_BUDGETS=2", "-DKHEAP_BUDGETS=3"),
    "KHEAP_WATCH": ("", "-DKHEAP_WATCH=1"),
    "KHEAP_CHAIN_DEPTH": ("-DKHEAP_DEBUG=1", "-DKHEAP_DEBUG=1 -DKHEAP_CHAIN_DEPTH=2"),
    "KHEAP_HARDEN": ("", "-DKHEAP_HARDEN=1"),
    "KHEAP_WIPE": ("", "-DKHEAP_WIPE=1"),
    "KHEAP_ALIGNMENT": ("", "-DKHEAP_ALIGNMENT=16"),
    "KHEAP_ASAN": ("", "-DKHEAP_ASAN=1"),
}


@pytest.fixture
def link(tmp_path):
    """Links files that are given as (text, flags), and keeps nothing of them."""

    def link_files(*files, compiler=GCC):
        objects = [tmp_path / f"{number}.o" for number in range(len(files))]
        for path, (text, flags) in zip(objects, files):
            assert_quiet(compile_text(compiler, text, *flags.split(), output=path))
        flags = ["-nostdlib", "-Wl,--gc-sections,--defsym=_start=0,-e,_start"]
        return run([*compiler, *objects, *flags], cwd=tmp_path)

    return link_files


def assert_differs(result, option):
    assert result.returncode != 0
    assert set(re.findall(r"(\w+)_differs_between_files", result.stderr)) == {option}


def test_every_option_must_agree_unless_only_the_library_reads_it():
    options = re.findall(r"#ifndef (KHEAP_\w+)", (ROOT / "kheap/kheap_config.h").read_text())
    assert set(options) - {"KHEAP_CONFIG_H", "KHEAP_QUARANTINE"} == set(DIFFERENCES)


@pytest.mark.parametrize("option", DIFFERENCES)
def test_an_option_that_differs_fails_the_link_and_is_named(link, option):
    assert_differs(link(*((AGREES, flags) for flags in DIFFERENCES[option])), option)


@pytest.mark.parametrize(
    "compiler, lto", [(GCC, "-flto"), (CLANG, ""), (CLANG, "-flto"), (CLANG, "-flto=thin")]
)
def test_values_are_compared_under_lto_and_lld(link, compiler, lto):
    same = [f"{IRQ} -DKHEAP_BASEPRI={flags}" for flags in (f"80 {lto}", f"5<<4 {lto}", "0x50")]
    assert_quiet(link(*((PORT, flags) for flags in same), compiler=compiler))
    assert_differs(link((PORT, lto), (PORT, f"{IRQ} {lto}"), compiler=compiler), "KHEAP_LOCK")


def test_a_users_file_that_counts_on_a_lock_needs_a_library_with_it(link):
    library = ('#include "kheap.c"\n', IRQ)
    assert_quiet(link(library, (USER, ""), (USER, IRQ)))
    assert_differs(link(library, (USER, "-DKHEAP_LOCK=KHEAP_LOCK_USER")), "KHEAP_LOCK")
