"""The example of three clients, and kheap.hpp in the hands of compilers and gdb."""

import re

import pytest
from conftest import ROOT, run

TOTALS = r"(?:kh\| )?budget {}: live (\d+), limit (\d+)\n(?:kh\| )?  peak (\d+), failures (\d+)\n"


def account(answer, name):
    numbers = re.search(TOTALS.format(name), answer).groups()
    return dict(zip(["live", "limit", "peak", "failures"], map(int, numbers)))


def steps_done(answer):
    return {name: int(done) for name, done in re.findall(r"(\w+): (\d+) of 100 steps", answer)}


@pytest.mark.parametrize("board", ["mps2-an385", "microbit"])
def test_one_client_leaks_to_its_limit_while_the_others_carry_on(make, board):
    result = make("sharing", f"BOARD={board}", input="run\ncheck\n")
    assert (result.returncode, result.stderr) == (0, "")
    _, first_run, dump, restart, stats, second_run, check, _ = result.stdout.split("kheap> ")

    done = steps_done(first_run)
    assert done["display"] == done["network"] == 100 and 0 < done["plugin"] < 100
    leaking = account(dump, "plugin")
    assert leaking["live"] == leaking["limit"] and leaking["failures"] == 100 - done["plugin"]
    assert re.search(r"last failure: size 120, .* over budget\nkh\|   budget plugin\n", dump)
    assert "failures 0, errors 0" in dump

    bank = re.search(r"(?s)region (\w+): size 2560,(.*)set apart: \1\n", dump)
    assert sum(int(count or 1) for count in re.findall(r"\[X\](?:x(\d+))?=", bank[2])) == 4

    assert f"\n{leaking['live'] // 128} blocks freed\n" in restart
    assert account(stats, "plugin") == leaking | {"live": 0}
    for name in "display", "network":
        assert account(stats, name) == account(dump, name)
        assert account(stats, name)["live"] > 0 == account(stats, name)["failures"]
    assert steps_done(second_run) == done and "check: ok" in check


# A header of a program that was written for an earlier release may declare the struct itself.
USER = """
extern "C" { struct kheap; void start(struct kheap *heap); }
#include "kheap.hpp"
kheap_t *kheap;
template class kheap::allocator<long>;
int *first(kheap_t *heap) { start(heap); return kheap::allocator<int>(heap).allocate(1); }
"""


@pytest.mark.parametrize("flags", ["-std=c++11 -fno-exceptions", "-std=c++20 -DKHEAP_BUDGETS=1"])
@pytest.mark.parametrize("compiler", ["arm-none-eabi-g++", "clang++"])
def test_the_header_is_clean_under_strict_warnings(compiler, flags):
    warnings = "all extra pedantic conversion shadow undef non-virtual-dtor".split()
    command = [compiler, *flags.split(), *(f"-W{name}" for name in warnings), f"-I{ROOT}/kheap"]
    result = run([*command, "-fsyntax-only", "-xc++", "-"], input=USER)
    assert (result.returncode, result.stderr) == (0, "")


def test_gdb_sees_the_heaps_own_fields_from_a_file_that_includes_the_header(build, tmp_path):
    source = tmp_path / "main.cpp"
    source.write_text("""#include "kheap.hpp"
        extern "C" void abort() { __builtin_trap(); }
        kheap_t *heap;
        extern "C" int main() {
            return !kheap::allocator<int>(heap = kheap_default()).allocate(1);
        }""")
    command = build(source, cflags="-fno-exceptions")
    assert run(command).returncode == 0
    result = run(["gdb-multiarch", "-batch", "-ex", "ptype heap->failures", command[-1]])
    assert (result.stdout, result.stderr) == ("type = unsigned long\n", "")


def test_clang_has_no_warning_about_a_number_of_budgets():
    flags = ["-Wall", "-Wextra", "-DKHEAP_BUDGETS=3", "-DKHEAP_WATCH=1"]
    result = run(["clang", *flags, "-fsyntax-only", "kheap/kheap.c"])
    assert (result.returncode, result.stderr) == (0, "")
