"""The advised size is enough for the firmware, and the advice says when it may not be."""

import os
import random
import re
import shutil
import sys

import pytest
from conftest import ROOT, run
from kheap_view.sizing import advice, trace_file
from kheap_view.sizing.build import Build
from kheap_view.sizing.search import Search
from kheap_view.sizing.sizer import Trial, running

VIEW = [sys.executable, ROOT / "tools/kheap-view"]
V2, V3 = "kheap calls v2\n", "kheap calls v3\n"


def view(text, *arguments, **options):
    return run([*VIEW, "-", "--size", *arguments], input=text, **options)


def size_and_words(result):
    assert result.returncode == 0, result.stderr
    size = re.search(r"needs (?:a heap of|between \d+ and) (\d+) bytes", result.stdout)[1]
    return int(size), " ".join(result.stdout.split())


def advise(text, *arguments):
    return size_and_words(view(text, *arguments))


def refusal(result):
    assert result.returncode == 2 and "Traceback" not in result.stderr
    return result.stderr


@pytest.fixture
def fits(build, tmp_path):
    """Whether a first block and the calls of a condition fit, on the board and at each offset."""
    def run_on_the_board(size, condition, offsets="0"):
        program = tmp_path / "fits.c"
        program.write_text(f"""#include "kheap.h"
            static _Alignas(4096) char memory[4096 + {size}];
            static const int offsets[] = {{{offsets}}};
            int main(void)
            {{
                for (size_t i = 0; i < sizeof offsets / sizeof *offsets; i++) {{
                    kheap_t *heap = kheap_init(memory + offsets[i], {size});
                    void *first = kheap_alloc(heap, 3000);
                    if (!(first && {condition})) {{
                        return 1;
                    }}
                }}
                return 0;
            }}""")
        return run(build(program)).returncode == 0

    return run_on_the_board


# ---- The size -----------------------------------------------------------------------------------


def test_make_bench_gives_a_close_size_for_version_1_and_compares_the_libcs(make, fits, tmp_path):
    path = tmp_path / "it's $my.trace"
    path.write_text("a 0 3000\na 1 400\nr 0 5000\nf 1\nf 0\n")
    size, words = size_and_words(make("bench", f"TRACE={path}", "BENCH_LIBCS=newlib"))
    calls = "kheap_alloc(heap, 400) && kheap_realloc(heap, first, 5000)"
    assert fits(size, calls, "0, 1") and not fits(size * 99 // 100, calls)
    assert words.startswith("kheap default needs") and "version 1 has no failed requests" in words
    assert re.search(r"\| kheap default \| \d.* \| newlib \| \d", words)


def test_aligned_requests_fit_wherever_the_link_puts_the_heap(fits):
    size, words = advise(f"{V2}a 0 3000\na 1 100 align=1024\na 2 100 align=1024\n")
    calls = "kheap_aligned_alloc(heap, 1024, 100) && kheap_aligned_alloc(heap, 1024, 100)"
    assert fits(size, calls, ", ".join(map(str, range(0, 1024, 4))))
    assert size < 3000 + 3 * 1024 and "lower bound" not in words


def aligned_churn(steps):
    noise, live = random.Random(5), set()
    yield V2
    for _ in range(steps):
        if (name := noise.randrange(30)) in live:
            yield f"f {name}\n"
        live.add(name)
        yield f"a {name} {noise.randrange(1, 900)}{noise.choice(['', ' align=32', ' align=128'])}\n"


def test_a_margin_does_no_harm_at_any_address():
    """Below the advice, larger sizes do fail where a smaller one fits."""
    text = "".join(aligned_churn(250))
    size, _ = advise(text)
    trace = trace_file.parse(text.splitlines(), print)
    with running(Build.of(trace.device, []), trace) as sizer:
        def outcomes(sizes):
            return [[sizer.first_failure(Trial(size, shift, False)) is None for size in sizes]
                    for shift in range(0, 128, 8)]

        assert all(map(all, outcomes(range(size, size + 2000, 8))))
        assert any(row != sorted(row) for row in outcomes(range(size * 4 // 5, size, 40)))


def test_a_size_that_fits_by_luck_or_at_some_addresses_is_not_advised():
    def fits(size, shift):
        return size >= 10000 and not (10400 <= size < 10800 and shift == 72)

    search = Search(fits, 1000, 8, 256)
    found = search.advise(*search.bisect(5000), spare=0)
    assert 10700 < found.last_failure < 10800 <= found.size < 11100


def test_failed_requests_give_a_guess_after_how_to_record_again(fits):
    high, words = advise(f"{V2}entry pvPortMalloc\na 0 3000\na 1 9000 failed\n"
                         "a 1 9000 failed\nincomplete 5 records were lost\n")
    assert fits(high, "kheap_alloc(heap, 9000) && kheap_alloc(heap, 9000)") and high < 23000
    assert words.startswith(f"Record again, with a larger heap: {high} bytes")
    assert 12000 < int(re.search(r"As a guess, kheap needs between (\d+)", words)[1]) < 13000
    for phrase in "2 requests failed on the device", "5 records were lost", "configTOTAL_HEAP_SIZE":
        assert phrase in words
    assert "lower bound" not in words


def test_an_incomplete_trace_gives_a_lower_bound():
    _, words = advise(f"{V2}a 0 3000\na 1 0xffffffff failed\nincomplete it has no end\n")
    assert "bytes, or more" in words and "only a lower bound: - The trace is incomplete" in words
    assert "1 request failed on the device for being too large for any heap" in words


def test_the_options_of_the_trace_count_unless_the_user_overrules_them():
    trace = f"{V3}callers 1\nbudgets 2\n" + "".join(f"a {name} 124\n" for name in range(100))
    labelled, _ = advise(trace)
    plain, words = advise(trace, "-DKHEAP_CALLERS=0", "-D", "KHEAP_BUDGETS=0")
    assert 100 * 8 < labelled - plain < 100 * 8 + 300 and "-DKHEAP_CALLERS=0" in words
    assert "KHEAP_POOLS must be 0 or 1" in refusal(view(trace, "-DKHEAP_POOLS=7"))
    assert "no option KHEAP_POOL\n" in refusal(view(trace, "-DKHEAP_POOL=0"))


# ---- Regions ------------------------------------------------------------------------------------

TWO = "region 0x20000000 4096\nregion 0x30000000 1024\n"


def test_only_the_last_region_is_sized_and_a_call_may_choose_its_region():
    size, words = advise(f"{V2}{TWO}a 0 3000 region=1\np 1 24 100 align=32\n")
    assert 3000 < size - 4096 < 3600 and f"region 1, at 0x30000000, {size - 4096} bytes" in words
    result = view(f"{V2}{TWO}a 0 8\na 1 5000 region=0\n")
    assert "call 2, for 5000 bytes, fails even if region 1 has" in refusal(result)


SPARE = "region 0x1000 9000\nregion 0x90000 8192"


@pytest.fixture(scope="module")
def sizer(tmp_path_factory):
    """Compiling it would be most of each case."""
    return Build(4, 8, {}).compile(tmp_path_factory.mktemp("sizer"))


@pytest.mark.parametrize("lines, region, needs", [
    (f"{SPARE} apart\na 0 5000\np 1 100 50 region=1", 0, 5000),
    (f"{SPARE} apart\na 0 5000\nr 0 6000 region=1\na 1 5000", 0, 5000),
    (f"{SPARE} apart\nregion 0x90000 8192\na 0 5000", 0, 0),
    (f"{SPARE}\na 0 7000\nf 0\nregion 0x90000 0\na 0 5000", 0, 5000),
    (f"{SPARE}\na 0 5000\nregion 0x90000 0", 0, 5000),
    (f"{SPARE} apart\nregion 0x90000 0\na 0 2000\nregion 0xa0000 8192\na 1 7000", 0, 2000),
    ("region 0x1000 9000\nregion 0x1000 6000\na 0 2000", 0, 5000),
    ("region 0x1000 9000\nregion 0x1000 6000\nregion 0x1000 9000\na 0 7000", 0, 7000),
    ("region 0x1000 512\nregion 0x9000 9000 number=5\na 0 5000 region=5", 5, 5000),
    (f"{SPARE} apart\nregion 0x90000 8192\na 0 7000\nrestart\na 0 5000", 0, 5000),
], ids=["apart", "moved there", "no longer apart", "removed", "in the way", "replaced", "shrunk",
        "grown again", "numbered", "restart"])
def test_regions_come_and_go_as_on_the_device(lines, region, needs, sizer, monkeypatch):
    monkeypatch.setattr(Build, "compile", lambda *_: sizer)
    trace = trace_file.parse(f"{V3}{lines}".splitlines(), print)
    words = " ".join(advice.advise(trace, [], print))
    given = re.search(rf"Give region {region}, at \w+, (\d+) ", words)
    size = int((given or re.search(r"a heap of (\d+)", words))[1])
    assert needs + 100 < size < needs + 700


def test_a_lasting_block_is_replayed_out_of_the_way(sizer, monkeypatch):
    monkeypatch.setattr(Build, "compile", lambda *_: sizer)
    for hint, least in ("", 9500), (" lasting", 5500):
        trace = trace_file.parse(f"{V3}a 0 4000\na 1 500{hint}\nf 0\na 0 5000".splitlines(), print)
        size = int(re.search(r"\d+", advice.advise(trace, [], print)[0])[0])
        assert least < size < least + 700


def test_a_region_that_cannot_be_given_back_is_named():
    result = view(f"{V3}{SPARE} apart\na 0 8 region=1\nregion 0x90000 0\nf 0\n")
    assert "the change to region 1 before call 2 fails" in refusal(result)


# ---- From the serial line to a release build ----------------------------------------------------

PORTS = {
    "malloc": ("kheap/port/libc.c", "-DTHROUGH_LIBC"),
    "pvPortMalloc": ("kheap/port/freertos.c", "-Ibench/adapters/rtos"),
}


@pytest.fixture
def boot(build):
    def boot_workload(entry, config, heap):
        port, flags = PORTS[entry]
        return run(build("tests/bench/workload.c", port, config=config, cflags=flags, heap=heap,
                         libs="-nostartfiles"))

    return boot_workload


def test_firmware_that_is_given_the_advised_size_has_no_failure(boot):
    traced = boot("malloc", "watch", "200K")
    size, words = advise(traced.stdout)
    assert traced.returncode == 0 and "With malloc," in words and "lower bound" not in words
    for config, heap in ("watch", size), ("default", size), ("default", size * 3 // 4):
        assert (boot("malloc", config, heap).returncode == 0) == (heap == size)


def test_the_debug_build_records_the_same_calls_as_a_packed_trace(boot):
    logs = [boot("malloc", config, "200K").stdout for config in ("debug", "watch")]
    files = [run([*VIEW, "-", "--trace", "-"], input=log).stdout for log in logs]
    debug, packed = (re.findall(r"(?m)^[arf] .*", file) for file in files)
    assert debug == packed and len(packed) > 1000
    costs = [f"{len(log) / len(packed):.0f}" for log in logs]
    manual = (ROOT / "docs/sizing.md").read_text()
    documented = re.search(r"\| Bytes a call.*\| (\d+) \| (\d+) \|", manual).groups()[::-1]
    assert list(map(int, costs)) == pytest.approx(list(map(int, documented)), rel=0.1)


def test_firmware_that_ran_short_runs_in_the_size_that_it_is_told_to_record_in(boot):
    traced = boot("pvPortMalloc", "watch", "16K")
    size, words = advise(traced.stdout)
    assert traced.returncode == 1 and "Record again" in words and "With pvPortMalloc," in words
    assert boot("pvPortMalloc", "watch", size).returncode == 0


# ---- What goes wrong ----------------------------------------------------------------------------


def path_with(folder, *programs):
    for program in programs:
        (folder / program).symlink_to(shutil.which(program))
    return os.environ | {"PATH": str(folder)}


def test_each_missing_program_is_named(tmp_path):
    message = refusal(view("a 0 8\n", env=path_with(tmp_path)))
    assert "needs arm-none-eabi-gcc and qemu-arm" in message and "qemu-user" in message
    message = refusal(view("a 0 8\n", env=path_with(tmp_path, "riscv64-unknown-elf-gcc")))
    assert "needs qemu-riscv32, which" in message


def test_either_toolchain_gives_the_same_size(tmp_path):
    trace = "".join(aligned_churn(50))
    only_riscv = path_with(tmp_path, "riscv64-unknown-elf-gcc", "qemu-riscv32")
    assert size_and_words(view(trace, env=only_riscv)) == advise(trace)


def test_a_device_may_have_wide_pointers():
    size, words = advise(f"{V2}word 8\n" + "".join(f"a {name} 116\n" for name in range(100)))
    assert 100 * 128 < size < 100 * 128 + 1200 and "64-bit pointers, 16-byte alignment" in words


def test_a_bad_line_is_named(make, tmp_path):
    (tmp_path / "bad").write_text("a 0 8\nf 1\n")
    result = make("bench", f"TRACE={tmp_path}/bad", "BENCH_LIBCS=")
    assert result.returncode and result.stderr.startswith(f"{tmp_path}/bad:2: id 1 is not live")
    assert "bad:2: id 1 is not live" in refusal(run([*VIEW, tmp_path / "bad", "--size"]))


def test_other_input_and_arguments_get_a_reason(tmp_path):
    log = (ROOT / "tests/view/logs/v2-planted.log").read_text()
    assert "no trace for --size" in refusal(view(log)) and "overrun at" in view(log).stdout
    assert "overrun at" in view("a 1 2\n" + log).stdout
    assert "can only be made of a log" in refusal(view("a 0 8\n", "-o", tmp_path / "page"))
    assert "which only --size reads" in refusal(run([*VIEW, "-"], input=f"{V2}a 0 8\n"))
    assert "-D needs --size" in refusal(run([*VIEW, "-", "-DKHEAP_POOLS=0"]))
