"""The runner must never let a bad run pass."""

import re
import sys

import pytest
from conftest import ROOT, make_value, run

RUNNER = make_value("$(RUNNER_SOURCES)")
LAYOUT = {"stack": "$(RUNNER_STACK)", "heap": "$(RUNNER_HEAP)"}
ONE_OF_EACH_KIND = ["host", "microbit", "virt-rv64"]


@pytest.fixture
def build_tests(build):
    def build_with_runner(name, board, cflags=""):
        source = f"tests/firmware/{name}.c"
        return build(source, *RUNNER, board=board, library=False, cflags=cflags, **LAYOUT)

    return build_with_runner


def judge(command, timeout=60):
    return run([sys.executable, "qemu/run_tap.py", "--timeout", timeout, "--", *command])


def last_line(result):
    return result.stdout.splitlines()[-1]


@pytest.mark.parametrize("board", ONE_OF_EACH_KIND)
def test_a_good_run_is_reported_in_tap(build_tests, board):
    result = judge(build_tests("runner_cases", board))
    assert result.returncode == 0
    assert result.stdout.splitlines() == [
        "TAP version 13",
        "1..2",
        "# calls 1",
        "ok 1 - passes",
        "ok 2 - skips # SKIP on purpose",
        "1 passed, 0 failed, 1 skipped",
    ]


@pytest.mark.parametrize("board", ONE_OF_EACH_KIND)
def test_a_failed_check_ends_its_test_and_shows_file_line_and_values(build_tests, board):
    command = build_tests("runner_failures", board)
    result = judge(command)
    source = (ROOT / "tests/firmware/runner_failures.c").read_text().splitlines()
    line = source.index("    CHECK_EQ(value, 7);") + 1

    assert result.returncode == run(command).returncode == 1
    assert (
        f"# tests/firmware/runner_failures.c:{line}: CHECK_EQ(value, 7) failed\n"
        "#   left:  -3 (0xfffffffffffffffd)\n"
        "#   right: 7 (0x7)\n"
        "not ok 2 - a_failure_in_a_helper\n"
    ) in result.stdout
    assert "went on" not in result.stdout
    assert result.stdout.endswith("ok 7 - a_later_test_still_passes\n1 passed, 6 failed\n")


@pytest.mark.parametrize(
    "board, size",
    [("microbit", 8 << 10), ("lm3s6965evb", 40 << 10), ("mps2-an385", 3 << 20),
     ("virt-rv64", 4 << 20), ("host", 300 << 20)],
)
def test_scratch_memory_is_as_promised(build_tests, board, size):
    result = judge(build_tests("runner_memory", board, f"-DPROMISED={size}"))
    assert last_line(result) == "4 passed, 0 failed, 1 skipped"


@pytest.mark.parametrize(
    "board, ending, message",
    [
        ("microbit", "__builtin_trap()", "fault: pc 0x"),
        ("microbit", "board_exit(0)", "cut off after 2 of 3 tests, with exit status 0"),
        ("microbit", "__stack_limit[9] = 0", "# the stack overflowed\nnot ok 3"),
        ("host", "((volatile char *)test_memory(64))[64] = 0", "AddressSanitizer"),
        ("host", "volatile int big = INT32_MAX; big++", "signed integer overflow"),
    ],
)
def test_a_run_that_goes_wrong_fails(build_tests, board, ending, message):
    result = judge(build_tests("runner_cases", board, f"'-DENDING={ending}'"))
    assert result.returncode == 1
    assert message in result.stdout
    assert last_line(result) == "1 passed, 1 failed, 1 skipped"


def test_a_hang_fails(build_tests):
    result = judge(build_tests("runner_cases", "microbit", "'-DENDING=for (;;) {}'"), timeout=0.5)
    assert result.returncode == 1
    assert "Bail out! The program hung" in result.stdout


@pytest.mark.parametrize(
    "output, status",
    [
        ("", 0),
        ("1..0\n0 passed, 0 failed\n", 0),
        ("1..1\nok 1 - a\n", 0),
        ("1..1\nok 1 - a\n1 passed, 0 fa", 0),
        ("1..2\nok 1 - a\n1 passed, 0 failed\n", 0),
        ("1..1\nnot ok 1 - a\n1 passed, 0 failed\n", 0),
        ("1..1\nok 1 - a\n1 passed, 0 failed\n", 1),
    ],
)
def test_output_and_status_must_both_be_good(output, status):
    result = judge(["sh", "-c", f"printf '{output}'; exit {status}"])
    assert result.returncode == 1
    assert re.fullmatch(r"\d passed, [1-9] failed", last_line(result))


def test_an_argument_selects_tests_on_the_host(build_tests):
    command = build_tests("runner_failures", "host")
    assert judge([*command, "later"]).stdout.splitlines()[1:] == [
        "1..1",
        "ok 1 - a_later_test_still_passes",
        "1 passed, 0 failed",
    ]
    nothing = judge([*command, "no_such_test"])
    assert nothing.returncode == 1
    assert 'No test matches "no_such_test"' in nothing.stdout
