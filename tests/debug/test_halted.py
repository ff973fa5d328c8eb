"""The gdb commands and the post-mortem, on firmware that is halted under QEMU."""

import gzip
import re
import shlex
import shutil
import struct
import subprocess
import sys
from functools import partial, update_wrapper
from pathlib import Path

import pytest
from conftest import HANG_SECONDS, ROOT, run
from kheap_view import cli
from kheap_view.postmortem.files import Program, read_ram

VIEW = [sys.executable, ROOT / "tools/kheap-view"]
HALTED = "tests/debug/halted.c"


def line_of(comment):
    lines = (ROOT / HALTED).read_text().splitlines()
    (number,) = [i for i, line in enumerate(lines, 1) if f"/* {comment} */" in line]
    return f"{HALTED}:{number}"


# ---- The gdb commands. gdb starts QEMU, and talks to its stub through a pipe --------------------

KEEP = "-Wl,-u,kheap_inspectors"
PAUSE = "break pause_here", "continue"
THE_BLOCK = f"new_buffer at {line_of('the block')}\n    inlined into main at {line_of('inlined')}"


def debugger(command, directory):
    """Gives a function that runs gdb commands from reset, and gives the output of each."""
    elf = shutil.copy(command[-1], directory)
    qemu = shlex.join([*command[:-1], elf]).replace("-serial stdio", "-serial null")

    def run_commands(*commands, connect=True, script="tools/kheap_gdb.py"):
        steps = [f"target remote | exec {qemu} -S -gdb stdio"] * connect
        for step in *commands, "kill":
            steps += ["echo @@", step]
        result = subprocess.run(
            ["gdb-multiarch", "-nx", "-batch", elf, "-x", script]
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

    run_commands.elf = elf
    return run_commands


@pytest.fixture(scope="module")
def arm(build, tmp_path_factory):
    command = build(HALTED, board="mps2-an505", config="debug", heap="16K")
    return debugger(command, tmp_path_factory.mktemp("arm"))


@pytest.fixture(scope="module")
def riscv(make, tmp_path_factory):
    """Not a debug build, with a lock of the user's, and without optimisation."""
    result = make(
        "program", "BOARD=virt-rv32", f"program.sources={HALTED}", f"program.ldflags={KEEP}",
        "program.heap=16K", "CONFIG=gdb", "config.gdb=-O0 -DKHEAP_LOCK=KHEAP_LOCK_USER", check=True,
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
    assert f"bytes 200, blocks 1 by {THE_BLOCK}\n    called from board_start" in leaks
    assert check.startswith("check: KHEAP_OVERRUN at ") and ": size 200," in check
    assert f"  allocated by {THE_BLOCK}\n    called from board_start" in check


def test_a_damaged_tag_is_found_without_the_debug_build(riscv):
    *_, check = riscv(*PAUSE, "set var ((int *)block)[-1] = -1", "kheap check")
    assert check.startswith("check: KHEAP_BAD_TAG at ")


@pytest.fixture(scope="module")
def dist(make, build_dir, tmp_path_factory):
    """The library and the script of `make dist`, in the light mode with budgets."""
    make("dist", check=True)
    result = make(
        "program", f"program.sources={HALTED}", f"program.kheap={build_dir}/dist/kheap.c",
        f"program.ldflags={KEEP}", "program.heap=16K", "BOARD=mps2-an505", "CONFIG=gdb-dist",
        "config.gdb-dist=-DKHEAP_CALLERS=1 -DKHEAP_BUDGETS=1", check=True,
    )
    gdb = debugger(shlex.split(result.stdout), tmp_path_factory.mktemp("dist"))
    return update_wrapper(partial(gdb, script=build_dir / "dist/kheap_gdb.py"), gdb)


def test_the_script_of_make_dist_shows_budgets_and_lines(dist):
    *_, dump, owner, _, _, inside = dist(
        *PAUSE, "kheap dump verbose", "kheap owner block", "tbreak kheap_free", "continue",
        "kheap check",
    )
    assert "kh| budget radio: live 112, limit 500\n" in dump and "in budget radio\n" in dump
    assert f"\nallocated by {THE_BLOCK}" in owner and "halted inside kheap_free" in inside


def test_the_block_before_a_damaged_tag_is_called_the_suspect(dist):
    next_tag, label = "set var ((int *)block)[53] = -1", "set var ((int *)block)[51] = 0x41414141"
    *_, block, _, check, _, overwritten = dist(
        *PAUSE, "output/x block", next_tag, "kheap check", label, "kheap check"
    )
    assert f"  suspect {block}: size 204\n  suspect allocated by {THE_BLOCK}" in check
    assert "suspect allocated by no known code (0x41414141): an overrun" in overwritten


def test_the_freertos_ports_own_variable_of_older_releases_comes_first(build, tmp_path):
    command = build(HALTED, heap="16K", ldflags=KEEP, cflags="-Dother_heap=kh_freertos_heap")
    remains = Remains(debugger(command, tmp_path), tmp_path, 0x20000000)
    assert ": size 2048," in remains.dump and ": size 2048," in remains.view().stdout


def test_inside_a_hook_the_heap_is_whole(gdb):
    *_, dump = gdb(*PAUSE, "continue", "kheap dump")
    assert dump.startswith("kh| kheap dump v1\n") and "errors 1" in dump


def test_inside_a_call_there_is_a_warning(arm):
    *_, check, dump = arm("break kheap_alloc", "continue", "kheap check", "kheap dump")
    assert "halted inside kheap_alloc" in check and check.endswith("check: ok\n")
    assert "may look like damage" in dump and "kh| check: ok" in dump


def test_a_lock_that_the_halted_call_holds_is_not_waited_for(riscv):
    into_call = *PAUSE, "delete", "break kheap_alloc", "continue", "tbreak kheap_unlock", "continue"
    *_, refusal, owner = riscv(*into_call, "kheap check", "kheap owner other_heap, other_heap")
    assert ": control data" in owner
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


def test_the_owner_of_an_address_is_named_before_and_after_the_free(arm):
    *_, live, outside, _, _, freed = arm(
        *PAUSE, "kheap owner block + 7", "kheap owner block, other_heap", "continue", "continue",
        "kheap owner &block[199]",
    )
    assert ": live block, offset 7\n" in live and f"\nallocated by {THE_BLOCK}" in live
    assert ": outside the heap\n" in outside
    assert ": freed block, offset 199\n" in freed
    assert f"\nfreed by main at {line_of('freed')}" in freed


@pytest.fixture(scope="module")
def light(build, tmp_path_factory):
    """Its flash starts at 0, where gdb also sees the functions that the linker dropped."""
    command = build(HALTED, config="light", heap="16K", ldflags=KEEP)
    return debugger(command, tmp_path_factory.mktemp("light"))


def test_gdb_names_inlined_functions_by_itself_where_there_is_no_addr2line(arm):
    no_tool = "python import os; os.environ['ADDR2LINE'] = 'absent'"
    assert f"allocated by {THE_BLOCK}" in arm(*PAUSE, no_tool, "kheap owner block")[-1]


def test_the_script_works_when_it_is_copied_alone(arm, tmp_path):
    script = shutil.copy(ROOT / "tools/kheap_gdb.py", tmp_path)
    packages = "python print('kheap_view.symbols.names' in sys.modules)"
    *_, alone, has_package = arm(*PAUSE, "kheap owner block", packages, script=script)
    assert f"allocated by {THE_BLOCK}" in alone and has_package == "False\n"
    assert arm(*PAUSE, "kheap owner block", packages)[-1] == "True\n"


@pytest.fixture(scope="module")
def plain(build, tmp_path_factory):
    """Neither a debug build, nor linked with kheap_inspectors."""
    return debugger(build(HALTED, heap="16K"), tmp_path_factory.mktemp("plain"))


def test_a_function_that_the_linker_dropped_is_named_with_the_cure(plain):
    *_, dump, leaks = plain(*PAUSE, "kheap dump", "kheap leaks")
    assert f"no kheap_dump. Link it with {KEEP}." in dump
    assert "KHEAP_DEBUG=1 or KHEAP_CALLERS=1" in leaks


@pytest.fixture(scope="module")
def optimised(make, tmp_path_factory):
    """With the smallest partitions, variables are renamed as in a large program."""
    result = make(
        "program", "BOARD=mps2-an505", f"program.sources={HALTED} kheap/port/freertos.c",
        "program.cflags=$(BENCH_RTOS)", f"program.ldflags={KEEP}", "program.heap=16K",
        "CONFIG=gdb-lto", "config.gdb-lto=-Os -flto -flto-partition=max", check=True,
    )
    return debugger(shlex.split(result.stdout), tmp_path_factory.mktemp("optimised"))


def test_the_commands_work_after_link_time_optimisation(optimised):
    into_call = "delete", "rbreak ^kheap_alloc", "continue"  # it may have become a clone
    *_, dump, check, _, _, _, inside = optimised(
        *PAUSE, "kheap dump", "kheap check", *into_call, "kheap check"
    )
    assert "halted inside" in inside
    assert dump.startswith("kh| kheap dump v1\n") and "used blocks 1," in dump
    assert check == "check: ok\n"


def test_mistakes_get_a_message(arm):
    assert "Connect to one first" in arm("kheap dump", connect=False)[0]
    *_, early, unknown, wrong = arm(
        "break main", "continue", "kheap dump", "kheap dump nothing", "kheap dump block"
    )
    assert "The default heap is NULL" in early
    assert 'No symbol "nothing"' in unknown
    assert "not kheap_t *" in wrong
    assert "Usage: kheap owner" in arm(*PAUSE, "kheap owner")[-1]


# ---- The post-mortem ----------------------------------------------------------------------------


class Remains:
    """The RAM of a firmware, in each form, and what the firmware itself says of it."""

    def __init__(self, gdb, directory, start, *steps):
        self.elf, self.start = gdb.elf, start
        self.ram, self.hex = directory / "ram.bin", directory / "ram.hex"
        self.s_records = directory / "ram.s19"
        extent = f"{start:#x} &__kheap_end"
        *_, block, self.dump = gdb(
            *PAUSE, *steps, f"dump binary memory {self.ram} {extent}",
            f"dump ihex memory {self.hex} {extent}", f"dump srec memory {self.s_records} {extent}",
            "output/x block", "kheap dump",
        )
        self.block = int(block, 16)

    def view(self, *arguments, elf=None):
        return run([*VIEW, "--elf", elf or self.elf, *(arguments or ["--ram", self.ram])])


@pytest.fixture(scope="module")
def remains(arm, tmp_path_factory):
    return Remains(arm, tmp_path_factory.mktemp("remains"), 0x38000000)


def dump_lines(text):
    lines = [line.removeprefix("kh| ") for line in text.splitlines()]
    return lines[lines.index(next(line for line in lines if line.startswith("region"))):][:6]


def refusal(result):
    assert (result.returncode, result.stdout) == (2, "") and "Traceback" not in result.stderr
    return result.stderr


def test_an_image_gives_the_dump_the_check_the_leaks_and_an_owner(remains, tmp_path):
    owner = f"{remains.block + 9:#x}"
    result = remains.view("--ram", remains.ram, "--owner", owner, "-o", tmp_path / "page")
    assert (result.returncode, result.stderr) == (0, "")
    assert dump_lines(result.stdout) == dump_lines(remains.dump)
    assert "\ncheck: ok\n" in result.stdout
    assert f"200 bytes in 1 block by {THE_BLOCK}" in result.stdout
    assert f"address {owner} is in a live block, at offset 9\n" in result.stdout
    assert line_of("the block") in (tmp_path / "page").read_text()


def test_the_light_mode_gives_its_leaks_too(light, tmp_path):
    remains = Remains(light, tmp_path, 0x20000000)
    assert remains.dump.startswith("kh| kheap dump")
    result = remains.view()
    assert f"200 bytes in 1 block by {THE_BLOCK}" in result.stdout
    image = bytearray(remains.ram.read_bytes())
    start = remains.block - remains.start
    image[start:start + 208] = bytes(range(208))
    remains.ram.write_bytes(image)
    result = remains.view()
    assert result.returncode == 0
    assert f"an overrun probably hit block {remains.block:#x}" in result.stdout


def test_the_default_heap_is_found_after_link_time_optimisation(optimised, tmp_path):
    optimised(*PAUSE, f"dump binary memory {tmp_path}/ram 0x38000000 &__kheap_end")
    result = run([*VIEW, "--elf", optimised.elf, "--ram", tmp_path / "ram"])
    assert "used blocks 1," in result.stdout and "\ncheck: ok\n" in result.stdout


def test_an_image_has_the_budgets_and_the_caller_of_the_last_fault(dist, tmp_path):
    text = Remains(dist, tmp_path, 0x38000000, "continue").view().stdout
    assert "budget radio: 112 of 500 bytes live" in text
    assert re.search(rf"foreign pointer at .*\n  found by main at {line_of('refused')}\n", text)


def test_damage_in_an_image_is_found(remains, tmp_path):
    image = bytearray(remains.ram.read_bytes())
    image[remains.block + 200 - remains.start] = 0
    (tmp_path / "hit.bin").write_bytes(image)
    result = remains.view("--ram", tmp_path / "hit.bin")
    assert f"check: overrun at {remains.block + 200:#x}" in result.stdout
    assert f"allocated by {THE_BLOCK}" in result.stdout


def core_file(address, data, machine=40):
    header = struct.pack("<4s5B7xHHIIIIIHHHHHH", b"\x7fELF", 1, 1, 1, 0, 0,
                         4, machine, 1, 0, 52, 0, 0, 52, 32, 1, 40, 0, 0)
    return header + struct.pack("<8I", 1, 84, address, 0, len(data), len(data), 6, 1) + data


def test_pieces_a_core_file_and_intel_hex_give_the_same(remains, tmp_path):
    image = remains.ram.read_bytes()
    (tmp_path / "low").write_bytes(image[:5000])
    (tmp_path / "high").write_bytes(image[5000:])
    (tmp_path / "core").write_bytes(core_file(remains.start, image))
    pieces = "--ram", f"{tmp_path}/high@{remains.start + 5000:#x}", "--ram", tmp_path / "low"
    expected = remains.view().stdout
    assert remains.view(*pieces).stdout == expected
    assert remains.view("--core", tmp_path / "core").stdout == expected
    assert ": size 2048," in remains.view("--ram", remains.hex, "--heap", "other_heap").stdout


def test_a_heap_is_chosen_by_a_plain_name_or_by_a_bare_address(remains, tmp_path):
    """The ELF's symbols are given the names that a compiler would give other variables."""
    image, symbols = remains.ram.read_bytes(), Program(Path(remains.elf)).symbols
    [heap] = struct.unpack_from("<I", image, symbols["other_heap"].address - remains.start)

    def view(choice, **names):
        renames = [f"--redefine-sym={old}={new}" for old, new in names.items()]
        run(["arm-none-eabi-objcopy", *renames, remains.elf, tmp_path / "elf"], check=True)
        return remains.view("--ram", remains.ram, "--heap", choice, elf=tmp_path / "elf")

    for name in "_ZL4pool", "_ZN12_GLOBAL__N_14poolE", "_ZN3netL4poolE", "_ZZ4mainE4pool", "pool.0":
        assert ": size 2048," in view("pool", other_heap=name).stdout, name
    assert ": size 2048," in view(f"{heap:x}").stdout
    assert ": size 2048," in view("face", other_heap="_ZL4face").stdout
    assert "no pointer variable" in refusal(view("pool", other_heap="_ZL14spare_mem4pool"))
    both = view("pool", other_heap="_ZL4pool", block="_ZN3netL4poolE")
    assert "_ZL4pool" in refusal(both) and "_ZN3netL4poolE" in both.stderr


def test_an_image_may_be_s_records_compressed_or_utf_16(remains, tmp_path):
    (tmp_path / "gz").write_bytes(gzip.compress(remains.ram.read_bytes()))
    (tmp_path / "wide").write_text("\n" + remains.hex.read_text(), "utf-16")
    program = Program(Path(remains.elf))
    for path in remains.s_records, tmp_path / "gz", tmp_path / "wide":
        assert read_ram(path, None, program) == [(remains.start, remains.ram.read_bytes())]


def test_a_raw_image_starts_in_the_bank_of_the_bss(tmp_path):
    """Vendors' scripts leave writable sections in flash, and may have a lower bank of RAM."""
    (tmp_path / "ram").write_bytes(b"\xff" * 64)
    source = """int set = 1, clear; __attribute__((section(".ccmram"))) int fast = 1;
        __attribute__((constructor)) void _start(void) {}"""
    for flash in 0x08000000, 0x1FF00000:
        (tmp_path / "ld").write_text(f"""SECTIONS {{
            .text {flash} : {{ *(.text*) }} .init_array : {{ *(.init_array) }}
            .ccmram 0x10000000 : {{ *(.ccmram) }}
            .data 0x1ffffffc : {{ *(.data) }} .bss : {{ *(.bss) }} }}""")
        run(["arm-none-eabi-gcc", "-nostdlib", "-Tld", "-xc", "-"], source, tmp_path, check=True)
        [image] = read_ram(tmp_path / "ram", None, Program(tmp_path / "a.out"))
        assert image.address == 0x1FFFFFFC


def test_the_script_finds_the_python_that_has_the_packages(remains):
    """Without site, this Python is like one from pyenv, which lacks Debian's packages."""
    result = run([sys.executable, "-S", VIEW[1], "--elf", remains.elf, "--ram", remains.ram])
    assert "\ncheck: ok\n" in result.stdout


def test_a_lock_that_was_held_at_the_crash_is_not_waited_for(riscv, tmp_path):
    remains = Remains(riscv, tmp_path, 0x80400000)
    locked = int(riscv("output/x &locked", connect=False)[0], 16)
    image = bytearray(remains.ram.read_bytes())
    image[locked - remains.start] = 1
    remains.ram.write_bytes(image)
    result = remains.view("--ram", remains.ram, "--owner", f"{remains.block:x}")
    assert dump_lines(result.stdout) == dump_lines(remains.dump) and "live block" in result.stdout
    (tmp_path / "code").write_bytes(bytes(4))
    result = remains.view("--ram", remains.ram, "--ram", f"{tmp_path}/code@0x80000100")
    assert "the code or constants differ at 0x8000010" in refusal(result)


def test_firmware_that_lacks_the_functions_can_be_linked_again_after_the_crash(
    plain, build, tmp_path
):
    remains = Remains(plain, tmp_path, 0x20000000)
    assert KEEP in refusal(remains.view())
    result = remains.view(elf=build(HALTED, heap="16K", ldflags=KEEP)[-1])
    assert "used blocks 1," in result.stdout and "\ncheck: ok\n" in result.stdout


def test_the_elf_of_other_code_or_of_other_options_is_refused(remains, light, build, tmp_path):
    other_code = build(HALTED, board="mps2-an505", config="debug", heap="16K", cflags="-O0")[-1]
    assert "does not match" in refusal(remains.view(elf=other_code))
    other_options = build(HALTED, heap="16K", ldflags=KEEP)[-1]
    assert "does not match" in refusal(Remains(light, tmp_path, 0x20000000).view(elf=other_options))


def test_files_that_cannot_be_right_get_a_reason(remains, tmp_path, monkeypatch, capsys):
    image = remains.ram.read_bytes()
    bad = tmp_path / "bad"

    def refusal_of(*arguments):
        """In this process, since starting Python a dozen times would be most of the test."""
        monkeypatch.setattr(sys, "argv", ["kheap-view", "--elf", remains.elf, *map(str, arguments)])
        assert cli.main() == 2
        return capsys.readouterr().err

    for option, data, reason in [
        ("--ram", b"", "is empty"),
        ("--ram", image[:-100], "the image lacks address"),
        ("--ram", image[:remains.block - remains.start], "the image lacks address"),
        ("--ram", image[64:], "does not match"),
        ("--ram", bytes(len(image)), "is NULL"),
        ("--ram", remains.hex.read_bytes().replace(b"0", b"1", 9), "is damaged"),
        ("--ram", remains.s_records.read_bytes().replace(b"S3153", b"S3154", 1), "is damaged"),
        ("--ram", b"20000000: 00 01 02 03\n" * 99, "is text, but neither"),
        ("--ram", gzip.compress(image)[:-20], "it is cut off"),
        ("--ram", Path(remains.elf).read_bytes(), "use --core"),
        ("--core", image, "use --ram"),
        ("--core", core_file(remains.start, image)[:9000], "is cut off"),
        ("--core", core_file(remains.start, image, machine=243), "another kind of processor"),
    ]:
        bad.write_bytes(data)
        assert reason in refusal_of(option, bad), reason
    bad.write_bytes(bytes(64))  # a second bank, without its address
    assert "both hold address" in refusal_of("--ram", bad, "--ram", remains.ram)
    assert "not a log; give it after --elf" in refusal_of(remains.elf)
    assert "no pointer variable" in refusal_of("--ram", remains.ram, "--heap", "main")
    assert "need --ram or --core" in refusal(remains.view("-", "--owner", "0"))
