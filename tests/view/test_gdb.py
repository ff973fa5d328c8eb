"""tools/kheap_gdb.py on a halted target. gdb starts QEMU, and talks to its stub through a pipe."""

import re
import shlex
import shutil
import subprocess
import sys

import pytest
from conftest import HANG_SECONDS, ROOT, run

SOURCE = "tests/view/halted.c"
KEEP = "-Wl,-u,kheap_dump,-u,kheap_dump_verbose,-u,kheap_leaks"
PAUSE = "break pause_here", "continue"
THE_BLOCK = next(
    f"main at {SOURCE}:{number}"
    for number, line in enumerate((ROOT / SOURCE).read_text().splitlines(), 1)
    if "/* the block */" in line
)


def debugger(command, directory):
    """Gives a function that runs gdb commands from reset, and gives the output of each."""
    elf = shutil.copy(command[-1], directory)
    qemu = shlex.join([*command[:-1], elf]).replace("-serial stdio", "-serial null")

    def run_commands(*commands, connect=True):
        steps = [f"target remote | exec {qemu} -S -gdb stdio"] * connect
        for step in *commands, "kill":
            steps += ["echo @@", step]
        result = subprocess.run(
            ["gdb-multiarch", "-nx", "-batch", elf, "-x", "tools/kheap_gdb.py"]
            + [f"-ex={step}" for step in steps],
            cwd=ROOT,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
            timeout=HANG_SECONDS,
        )
        assert "Python Exception" not in result.stdout
        return result.stdout.split("@@")[1:-1]

    return run_commands


@pytest.fixture(scope="module")
def arm(build, tmp_path_factory):
    return debugger(build(SOURCE, config="debug", ldflags=KEEP), tmp_path_factory.mktemp("arm"))


@pytest.fixture(scope="module")
def riscv(make, tmp_path_factory):
    """Not a debug build, with a lock of the user's, and without optimisation."""
    result = make(
        "program", "BOARD=virt-rv32", f"program.sources={SOURCE}", f"program.ldflags={KEEP}",
        "CONFIG=gdb", "config.gdb=-O0 -DKHEAP_LOCK=KHEAP_LOCK_USER", check=True,
    )
    return debugger(shlex.split(result.stdout), tmp_path_factory.mktemp("riscv"))


@pytest.fixture(params=["arm", "riscv"])
def gdb(request):
    return request.getfixturevalue(request.param)


def test_dumps_of_any_heap_are_whole_and_the_program_is_undisturbed(gdb):
    state = "info registers", "frame"
    commands = "kheap dump", "kheap dump verbose", "kheap dump other_heap", "kheap check"
    *_, registers, frame, plain, verbose, other, check, registers_after, frame_after, resumed = gdb(
        *PAUSE, "break kheap_find_damage", "up", *state, *commands, *state, "continue"
    )
    assert "used blocks 1," in plain and "blocks of region" not in plain
    assert "blocks of region" in verbose
    assert ": size 2048," in other and "used blocks 0," in other
    assert check == "check: ok\n"
    assert (registers, frame) == (registers_after, frame_after)
    assert "Breakpoint 1, pause_here" in resumed
    view = run([sys.executable, "tools/kheap-view", "-"], input=plain + verbose + other)
    assert (view.returncode, view.stdout) == (0, "3 dumps, 0 faults, 0 leak reports\n")


def test_damage_and_leaks_come_with_source_lines(arm):
    *_, leaks, _, check = arm(*PAUSE, "kheap leaks", "set var block[200] = 0", "kheap check")
    assert "bytes 200, blocks 1" in leaks and leaks.endswith(f" is {THE_BLOCK}\n")
    assert check.startswith("check: KHEAP_OVERRUN at ") and ": size 200," in check
    assert check.endswith(f"  allocated by {THE_BLOCK}\n")


def test_a_damaged_tag_is_found_without_the_debug_build(riscv):
    *_, check = riscv(*PAUSE, "set var ((int *)block)[-1] = -1", "kheap check")
    assert check.startswith("check: KHEAP_BAD_TAG at ")


def test_inside_a_hook_the_heap_is_whole(gdb):
    *_, stack, dump = gdb(*PAUSE, "continue", "backtrace", "kheap dump")
    assert "on_error" in stack
    assert dump.startswith("kh| kheap dump v1\n") and "errors 1" in dump


def test_inside_a_call_nothing_may_change_the_heap(arm):
    *_, check, dump = arm("break kheap_alloc", "continue", "kheap check", "kheap dump")
    assert "halted inside kheap_alloc" in check and check.endswith("check: ok\n")
    assert "would empty the quarantine" in dump and "kh|" not in dump


def test_a_lock_that_the_halted_call_holds_is_not_waited_for(riscv):
    into_call = *PAUSE, "delete", "break kheap_alloc", "continue", "tbreak kheap_unlock", "continue"
    *_, refusal = riscv(*into_call, "kheap check")
    frame = re.search(r"inside kheap_alloc \((frame \d+)\), which may hold the lock", refusal)[1]
    assert riscv(*into_call, frame, "finish", "kheap check")[-1] == "check: ok\n"


def test_a_command_that_was_stopped_while_it_waited_can_be_finished(riscv):
    like_ctrl_c = (
        "python calls = gdb.events.inferior_call; calls.connect(once := lambda _: "
        "(calls.disconnect(once), gdb.Breakpoint('kheap_lock', temporary=True)))"
    )
    *_, before, _, stopped, _, after, check = riscv(
        *PAUSE, "output $sp", like_ctrl_c, "kheap check", "continue", "output $sp", "kheap check"
    )
    assert "stopped while in a function called from GDB" in stopped
    assert (after, check) == (before, "check: ok\n")


def test_a_function_that_the_linker_dropped_is_named_with_the_cure(build, tmp_path):
    gdb = debugger(build(SOURCE, config="debug"), tmp_path)
    *_, dump, check = gdb(*PAUSE, "kheap dump", "kheap check")
    assert "Link it with -Wl,-u,kheap_dump." in dump
    assert "Link it with -Wl,-u,kheap_find_damage." in check


def test_mistakes_get_a_message(arm):
    assert "Connect to one first" in arm("kheap dump", connect=False)[0]
    *_, early, unknown, wrong = arm(
        "break main", "continue", "kheap dump", "kheap dump nothing", "kheap dump block"
    )
    assert "The default heap is NULL" in early
    assert 'No symbol "nothing"' in unknown
    assert "not kheap_t *" in wrong
