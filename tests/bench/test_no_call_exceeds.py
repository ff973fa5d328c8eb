"""No call of the real library takes longer than its bound, or a path that the bound left out."""

import re
import shlex
import struct
from functools import cache
from itertools import chain, pairwise
from pathlib import Path

import pytest
from bench import traces_in
from bound.knowledge import CALLS, NEVER_AFTER, sites
from bound.library import Program
from bound.listing import DEBUG_FORMAT, LOOP_MARK, read_image
from bound.paths import RETURNED, State, in_instructions
from bound.stretches import End
from conftest import make_value
from emulator import Emulator
from footprint import Allocator
from replay import replay
from worst.__main__ import KINDS

MOST_REGIONS = 16
ADAPTER_INSTRUCTIONS = 4  # in bench_malloc and bench_free of bench/adapters/forward.h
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
                    traces_in("firmware")["firmware/freertos-objects"])
    assert 0 < traced.worst_malloc - ADAPTER_INSTRUCTIONS <= found["alloc", 1][1]
    assert 0 < traced.worst_free - ADAPTER_INSTRUCTIONS <= found["free", 1][1]


def follow(program, moves, call, rules, addresses):
    """Takes the addresses of one call, which must be a path of its graph. Gives its length."""
    entry = program.functions[call.function]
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


class Search:
    """The search for long calls, with the loops' marks in its library, and QEMU's log of it."""

    def __init__(self, make, folder, board, processor, prefix, level):
        (folder / "mark.h").write_text(f"#define KH_LOOP_MARK {LOOP_MARK}\n")
        built = make("program", "program.sources=$(worst.sources)", f"CHOSEN_BOARD={board}",
                     f"config.marked={level} {DEBUG_FORMAT} -include {folder}/mark.h",
                     "CONFIG=marked", check=True)
        *self.qemu, _, self.image = shlex.split(built.stdout)
        self.program = Program(read_image(Path(self.image), prefix, processor), MOST_REGIONS)
        self.log = folder / "log"

    def addresses(self, ranges, kind, regions, region_bytes, steps):
        """Those of the instructions that ran, as far as they lie in the ranges."""
        qemu = [*self.qemu, "-singlestep", "-d", "exec,nochain", "-D", str(self.log),
                "-dfilter", ",".join(f"{first}..{last}" for first, last in ranges)]
        order = struct.pack("<5I", KINDS.index(kind), regions, region_bytes, 0, steps)
        Emulator(shlex.join(qemu), 100).run_on(self.image, order)
        # QEMU logs an instruction twice if it has to stop before it, and says so.
        text = re.sub(r"Trace .*\nStopped .*\n", "", self.log.read_text())
        return [int(word, 16) for word in re.findall(r"(?m)^Trace .*\[\w+/(\w+)/", text)]


@pytest.fixture(scope="module", params=[("mps2-an385", "cortex-m3", "arm-none-eabi-", "-Os"),
                                        ("virt-rv32", "rv32imac", "riscv64-unknown-elf-", "-O2")],
                ids=lambda build: build[1])
def search(request, make, tmp_path_factory):
    return Search(make, tmp_path_factory.mktemp("search"), *request.param)


def distinct_calls(addresses, entries):
    starts = [index for index, address in enumerate(addresses) if address in entries]
    return {tuple(addresses[start:end]) for start, end in pairwise([*starts, None])}


def test_a_call_that_runs_takes_a_path_that_was_counted(search):
    program, regions = search.program, 3
    library = [each.address for each in program.code.values() if "kheap/" in each.place.file]
    addresses = search.addresses([(min(library), max(library))], "aligned alloc", regions, 3072, 20)

    calls = {program.functions[CALLS[name].function]: CALLS[name]
             for name in ("alloc", "free", "aligned alloc")}
    longest = dict.fromkeys(calls.values(), 0)
    moves = cache(lambda each, known: list(program.walker.stretches.moves(each, known)))
    rules = {call: program.rules(call, regions) for call in calls.values()}
    for entry, *rest in distinct_calls(addresses, calls):
        call = calls[entry]
        longest[call] = max(longest[call], follow(program, moves, call, rules[call], iter(rest)))
    for call, length in longest.items():
        assert 80 < length <= program.paths(call, regions).length(in_instructions)


def test_the_calls_that_are_said_to_exclude_each_other_do(search):
    """A search that is far longer, since only those calls are logged."""
    program = search.program
    pairs = [[sites(program.image, *call) for call in pair] for pair in NEVER_AFTER]
    entries = [program.functions[f"kheap_{name}"] for name in ("alloc", "free", "realloc")]
    watched = set(entries).union(*chain(*pairs))
    addresses = search.addresses(zip(watched, watched), "alloc", 1, 6144, 500)

    allocs = [set(rest) for entry, *rest in distinct_calls(addresses, entries)
              if entry == entries[0]]
    for names, pair in zip(NEVER_AFTER, pairs):
        met = {tuple(bool(call & alloc) for call in pair) for alloc in allocs}
        assert met - {(False, False)} == {(True, False), (False, True)}, names
