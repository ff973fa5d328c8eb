"""The manual's samples of output are what the programs print. `make samples` writes them again."""

import os
import re
import sys
from functools import cache

import pytest
from conftest import ROOT, run
from console_session import PROMPT

VIEW = [sys.executable, "tools/kheap-view"]
LOGS = "tests/view/logs"
DOUBLE_FREE = "mark\nalloc 30\nleaks\nfree 1\nfree 1\n"


def part(text, first, last):
    """From the first line that starts with one pattern to the next that starts with another."""
    return re.search(rf"(?ms)^{first}.*?^{last}[^\n]*\n", text)[0]


class Programs:
    """Each method that SAMPLES names gives the text that should stand in place of `old`."""

    def __init__(self, make, build, build_dir):
        self.build, self.build_dir = build, build_dir
        self.demo = cache(lambda config, typed: make("run", f"CONFIG={config}", input=typed).stdout)

    def dump(self, old):
        return part(self.demo("default", ""), r"kh\| kheap dump", r"kh\| end")

    def session(self, old):
        typed = "".join(re.findall(rf"{PROMPT}(.*\n)", old))
        output = self.demo("default", typed)
        return output[output.index(PROMPT):output.rindex(PROMPT)]

    def report(self, old):
        return part(self.demo("debug", DOUBLE_FREE), re.escape(old.splitlines()[0]), r"kh\| end")

    def trace(self, old):
        config = "debug" if "trace v2" in old else "watch"
        log = run(self.build("tests/view/traced.c", config=config, heap="32K")).stdout
        return log if config == "watch" else part(log, "kt", r"kt\| 3 ")

    def findings(self, old):
        log, elf = self.demo("debug", DOUBLE_FREE), self.build_dir / "mps2-an385/debug/demo.elf"
        text = part(run([*VIEW, "-", "--elf", elf], input=log).stdout, "line", "  found by")
        return re.sub(r"(?m)^    .*\n", "", text)

    def stored_fault(self, old):
        return part(run([*VIEW, f"{LOGS}/v3-planted.log"]).stdout, "line", "    called from")

    def stored_growth(self, old):
        return part(run([*VIEW, f"{LOGS}/v3-light.log"]).stdout, "one caller", "  to judge")

    def size(self, old):
        command = re.search(r"```sh\n(.*--size)\n", (ROOT / "docs/sizing.md").read_text())[1]
        return part(run(["sh", "-c", command]).stdout, "kheap needs", "  Replayed")


# A page, how the sample starts, and what makes it.
SAMPLES = [
    ("README.md", r"kh\| kheap dump", Programs.dump),
    ("docs/console.md", PROMPT, Programs.session),
    ("docs/debugging.md", r"line \d+: 30 bytes", Programs.findings),
    ("docs/formats.md", r"kh\| kheap fault", Programs.report),
    ("docs/formats.md", r"kh\| kheap leaks", Programs.report),
    ("docs/formats.md", r"kt\| kheap trace v2", Programs.trace),
    ("docs/formats.md", r"kt\| kheap trace v3", Programs.trace),
    ("docs/sizing.md", "kheap needs", Programs.size),
    ("docs/viewer.md", r"line \d+: overrun", Programs.stored_fault),
    ("docs/viewer.md", "one caller", Programs.stored_growth),
]


@pytest.fixture(scope="module")
def programs(make, build, build_dir):
    return Programs(make, build, build_dir)


def without_callers(text):
    """They move with every change to the code or the compiler, and so do the sums."""
    return re.sub(r"\b(by|from|caller|sum)( 0x\w+)+| #[0-9a-f]+$", r"\1", text, flags=re.MULTILINE)


@pytest.mark.parametrize("page, start, maker", SAMPLES, ids=[" ".join(s[:2]) for s in SAMPLES])
def test_a_sample_is_what_the_program_prints(programs, page, start, maker):
    text = (ROOT / page).read_text()
    sample = re.search(rf"(?s)```text\n({start}.*?)```", text)
    true = maker(programs, sample[1])
    if os.environ.get("KHEAP_REWRITE_SAMPLES"):
        (ROOT / page).write_text(text[:sample.start(1)] + true + text[sample.end(1):])
    else:
        assert without_callers(sample[1]) == without_callers(true), "run `make samples`"


def test_the_cost_of_a_debug_block_is_what_each_processor_has():
    table = re.findall(r"(?m)^\| (?:bytes added|the same with).*?((?: \d+ \|){3})$",
                       (ROOT / "docs/debugging.md").read_text())
    compilers = ("arm-none-eabi-gcc -mthumb -mcpu=cortex-m3",
                 "riscv64-unknown-elf-gcc -march=rv32imac -mabi=ilp32", "riscv64-unknown-elf-gcc")
    for row, options in zip(table, ([], ["-DKHEAP_CHAIN_DEPTH=1"]), strict=True):
        for compiler, cost in zip(compilers, re.findall(r"\d+", row), strict=True):
            source = f'#include "debug/kh_record.h"\n_Static_assert(KH_OVERHEAD == {cost}, "");'
            flags = "-ffreestanding", "-Ikheap", "-DKHEAP_DEBUG=1", "-fsyntax-only", "-xc", "-"
            assert run([*compiler.split(), *options, *flags], source).returncode == 0, compiler
