"""The three ways into a CMake project, and the example, each from a copy outside the checkout."""

import os
import re
import shutil
from pathlib import Path

import pytest
from conftest import ROOT, make_value, run

EXAMPLE = ROOT / "examples/minimal"
QEMU = make_value("$(call launch,mps2-an385,)")
TOOLCHAINS = {"host": [], "cortex-m3": [f"-DCMAKE_TOOLCHAIN_FILE={EXAMPLE}/cortex-m3.cmake"]}
BY_VARIABLES = ["-DKHEAP_DEBUG=ON", "-DKHEAP_LOCK=KHEAP_LOCK_USER"]

# Nothing of the user's git set-up, nor of a git command that runs these tests, may apply.
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
ENVIRONMENT |= {"GIT_CONFIG_GLOBAL": os.devnull, "GIT_CONFIG_NOSYSTEM": "1"}


def succeed(*command, **options):
    result = run(command, env=ENVIRONMENT, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "warning:" not in result.stdout and "CMake Warning" not in result.stderr
    return result.stdout


def build(source, directory, *settings):
    succeed("cmake", "-GNinja", "-S", source, "-B", directory, *settings)
    succeed("cmake", "--build", directory, "--parallel", "2")


@pytest.fixture
def checkout(tmp_path):
    """The files as they are now, committed or not."""
    copy = tmp_path / "kheap sources"
    for folder in "kheap", "linker", "examples":
        shutil.copytree(ROOT / folder, copy / folder)
    shutil.copy(ROOT / "CMakeLists.txt", copy)
    return copy


@pytest.fixture
def consumer(tmp_path):
    project = tmp_path / "my project"
    shutil.copytree(Path(__file__).parent / "consumer", project)
    shutil.copytree(ROOT / "tests/ports/rtos", project / "rtos")
    for name in "board.c", "board.ld":
        shutil.copy(EXAMPLE / name, project)
    return project


def assert_works(consumer, target, *settings):
    build(consumer, consumer / "out", *TOOLCHAINS[target], *settings)
    launcher, ports = ([], "none") if target == "host" else (QEMU, "libc and freertos")
    assert succeed(*launcher, consumer / "out/app").splitlines() == [
        "user: debug 1, lock 1",
        "library: debug 1, lock 1",
        f"ports: {ports}",
    ]


def test_add_subdirectory(checkout, consumer):
    """The example does the same with a cross compiler."""
    assert_works(consumer, "host", f"-DKHEAP_FOLDER={checkout}", *BY_VARIABLES)


@pytest.mark.parametrize("target", TOOLCHAINS)
def test_fetch_content_from_a_git_url(checkout, consumer, target):
    git = ["git", "-C", checkout, "-c", "user.name=kheap", "-c", "user.email=kheap@invalid"]
    succeed(*git, "init", "--initial-branch=main")
    succeed(*git, "add", ".")
    succeed(*git, "commit", "--message=Take a snapshot")
    url = checkout.as_uri()
    assert_works(consumer, target, f"-DKHEAP_URL={url}", "-DKHEAP_CONFIG_FILE=options.h")


@pytest.mark.parametrize("target, by_header", [("host", False), ("cortex-m3", True)])
def test_an_installation_stands_alone_and_keeps_its_options(checkout, consumer, target, by_header):
    shutil.move(consumer / "options.h", checkout)
    options = ["-DKHEAP_CONFIG_FILE=options.h"] if by_header else BY_VARIABLES
    build(checkout, checkout / "out", *TOOLCHAINS[target], *options)
    succeed("cmake", "--install", checkout / "out", "--prefix", checkout / "prefix")
    moved = shutil.move(checkout / "prefix", consumer.parent / "moved prefix")
    shutil.rmtree(checkout)
    assert_works(consumer, target, f"-DCMAKE_PREFIX_PATH={moved}")


def test_a_bad_option_is_named(checkout):
    configure = ["cmake", "-GNinja", "-S", checkout, "-B", checkout / "out"]
    succeed(*configure, "-DKHEAP_LOCK=IRQ")
    assert "KHEAP_LOCK must be" in run(["cmake", "--build", checkout / "out"]).stdout
    assert "KHEAP_CONFIG_FILE must be" in run([*configure, "-DKHEAP_CONFIG_FILE=none.h"]).stderr


def test_the_example_builds_and_boots_by_the_commands_in_the_manual(checkout):
    page = (ROOT / "docs/integration.md").read_text()
    commands = re.search(r"```sh\n(cmake -S examples/minimal .*?)```", page, re.DOTALL)[1]
    checkout = checkout.rename(checkout.with_name("kheap"))
    output = succeed("sh", "-ec", commands, cwd=checkout)
    assert "Hello from 0x2000" in output
    assert int(re.search(r"kh\| used blocks (\d+)", output)[1]) > 1, "stdio must use the same heap"
    assert "kh| check: ok" in output
