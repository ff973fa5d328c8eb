"""One step of the unwinder, from calls in real libraries, against the compiler's own record.

Debug information says where each function keeps its return address. The unwinder never sees it.
"""

import bisect
import os
import re
from collections import Counter
from typing import NamedTuple

import pytest
from conftest import ROOT, run
from kheap_view.postmortem.cpu import Processor
from kheap_view.postmortem.files import Piece, Program

STACK, STACK_BYTES = 0x20000000, 0x20000
FRAME = STACK + 0x4000  # the stack pointer of the function in question; the probe runs below it
FRAME_POINTER = FRAME + 0x40
RESULT = FRAME - 16

# KHEAP_EVERY_CALL=1 tries them all, and `pytest -s` shows the counts.
STRIDE = 1 if os.environ.get("KHEAP_EVERY_CALL") else 5

ARM = "arm-none-eabi-"
RISCV = "riscv64-unknown-elf-"
RISCV_FLAGS = "--specs=picolibc.specs -mcmodel=medany"
TARGETS = {
    "m0": (ARM, "-mthumb -mcpu=cortex-m0 -Os", "-lc_nano"),
    "m3": (ARM, "-mthumb -mcpu=cortex-m3 -O2", "-lstdc++_nano"),
    "m4": (ARM, "-mthumb -mcpu=cortex-m4 -mfloat-abi=hard -O2", "-lc"),
    "rv32": (RISCV, f"-march=rv32imac -mabi=ilp32 {RISCV_FLAGS} -Os", "-lc"),
    "rv64": (RISCV, f"-march=rv64imac -mabi=lp64 {RISCV_FLAGS} -O2", "-lc"),
}
CALL = re.compile(r"^ *([0-9a-f]+):\t([0-9a-f ]+)\t(?:blx?|jalr?)\t(?!t0)", re.MULTILINE)


class Rule(NamedTuple):
    start: int
    end: int
    stack_pointer: int | None  # of the caller
    slot: int | None  # of the return address


def read_rule(start, end, columns):
    base = re.fullmatch(r"(r13|sp|r7|s0)\+(\d+)", columns["CFA"])
    saved = re.fullmatch(r"c-(\d+)", columns.get("ra", ""))
    if not base or not saved:
        return Rule(start, end, None, None)
    top = (FRAME if base[1] in ("r13", "sp") else FRAME_POINTER) + int(base[2])
    return Rule(start, end, top, top - int(saved[1]))


def read_rules(prefix, image):
    text = run([f"{prefix}readelf", "--debug-dump=frames-interp", image]).stdout
    rules = []
    for end, table in re.findall(r"FDE .*pc=\w+\.\.(\w+)\n((?:.+\n)+)", text):
        heading, *rows = (re.sub(r" \(\w+\)", "", row).split() for row in table.splitlines())
        rules += [read_rule(int(r[0], 16), int(end, 16), dict(zip(heading, r))) for r in rows]
    return sorted(rules, key=lambda rule: rule.start)


def calls_with_rules(prefix, image):
    rules = read_rules(prefix, image)
    starts = [rule.start for rule in rules]
    for address, code in CALL.findall(run([f"{prefix}objdump", "-d", image]).stdout):
        call = int(address, 16)
        rule = rules[bisect.bisect(starts, call) - 1]
        if rule.start <= call < rule.end and rule.slot:
            yield call + len(code.replace(" ", "")) // 2, rule


class Probe:
    """Each word of the stack holds its own address, so a result shows which one was read."""

    def __init__(self, image):
        program = Program(image)
        self.entry = program.function("probe")
        self.cpu = Processor(program.machine, program.word_bytes)
        for piece in program.constants:
            self.cpu.load(piece)
        words = range(STACK, STACK + STACK_BYTES, program.word_bytes)
        self.cpu.load(Piece(STACK, b"".join(map(self.cpu.pack, words))))

    def unwind(self, pc):
        self.cpu.write(RESULT, self.cpu.pack(FRAME))
        slot = self.cpu.call(self.entry, [pc, RESULT, FRAME_POINTER], stack=RESULT)
        return self.cpu.read_word(RESULT), slot


def link(target, image):
    prefix, flags, library = TARGETS[target]
    run(
        [f"{prefix}gcc", *flags.split(), "-DKHEAP_DEBUG=1", f"-I{ROOT}/kheap", "-nostdlib"]
        + ["tests/debug/probe.c", "-Wl,--whole-archive", library, "-Wl,--no-whole-archive", "-lgcc"]
        + ["-Ttests/debug/probe.ld", "-Wl,--no-gc-sections,--allow-multiple-definition"]
        + ["-Wl,--unresolved-symbols=ignore-all,--noinhibit-exec", "-o", image],
        check=True,
    )
    return prefix


@pytest.mark.parametrize("target", TARGETS)
def test_a_frame_is_unwound_rightly_or_not_at_all(target, tmp_path):
    image = tmp_path / "probe.elf"
    prefix = link(target, image)
    probe = Probe(image)
    counts, wrong = Counter(), []
    calls = list(calls_with_rules(prefix, image))
    for pc, rule in calls[::STRIDE]:
        stack_pointer, slot = probe.unwind(pc)
        counts["found" if slot else "ended"] += 1
        if slot and (stack_pointer, slot) != (rule.stack_pointer, rule.slot):
            wrong.append(hex(pc))
    print(f"{target}: {dict(counts)}, wrong {len(wrong)}")
    assert not wrong
    assert counts["found"] > 400 and counts["found"] > 0.85 * counts.total()
