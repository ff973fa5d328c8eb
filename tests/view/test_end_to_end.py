"""The host tools against firmware under QEMU. They share a file so that they share its objects."""

import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest
from conftest import HANG_SECONDS, ROOT, run

VIEW = [sys.executable, ROOT / "tools/kheap-view"]
PLANTED = "tests/view/planted.c"


def line_of(comment, source=PLANTED):
    lines = (ROOT / source).read_text().splitlines()
    (number,) = [i for i, line in enumerate(lines, 1) if f"/* {comment} */" in line]
    return f"{source}:{number}"


# ---- From the serial log to source lines, and to the benchmark ----------------------------------


@pytest.fixture(scope="module")
def boot(build, tmp_path_factory):
    """Gives the serial log, and a copy of the image."""

    def boot_program(*sources, **options):
        command = build(*sources, config="debug", **options)
        elf = shutil.copy(command[-1], tmp_path_factory.mktemp("image"))
        return run(command, check=True).stdout, elf

    return boot_program


@pytest.fixture(scope="module")
def planted(boot):
    return boot(PLANTED)


def view(log, elf, *arguments, **environment):
    return run([*VIEW, "-", "--elf", elf, *arguments], input=log, env=os.environ | environment)


@pytest.mark.parametrize("board", ["mps2-an385", "virt-rv64"])
def test_each_planted_bug_leads_to_its_source_line(boot, board, tmp_path):
    result = view(*boot(PLANTED, board=board), "-o", tmp_path / "heap.html")
    assert (result.returncode, result.stderr) == (0, "")
    findings = re.sub(r"line \d+: | at 0x\w+|  block .*\n| since mark.*", "", result.stdout)
    assert findings.splitlines()[:-1] == [
        "overrun",
        f"  allocated by copy_name at {line_of('overrun: allocated')}",
        f"  found by copy_name at {line_of('overrun: found')}",
        "write after free",
        f"  allocated by finish_transfer at {line_of('write after free: allocated')}",
        f"  freed by finish_transfer at {line_of('write after free: freed')}",
        "double free",
        f"  allocated by close_socket at {line_of('double free: allocated')}",
        f"  freed by close_socket at {line_of('double free: freed')}",
        f"  found by close_socket at {line_of('double free: found')}",
        "300 bytes in 3 blocks not freed",
        f"  300 bytes in 3 blocks by new_message at {line_of('leak: allocated')}",
        f"    inlined into handle_request at {line_of('leak: inlined')}",
    ]
    page = (tmp_path / "heap.html").read_text()
    assert all(place in page for place in re.findall(r"\w+ at tests/.*", findings))


def test_a_dropped_function_does_not_take_the_blame_in_flash_at_address_0(boot):
    source = "tests/view/dropped.c"
    result = view(*boot(source))
    assert f"by main at {line_of('the leak', source)}\n" in result.stdout


def test_the_elf_of_another_build_is_noticed(boot, planted):
    result = view(planted[0], boot(PLANTED, cflags="-O0")[1])
    assert result.returncode == 1
    assert "the ELF has no call at" in result.stderr and "(no call there" in result.stdout


def changed_elf(elf, tmp_path, *options):
    run(["arm-none-eabi-objcopy", *options, elf, tmp_path / "changed.elf"], check=True)
    return tmp_path / "changed.elf"


def test_an_elf_without_debug_information_gives_functions_and_says_so(planted, tmp_path):
    result = view(planted[0], changed_elf(planted[1], tmp_path, "--strip-debug"))
    assert result.returncode == 1 and "compile with -g" in result.stderr
    assert "freed by close_socket (0x" in result.stdout


def test_debug_information_alone_is_enough(planted, tmp_path):
    result = view(planted[0], changed_elf(planted[1], tmp_path, "--only-keep-debug"))
    assert (result.returncode, result.stdout) == (0, view(*planted).stdout)


def test_text_from_the_elf_stays_text(planted, tmp_path):
    elf = changed_elf(planted[1], tmp_path, "--redefine-sym", "copy_name=<script>\x1b[2J")
    result = view(planted[0], elf, "-o", tmp_path / "page")
    page = (tmp_path / "page").read_text()
    assert "by <script>?[2J at" in result.stdout
    assert "&lt;script&gt;?[2J at" in page and "<script" not in page


def test_an_elf_that_is_cut_off_is_named_and_a_piped_log_is_still_shown(planted, tmp_path):
    os.truncate(shutil.copy(planted[1], tmp_path / "short.elf"), 3000)
    result = view(planted[0], tmp_path / "short.elf")
    assert result.returncode == 1 and "is cut off or damaged" in result.stderr
    assert "double free at" in result.stdout


def test_another_addr2line_can_be_named_and_a_missing_one_loses_nothing(planted):
    assert view(*planted, ADDR2LINE="addr2line").stdout == view(*planted).stdout
    for tool, message in ("absent", "cannot find absent"), ("false", "could not read"):
        result = view(*planted, ADDR2LINE=tool)
        assert result.returncode == 1 and message in result.stderr
        assert "double free at" in result.stdout


def test_a_tail_call_from_an_interrupt_handler_is_named(boot):
    result = view(*boot("tests/view/tail_call.c"))
    assert (result.returncode, result.stderr) == (0, "")
    assert "found by a tail call from an interrupt handler" in result.stdout


def test_records_that_the_target_lost_are_reported(boot):
    result = view(*boot("tests/view/traced.c", cflags="-DLOSSY=1"))
    assert result.returncode == 1 and re.search(r"the target lost \d+ records", result.stderr)


def test_a_trace_goes_from_the_target_to_the_benchmark(boot, make, tmp_path):
    calls = tmp_path / "device.trace"
    assert view(*boot("tests/view/traced.c"), "--trace", calls).returncode == 0
    assert calls.read_text() == "a 0 100\na 1 300\nr 0 2000\nr 1 200\nf 0\na 0 24\nf 1\nf 0\n"
    result = make("bench", f"TRACE={calls}", "CONFIG=debug", "BENCH_LIBCS=")  # the least to compile
    assert (result.returncode, result.stderr) == (0, "")
    assert "8 calls, and a peak of 2300 live bytes" in result.stdout
    assert int(re.search(r"needs a heap of (\d+) bytes", result.stdout)[1]) > 2300


# ---- The gdb commands. gdb starts QEMU, and talks to its stub through a pipe --------------------

HALTED = "tests/view/halted.c"
KEEP = "-Wl,-u,kheap_dump,-u,kheap_dump_verbose,-u,kheap_leaks"
PAUSE = "break pause_here", "continue"
THE_BLOCK = f"main at {line_of('the block', HALTED)}"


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
    return debugger(build(HALTED, config="debug", ldflags=KEEP), tmp_path_factory.mktemp("arm"))


@pytest.fixture(scope="module")
def riscv(make, tmp_path_factory):
    """Not a debug build, with a lock of the user's, and without optimisation."""
    result = make(
        "program", "BOARD=virt-rv32", f"program.sources={HALTED}", f"program.ldflags={KEEP}",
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
    read = run([*VIEW, "-"], input=plain + verbose + other)
    assert (read.returncode, read.stdout) == (0, "3 dumps, 0 faults, 0 leak reports\n")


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
    gdb = debugger(build(HALTED, config="debug"), tmp_path)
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
