"""No call of the real library takes longer than its bound, or a path that the bound left out."""

import re
import shlex
import struct
from functools import cache
from itertools import pairwise
from pathlib import Path

import pytest
from bench import ADAPTER_INSTRUCTIONS, traces_in
from bound.knowledge import CALLS
from bound.library import Program
from bound.listing import DEBUG_FORMAT, LOOP_MARK, read_image
from bound.paths import RETURNED, State, in_instructions
from bound.stretches import End
from conftest import make_value
from emulator import Emulator
from footprint import Allocator
from replay import replay

MOST_REGIONS = 16
FLAGS = "-Os -DKHEAP_LOCK=KHEAP_LOCK_IRQ"


def column(output, number):
    """Of the table's rows, by call and number of regions. Each cell gives all its numbers."""
    rows = [line.split("|") for line in output.splitlines() if re.match(r"\| [^|]+\| +\d", line)]
    return {(row[1].strip(), int(row[2])): [int(word) for word in re.findall(r"\d+", row[number])]
            for row in rows}


@pytest.fixture(scope="module")
def bounds(make):
    result = make("bound", "CPU=cortex-m3", f"CFLAGS={FLAGS}", "REGIONS=1 2")
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


def test_make_bound_gives_every_figure_of_every_call(bounds):
    whole, cycles, locked, _, stack = (column(bounds, number) for number in range(3, 8))
    assert list(whole) == [(call, regions) for call in CALLS for regions in (1, 2)]
    assert all([0] < locked[row] <= whole[row] < cycles[row] for row in whole)
    assert whole["alloc", 1] < whole["alloc", 2] < whole["alloc, with a hook", 2]
    assert [0] < stack["free", 1] < stack["free, with misuse", 1]
    notes = " ".join(bounds.split())
    assert "computed, not measured" in notes and "only for code below 0x20000000" in notes


def test_the_checks_of_a_stack_protector_are_counted(make, bounds):
    result = make("bound", "CPU=cortex-m3", "REGIONS=1", f"CFLAGS={FLAGS} -fstack-protector-strong")
    assert (result.returncode, result.stderr) == (0, "")
    row = "free, with misuse", 1
    assert column(result.stdout, 3)[row] > column(bounds, 3)[row]


def test_flags_that_call_foreign_code_get_a_clear_error(make):
    result = make("bound", "CPU=cortex-m3", "CFLAGS=-O0 -pg")
    assert result.returncode != 0
    assert result.stderr.startswith("With these flags kheap needs __gnu_mcount_nc.")


def test_no_driven_or_traced_call_exceeds_the_bound(make, build):
    result = make("bench-worst", "CPU=cortex-m3", "STEPS=200", "CFLAGS=-O2")
    assert result.returncode == 0, result.stderr
    found = {row: cell[:2] for row, cell in column(result.stdout, 3).items() if row[0] in CALLS}
    assert len(found) == 9 and all(0 < driven <= bound for driven, bound in found.values())

    *qemu, _, image = build(*make_value("$(BENCH_METER)"), "bench/replay.c",
                            "bench/adapters/kheap.c")
    traced = replay(Emulator(shlex.join(qemu), 100), Allocator("kheap", image, 0, 0),
                    traces_in("real")["real/json-tiny"])
    assert 0 < traced.worst_malloc - ADAPTER_INSTRUCTIONS <= found["alloc", 1][1]
    assert 0 < traced.worst_free - ADAPTER_INSTRUCTIONS <= found["free", 1][1]


def follow(program, moves, call, regions, addresses):
    """Takes the addresses of one call, which must be a path of its graph. Gives its length."""
    rules, entry = program.rules(call, regions), program.functions[call.function]
    states, length = {State(entry, entry)}, 0
    while any(state.address != RETURNED for state in states):
        each = program.code[entry if not length else next(addresses)]
        states = {state for state in states if state.address == each.address}
        assert states, f"the bound does not let {call.name} reach {each.address:#x}, {each.place}"
        length += each.limit is None
        states = {program.walker.follow(End(each, move.known, 0), state, rules)
                  if move.address is None
                  else state._replace(address=move.address, known=move.known)
                  for state in states for move in moves(each, state.known)} - {None}
        assert states, f"the bound stops {call.name} at {each.address:#x}, {each.place}"
        # After an instruction that returns or not by a condition, the next address decides.
        if len(states) > 1 and any(state.address == RETURNED for state in states):
            break
    return length


@pytest.mark.parametrize("board, processor, prefix, level", [
    ("mps2-an385", "cortex-m3", "arm-none-eabi-", "-Os"),
    ("virt-rv32", "rv32imac", "riscv64-unknown-elf-", "-O2"),
])
def test_a_call_that_runs_takes_a_path_that_was_counted(make, tmp_path, board, processor, prefix,
                                                        level):
    """QEMU logs each instruction of a short search, in which every few calls are long ones."""
    (tmp_path / "mark.h").write_text(f"#define KH_LOOP_MARK {LOOP_MARK}\n")
    flags = f"{level} {DEBUG_FORMAT} -include {tmp_path}/mark.h"
    built = make("program", "program.sources=$(worst.sources)", f"CHOSEN_BOARD={board}",
                 "CONFIG=marked", f"config.marked={flags}", check=True)
    *qemu, _, image = shlex.split(built.stdout)
    program = Program(read_image(Path(image), prefix, processor), MOST_REGIONS)
    library = [each.address for each in program.code.values() if "kheap/" in each.place.file]
    log, regions = tmp_path / "log", 3
    qemu += ["-singlestep", "-d", "exec,nochain", "-D", str(log),
             "-dfilter", f"{min(library)}..{max(library)}"]
    Emulator(shlex.join(qemu), 100).run_on(image, struct.pack("<5I", 5, regions, 3072, 0, 20))

    calls = {program.functions[CALLS[name].function]: CALLS[name]
             for name in ("alloc", "free", "aligned alloc")}
    longest = dict.fromkeys(calls.values(), 0)
    moves = cache(lambda each, known: list(program.walker.stretches.moves(each, known)))
    # QEMU logs an instruction twice if it has to stop before it, and says so.
    text = re.sub(r"Trace .*\nStopped .*\n", "", log.read_text())
    addresses = [int(word, 16) for word in re.findall(r"^Trace .*\[\w+/(\w+)/", text, re.MULTILINE)]
    starts = [index for index, address in enumerate(addresses) if address in calls]
    for entry, *rest in {tuple(addresses[a:b]) for a, b in pairwise([*starts, None])}:
        call = calls[entry]
        longest[call] = max(longest[call], follow(program, moves, call, regions, iter(rest)))
    for call, length in longest.items():
        assert 80 < length <= program.paths(call, regions).length(in_instructions)
