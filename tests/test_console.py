"""`make run` and `make debug`, and the commands that the demo adds to the console."""

import os
import pty
import re
import select
import shlex
import signal
import socket
import subprocess
import termios
from contextlib import contextmanager, suppress

import pytest
from conftest import HANG_SECONDS, ROOT, run
from console_session import PROMPT, read_dump, read_totals, report_body, split_answers


@pytest.fixture
def answers(make):
    """Pipes lines into `make run`, and gives the answer to each."""

    def type_lines(*lines):
        result = make("run", input="".join(line + "\n" for line in lines))
        assert (result.returncode, result.stderr) == (0, "")
        return split_answers(result.stdout, list(lines))[1:]

    return type_lines


# ---- Piped input --------------------------------------------------------------------------------


def test_without_input_the_demo_shows_a_heap_in_use_and_ends(make):
    result = make("run")
    assert (result.returncode, result.stderr) == (0, "")
    assert "pool 16: " in read_dump(result.stdout).text
    assert result.stdout.endswith(f"\n{PROMPT}\n")


@pytest.mark.parametrize(
    "text",
    ["check\nCHECK", "check\r\nCHECK\r\n", "check\rCHECK\r", "\ufeffcheck\nCHECK\n"],
    ids=["no last newline", "CRLF", "CR", "BOM"],
)
def test_a_script_runs_however_it_was_saved(make, text):
    output = make("run", input=text, encoding="utf-8").stdout
    assert split_answers(output, ["check", "CHECK"])[1:] == ["check: ok\n"] * 2


def test_quit_ends_the_demo_before_the_input_does(make):
    result = make("run", input="quit\n" + "check\n" * 50000)
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.endswith(f"{PROMPT}quit\n")


def test_a_reader_that_leaves_early_ends_the_demo_quietly(build_dir):
    pipeline = f"make -s BUILD={shlex.quote(str(build_dir))} run | head -n 1"
    result = run(["bash", "-o", "pipefail", "-c", pipeline], input="dump verbose\n" * 100)
    assert (result.returncode, result.stdout, result.stderr) == (0, "kh| kheap dump v1\n", "")


# ---- The examples in the docs -------------------------------------------------------------------


def example(language, page="docs/console.md"):
    return re.search(f"```{language}\n(.*?)```", (ROOT / page).read_text(), re.S)[1]


def test_the_program_in_the_readme_runs(build, tmp_path):
    (tmp_path / "readme.c").write_text(example("c", "README.md"))
    assert run(build(tmp_path / "readme.c")).returncode == 0


def test_the_documented_program_puts_the_console_on_a_uart(build, tmp_path):
    (tmp_path / "app.c").write_text(example("c"))
    result = run(build(tmp_path / "app.c"), input="check\nquit\n")
    assert (result.returncode, result.stdout) == (0, f"{PROMPT}check\ncheck: ok\n{PROMPT}quit\n")


# ---- The demo's commands ------------------------------------------------------------------------


def test_blocks_are_allocated_resized_and_freed_by_number(answers):
    before, one, two, resized, during, *freed, again, after = answers(
        "stats", "alloc 3000", "alloc 10", "realloc 2 5000", "stats",
        "free 2", "free 1", "free 2", "stats",
    )
    assert one.startswith("block 1: 3000 bytes at 0x") and two.startswith("block 2: 10 bytes at 0x")
    assert resized.startswith("block 2: 5000 bytes at 0x")
    assert 8000 <= read_totals(during)["used"] - read_totals(before)["used"] < 8064
    assert (freed, again) == (["block 2 freed\n", "block 1 freed\n"], "block 2 is not allocated\n")
    assert read_totals(after)["used"] == read_totals(before)["used"]


def test_a_second_free_is_passed_to_the_heap_only_while_it_is_harmless(answers):
    *_, fault, _, refusal, stats = answers(
        "alloc 100", "free 1", "free 1", "workload", "free 1", "stats"
    )
    assert "fault: double free" in report_body(fault)
    assert refusal == "block 1 is not allocated\n"
    assert read_totals(stats)["errors"] == 1


def test_a_block_that_cannot_grow_is_kept(answers):
    assert answers("alloc 100", "realloc 1 4294967295", "free 1")[1:] == [
        "out of memory\n",
        "block 1 freed\n",
    ]


def test_block_numbers_run_out_and_come_back(answers):
    *_, last, refusal, _, reused = answers(*["alloc 1"] * 33, "free 7", "alloc 1")
    assert last.startswith("block 32: ") and reused.startswith("block 7: ")
    assert refusal == "every block number is taken: free one first\n"


def test_the_workload_changes_the_heap_and_leaves_it_sound(answers):
    before, done, after = answers("dump", "workload", "dump")
    assert done == "workload done\n"
    assert read_dump(before).text != read_dump(after).text


def test_bad_input_gets_one_line_and_changes_nothing(answers):
    bad_sizes = ["", " x", " -1", " 1.5", " 0x10", " 3k", " 1 2", " 4294967296", " " + "9" * 50]
    replies = {f"alloc{size}": "usage: alloc SIZE" for size in bad_sizes} | {
        "alloc 0": "the size must be at least 1",
        "realloc 1 0": "the size must be at least 1",
        "realloc 1": "usage: realloc BLOCK SIZE",
        "realloc 2 10": "block 2 is not allocated",
        "free": "usage: free BLOCK",
        "free 0": "block 0 is not allocated",
        "free 33": "block 33 is not allocated",
        "workload 2": "usage: workload",
        "quit now": "usage: quit",
        "malloc 1": "unknown command",
        "alloc " + "0" * 70 + "1": "the line is too long",
    }
    _, before, *refusals, after = answers("alloc 100", "dump", *replies, "dump")
    for reply, refusal in zip(replies.values(), refusals, strict=True):
        assert refusal.startswith(reply) and refusal.count("\n") == 1
    assert before == after


# ---- A terminal, and gdb ------------------------------------------------------------------------


@contextmanager
def started(build_dir, *goals, **streams):
    """A make that runs in the background, in a process group that ends with the test.

    Where the tests are a shell's background job, make would inherit that SIGINT is ignored.
    """
    command = ["env", "--default-signal=INT", "make", "-s", f"BUILD={build_dir}", *goals]
    with subprocess.Popen(command, cwd=ROOT, start_new_session=True, **streams) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def read_until(descriptor, wanted):
    text = ""
    while wanted not in text:
        assert select.select([descriptor], [], [], HANG_SECONDS)[0], text
        data = os.read(descriptor, 4096)
        assert data, text
        text += data.decode()
    return text


@pytest.mark.parametrize("ending", [b"quit\r", b"\x04", b"\x03", signal.SIGINT])
def test_a_terminal_gets_each_key_at_once_and_is_left_as_it_was(build_dir, ending):
    keyboard, terminal = pty.openpty()
    settings = termios.tcgetattr(terminal)
    streams = {"stdin": terminal, "stdout": terminal, "stderr": subprocess.PIPE}
    with started(build_dir, "run", **streams) as process:
        read_until(keyboard, PROMPT)
        os.write(keyboard, b"chx\x7f")
        assert read_until(keyboard, "\b \b") == "chx\b \b"
        os.write(keyboard, b"eck\r")
        assert read_until(keyboard, PROMPT) == f"eck\r\ncheck: ok\r\n{PROMPT}"
        if ending == signal.SIGINT:
            os.killpg(process.pid, ending)
        else:
            os.write(keyboard, ending)
        assert process.communicate(timeout=HANG_SECONDS)[1] == b""
        assert process.returncode == (-ending if ending == signal.SIGINT else 0)
    assert termios.tcgetattr(terminal) == settings and os.get_blocking(terminal)
    os.close(keyboard)
    os.close(terminal)


def unused_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def test_make_debug_waits_for_the_gdb_command_that_it_prints(build_dir):
    streams = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with started(build_dir, "debug", f"GDB_PORT={unused_port()}", **streams) as process:
        attach = read_until(process.stderr.fileno(), "\n").removeprefix("Waiting for: ")
        script = ["break main", "continue", "delete", "detach"]
        gdb = run([*shlex.split(attach), "-batch", "-nx", *(f"-ex={line}" for line in script)])
        assert "Breakpoint 1, main" in gdb.stdout, gdb.stderr
        output, _ = process.communicate(b"check\n", HANG_SECONDS)
    assert process.returncode == 0
    assert split_answers(output.decode(), ["check"])[1] == "check: ok\n"
