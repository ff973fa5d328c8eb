"""The host tools against firmware under QEMU."""

import os
import re
import shutil

import pytest
from conftest import ROOT, run
from samples import VIEW, listed_dump, report

PLANTED = "tests/view/planted.c"


def line_of(comment, source=PLANTED):
    lines = (ROOT / source).read_text().splitlines()
    (number,) = [i for i, line in enumerate(lines, 1) if f"/* {comment} */" in line]
    return f"{source}:{number}"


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
    assert result.stdout.count("    called from main at ") == 8
    details = r"line \d+: | at 0x\w+|  block .*\n| since mark.*|    called from .*\n"
    findings = re.sub(details, "", result.stdout)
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
    assert "&lt;script&gt;?[2J at" in page and page.count("<script") == 1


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
    result = view(*boot("tests/view/traced.c", heap="32K"), "--trace", calls)
    assert (result.returncode, result.stderr) == (0, "")
    assert f"requested by main at {line_of('fails', 'tests/view/traced.c')}\n" in result.stdout
    assert re.findall(r"(?m)^[arf] .*", calls.read_text()) == [
        "a 0 5", "a 1 100", "a 2 300", "f 0", "r 1 2000", "r 2 200", "f 1", "a 1 24 align=64",
        "a 0 70000 failed", "f 2", "f 1",
    ]
    result = make("bench", f"TRACE={calls}", "BENCH_LIBCS=")
    assert result.returncode == 0, result.stderr
    assert "Record again" in result.stdout and "started after the first allocation" in result.stdout
    assert int(re.search(r"needs between \d+ and (\d+) bytes", result.stdout)[1]) > 70224


def test_the_users_wrappers_are_skipped(boot):
    source = "tests/view/wrapped.c"
    log, elf = boot(source)
    assert f"by xmalloc at {line_of('in the wrapper', source)}\n" in view(log, elf).stdout
    line = line_of("the user's line", source)
    for names in ["--wrapper=xmalloc,xstrdup"], ["--wrapper=xstrdup"], ["--wrapper", "x*"]:
        result = view(log, elf, *names)
        assert f"by main at {line}\n    through xstrdup -> xmalloc\n" in result.stdout
    result = view(log, elf, "--wrapper=xmaloc")
    assert result.returncode == 0 and "goes through the wrapper xmaloc" in result.stderr
    assert "needs --elf" in run([*VIEW, "-", "--wrapper=xmalloc"]).stderr


# ---- The light mode's labels --------------------------------------------------------------------


@pytest.fixture(scope="module")
def callers(planted):
    """Some that the ELF has a call for, the lowest first."""
    return sorted({int(caller, 16) for caller in re.findall(r"by (0x\w+)", planted[0])})


def view_labels(labels, elf):
    return view(listed_dump([(28, caller) for caller in labels]), elf)


@pytest.mark.parametrize("written", [b"\0", b"A", b"ok\0", b"text", b"\0" * 4, b"\xff" * 4])
def test_a_label_that_was_overwritten_is_an_overrun_and_no_wrong_elf(planted, callers, written):
    label = int.from_bytes(written + callers[-2].to_bytes(4, "little")[len(written):], "little")
    result = view_labels([callers[-1], label, callers[0]], planted[1])
    assert (result.returncode, result.stderr) == (0, "")
    assert "an overrun probably hit block 0x1080\n" in result.stdout and "1 fault" in result.stdout


def test_the_only_label_in_a_list_of_leaks_may_be_overwritten(planted):
    totals = "since mark 0: bytes 28, blocks 1, callers 1"
    log = report("kheap leaks v1", "  caller 0x41414141: bytes 28, blocks 1", totals)
    result = view(log, planted[1])
    assert result.returncode == 0 and "by an overwritten label (0x41414141)" in result.stdout
    assert "an overrun probably hit a block" in result.stdout


def test_a_wrong_elf_is_noticed_in_the_light_mode_too(planted, callers):
    for labels in (
        [caller + 2 for caller in callers],  # another build
        [*callers[:-1], callers[-1] + 2],  # which moved only the last function
        [0x08000123],  # another board
        [0x80000122, 0x80000456],  # another processor
    ):
        result = view_labels(labels, planted[1])
        assert result.returncode == 1 and "trust none" in result.stderr, labels
        assert "overrun" not in result.stdout
    no_label = report("kheap fault v1", "fault: overrun at 0x8", "  found by 0x41414141")
    assert view(no_label, planted[1]).returncode == 1
