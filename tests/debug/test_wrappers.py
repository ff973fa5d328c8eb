"""With one caller, a report still names the user's line, and not operator new, strdup or free.

KHEAP_EVERY_BUILD=1 in the environment tries every library, processor and optimisation together.
"""

import itertools
import os
import re
import shlex
import sys

import pytest
from conftest import ROOT, run

SOURCE = "tests/debug/wrappers.cpp"
MARKS = {mark: number for number, line in enumerate((ROOT / SOURCE).read_text().splitlines(), 1)
         for mark in re.findall(r"; +/\* (\S+) \*/", line)}
SPECS = {"newlib": "", "nano": "--specs=nano.specs", "picolibc": "--specs=picolibc.specs"}
M0, M3, RV32 = "microbit", "mps2-an385", "virt-rv32"

# The last column says whose operators they are. Debian has no libstdc++ for RISC-V.
BUILDS = [
    (M0, "nano", "-Os", "libstdc++"), (M3, "newlib", "-O2", "libstdc++"),
    (M3, "picolibc", "-O0", "own"), (RV32, "picolibc", "-Os", "own"),
]
if os.environ.get("KHEAP_EVERY_BUILD"):
    LEVELS = "-O0", "-Os", "-O2"
    BUILDS = [*itertools.product([M0, M3], SPECS, LEVELS, ["libstdc++", "own"]),
              *itertools.product([RV32], ["picolibc"], LEVELS, ["own"])]
BUILDS.append((M3, "nano", "-O2 -flto", "libstdc++"))


def findings(make, options, board, libc, level, operators):
    own, config = operators == "own", "wrappers" + level.replace(" ", "")
    built = make(
        "program", f"BOARD={board}", f"CONFIG={config}", f"config.{config}={options}",
        f"OPTIMIZE={level}", f"program.sources={SOURCE} kheap/port/libc.c tests/ports/system.c",
        f"program.cflags={SPECS[libc]} -D_GNU_SOURCE {'-DOWN_NEW -fno-exceptions' * own}",
        f"program.libs={SPECS[libc]} -nostartfiles {'-nodefaultlibs -lc -lgcc' * ('rv' in board)}",
    )
    assert built.returncode == 0, built.stderr
    command = shlex.split(built.stdout)
    log = run(command, check=True).stdout
    result = run([sys.executable, "tools/kheap-view", "-", "--elf", command[-1]], input=log)
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


def check_finders(text):
    finders = re.findall(r"found by (.*)", text)
    marks = "free", "delete", "delete[]"
    assert finders == [f"free_twice() at {SOURCE}:{MARKS[mark]}" for mark in marks]


@pytest.mark.parametrize("choices", BUILDS, ids=" ".join)
def test_the_light_mode_names_the_users_lines(make, choices):
    text = findings(make, "-DKHEAP_CALLERS=1", *choices)
    leaks = dict(re.findall(r"(?m)^  (\d+) bytes in 1 block by (?:\w+\(\) at )?(.*)", text))
    assert leaks == {mark: f"{SOURCE}:{line}" for mark, line in MARKS.items() if mark.isdigit()}
    check_finders(text)


def test_a_release_build_names_the_line_of_a_double_free(make):
    check_finders(findings(make, "", M3, "newlib", "-O2", "libstdc++"))
