"""Call chains, from firmware under QEMU to the lines that kheap-view names."""

import re
import sys

import pytest
from conftest import ROOT, make_value, run
from kheap_view.symbols.origin import bare_name, is_users_code, shorten

SERVICE = "tests/debug/service.cpp"


def findings(command):
    log = run(command)
    assert log.returncode == 0, log.stdout
    result = run([sys.executable, "tools/kheap-view", "-", "--elf", command[-1]], input=log.stdout)
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


def at(function, comment):
    lines = (ROOT / SERVICE).read_text().splitlines()
    (number,) = [i for i, line in enumerate(lines, 1) if f"/* {comment} */" in line]
    return f"{function} at {SERVICE}:{number}\n"


@pytest.mark.parametrize("optimisation", ["-O2", "-O0"])
def test_reports_lead_with_the_users_line_through_prebuilt_libraries(build, optimisation):
    text = findings(build(
        SERVICE, "kheap/port/libc.c", "tests/ports/system.c", config="debug", stack="4K",
        heap="64K", cflags=f"--specs=nano.specs -D_GNU_SOURCE {optimisation}",
        libs="--specs=nano.specs -nostartfiles",
    ))
    leaks, _, fault = text.partition("write after free")
    assert f"66 bytes in 3 blocks by {at('copy_topic()', 'strdup')}" in leaks
    assert f"60 bytes in 3 blocks by {at('add_sensor()', 'new')}" in leaks
    assert f"198 bytes in 3 blocks by {at('add_sensor()', 'vector')}" in leaks
    assert f"153 bytes in 3 blocks by {at('name_channel(long)', 'map')}" in leaks
    assert leaks.count(f" by {at('name_channel(long)', 'map')}") == 2  # and the map's nodes
    assert "through operator new\n" in leaks
    assert f"called from {at('make_buffer()', 'through the wrapper')}" in leaks
    assert f"allocated by {at('add_sensor()', 'new')}" in fault
    assert at("remove_sensor()", "delete") in fault.partition("freed by")[2]


@pytest.mark.parametrize("board", ["microbit", "mps2-an385", "virt-rv32"])
def test_chains_are_exact_and_end_by_themselves(build, board):
    text = findings(build(
        "tests/debug/contexts.c", "kheap/port/libc.c", board=board, config="debug", stack="4K",
        cflags="--specs=picolibc.specs -D_GNU_SOURCE", libs="--specs=picolibc.specs -nostartfiles",
    ))
    chains = {
        int(size): re.findall(r"(\w+) at ", chain)
        for size, chain in re.findall(r"(\d+) bytes in 1 block by (.*\n(?:    .*\n)*)", text)
    }
    handler = ["machine_timer_handler", "timer_trap"] if "virt" in board else ["SVC_Handler"]
    outer = ["main", "board_start"]
    assert chains == {
        10: ["leak", "in_handler", *handler],
        20: ["leak", "with_large_frame", *outer],
        30: ["leak", "with_moving_stack", *outer],
        40: ["leak", *["recurse"] * (len(chains[40]) - 1)],
        50: ["through_libc", *outer],
        70: ["leak", "task"],
    }
    assert len(chains[40]) >= 10
    assert re.search(r"120 bytes in 2 blocks by leak .*\n.* with_smashed_stack .*\n  \d", text)


def test_a_port_may_lie_beyond_the_librarys_constants(tmp_path):
    """With one pattern for both, a script puts each file's constants before the next one's code."""
    apart, mixed = "*(.text .text.*) *(.rodata .rodata.*)", "*(.text .text.* .rodata .rodata.*)"
    script = (ROOT / "examples/minimal/board.ld").read_text()
    assert apart in script
    (tmp_path / "board.ld").write_text(script.replace(apart, mixed))
    source = """#include "kheap.h"
        #include <stdio.h>
        #include <string.h>
        static void put(void *file, const char *text, size_t size) { fwrite(text, 1, size, file); }
        char *name;
        int main(void) { name = strdup("leak"); kheap_leaks(kheap_default(), put, stdout); }
    """
    run([
        "arm-none-eabi-gcc", "-mthumb", "-mcpu=cortex-m3", "-Os", "-g", "-DKHEAP_DEBUG=1",
        "-Ikheap", "-xc", "-", "examples/minimal/board.c", "kheap/kheap.c", "kheap/port/libc.c",
        "--specs=nano.specs", "--specs=rdimon.specs", "-nostartfiles", "-Wl,--gc-sections",
        f"-T{tmp_path}/board.ld", "-Tlinker/kheap.ld", "-Wl,--defsym=__kheap_limit=__StackLimit",
        "-o", tmp_path / "app.elf",
    ], input=source, check=True)
    text = findings([*make_value("$(call launch,mps2-an385,)"), tmp_path / "app.elf"])
    assert "5 bytes in 1 block by main at " in text


@pytest.mark.parametrize("function, file, is_users", [
    ("on_message", "/home/me/firmware/queue.c", True),
    ("handle(std::string const&)", "/usr/src/app/main.cpp", True),
    ("xQueueGenericCreate", "/sdk/FreeRTOS/queue.c", False),
    ("operator new(unsigned int)", "/home/me/firmware/new.cpp", False),
    ("void std::vector<int>::resize(int)", "vector.h", False),
    ("allocate", "C:\\gcc\\arm-none-eabi\\include\\c++\\12\\bits\\new_allocator.h", False),
    ("_strdup_r", "../../newlib/libc/string/strdup_r.c", False),
    ("vendor_init", "", False),
])
def test_the_users_code_is_told_from_libraries(function, file, is_users):
    assert is_users_code(function, file) == is_users


def test_the_arguments_of_templates_are_left_out():
    assert shorten("std::map<int, std::pair<a, b> >::operator[](int)") == (
        "std::map<>::operator[](int)"
    )
    assert shorten("Box<int>::operator<<(int)") == "Box<>::operator<<(int)"
    assert shorten("a < b") == "a < b"
    assert bare_name("std::node<int>* std::tree<int>::make<a>(int const&)") == "std::tree<>::make<>"
    assert bare_name("std::less<int>::operator()(int, int) const") == "std::less<>::operator()"
