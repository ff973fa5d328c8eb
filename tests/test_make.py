"""The Makefile: set-up, missing tools, rebuilding and the closing total."""

import os
import shutil
from pathlib import Path

import pytest
from conftest import ROOT, run

# ---- Set-up, on a PATH where the package tools only keep notes ----------------------------------

BASIC_TOOLS = "make sh awk env find grep mkdir nproc printf rm sleep".split()


@pytest.fixture
def machine(tmp_path, make):
    """A machine without compilers. Gives make's result, and the package commands that ran."""
    log = tmp_path / "log"
    log.touch()
    for tool in BASIC_TOOLS:
        (tmp_path / tool).symlink_to(shutil.which(tool))

    def make_there(*goals, missing="none", user=0, apt="true", sudo=True):
        scripts = {
            "dpkg-query": f'case "$4" in {missing}) exit 1;; esac; echo installed',
            "id": f"echo {user}",
            "apt-get": f'echo "apt-get $*" >>{log}; {apt}',
        }
        if sudo:
            scripts["sudo"] = f'echo sudo >>{log}; "$@"'
        for name, script in scripts.items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
            (tmp_path / name).chmod(0o755)
        return make(*goals, env={"PATH": str(tmp_path)}), log.read_text().splitlines()

    return make_there


def test_setup_does_nothing_when_nothing_is_missing(machine):
    result, commands = machine("setup")
    assert (result.returncode, result.stdout, result.stderr, commands) == (0, "", "", [])


def test_setup_installs_only_what_is_missing(machine):
    result, commands = machine("setup", missing="mypy|qemu-system-arm")
    assert result.returncode == 0
    assert commands == [
        "apt-get update",
        "apt-get install --yes --no-install-recommends mypy qemu-system-arm",
    ]


def test_setup_uses_sudo_unless_root(machine):
    _, commands = machine("setup", missing="mypy", user=1000)
    assert [command.split()[0] for command in commands] == ["sudo", "apt-get"] * 2


def test_setup_without_sudo_says_what_to_install(machine):
    result, commands = machine("setup", missing="mypy", user=1000, sudo=False)
    assert result.returncode != 0
    assert "as root, install: mypy" in result.stderr
    assert commands == []


def test_a_failed_installation_fails_setup(machine):
    result, _ = machine("setup", missing="mypy", apt="exit 100")
    assert result.returncode != 0


def test_setup_ends_before_the_next_goal_starts_under_j(machine):
    result, _ = machine("-j8", "setup", "help", missing="mypy", apt="sleep 0.2; exit 100")
    assert result.returncode != 0
    assert result.stdout == ""
    assert "make run" in machine("help")[0].stdout


@pytest.mark.parametrize(
    "goal, tool",
    [("run", "arm-none-eabi-gcc"), ("test", "gcc"), ("qemu-test", "arm-none-eabi-gcc"),
     ("host-test", "gcc"), ("lint", "clang-format")],
)
def test_a_missing_tool_is_named_in_one_line(machine, goal, tool):
    result, _ = machine(goal)
    assert result.returncode != 0
    [line] = result.stderr.splitlines()
    assert f" {tool} is missing: run `make setup`" in line


# ---- Building -----------------------------------------------------------------------------------


@pytest.mark.parametrize(
    "setting, choice",
    [("BOARD=uno", "microbit"), ("BOARD=micro%", "microbit"), ("CONFIG=fast", "nopools")],
)
def test_an_unknown_board_or_configuration_is_refused_with_the_choices(make, setting, choice):
    result = make("run", setting)
    assert result.returncode != 0
    assert f"there is no {setting}" in result.stderr and choice in result.stderr


def test_an_image_is_rebuilt_when_a_header_or_a_flag_changes_and_only_then(build, tmp_path):
    source, header = tmp_path / "status.c", tmp_path / "status.h"
    source.write_text('#include "status.h"\nint main(void) { return TENS + UNITS; }\n')

    def build_with(units):
        return build(source, library=False, cflags=f"-DUNITS={units}")

    header.write_text("#define TENS 10\n")
    assert run(build_with(1)).returncode == 11
    header.write_text("#define TENS 20\n")
    assert run(build_with(1)).returncode == 21
    command = build_with(2)
    assert run(command).returncode == 22

    linked = os.stat(command[-1]).st_mtime_ns
    assert os.stat(build_with(2)[-1]).st_mtime_ns == linked


# ---- Totals, with checks that are shell commands ------------------------------------------------


@pytest.fixture
def run_checks(tmp_path):
    for name in "Makefile", "mk", "tests":
        Path(tmp_path, name).symlink_to(ROOT / name)

    def run_them(*commands, prerequisite=""):
        logs = [f"$(call check,c{n},{prerequisite},$(c{n}))" for n in range(len(commands))]
        lines = [f"c{n} := sh -c '{command}'" for n, command in enumerate(commands)]
        lines += ["include Makefile", f"LOGS := {' '.join(logs)}"]
        lines += ["mine:", "\t$(call run_checks,$(LOGS))", "unbuildable:", "\t@false"]
        (tmp_path / "GNUmakefile").write_text("\n".join(lines) + "\n")
        result = run(["make", "mine"], cwd=tmp_path)
        return result.returncode == 0, result.stdout.splitlines()[-1]

    return run_them


def test_the_closing_line_adds_up_every_check(run_checks):
    outcome = run_checks("echo 3 passed, 0 failed, 1 skipped", "echo 2 passed in 0.1s", "true")
    assert outcome == (True, "6 passed, 0 failed, 1 skipped")


@pytest.mark.parametrize(
    "command", ["false", "echo 0 passed, 0 failed; exit 1", "echo 0 passed, 1 failed"]
)
def test_one_bad_check_fails_the_total_and_the_others_still_run(run_checks, command):
    assert run_checks(command, "true") == (False, "1 passed, 1 failed")


def test_a_check_that_cannot_be_built_fails_though_it_passed_before(run_checks):
    assert run_checks("true") == (True, "1 passed, 0 failed")
    assert run_checks("true", prerequisite="unbuildable") == (False, "0 passed, 1 failed")
