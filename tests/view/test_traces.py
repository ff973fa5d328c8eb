"""Traces: the trace file, use over time, and massif."""

import random
import re
from collections import Counter

import pytest
from conftest import run
from kheap_view.analyse.series import MOST_COLUMNS
from kheap_view.symbols.names import Call, Symbols
from samples import TRACE, TRACE_2, TRACE_3, VIEW, Page
from samples import findings, problems, read, trace, whole_trace, without
from trace_file import read_trace

EVERY_KIND = whole_trace(
    "g 0x1000 4096 old",
    "g 0x9000 512",
    "p 0x1100 16 slots 10 align 32 by 0x11",
    "a 0x9100 50 in 1 colour blue by 0x21",
    "x 900 of 0x9100 via libc by 0x31",
    "x 64 slots 100",
    "x 77 align 256 in 0",
    "g 0x9000 1024",
    "r 0x9100 0x9100 600",
    "f 0x1100",
)


def calls(log):
    return "".join(read(log).trace.calls.text()).splitlines()


# ---- The trace file -----------------------------------------------------------------------------


def test_the_trace_file_has_the_build_the_ports_and_the_failures():
    assert problems(TRACE_2) == []
    assert calls(TRACE_2) == [
        "kheap calls v2", "entry kheap_alloc", "entry malloc", "entry pvPortMalloc",
        "incomplete the trace started after the first allocation",
        "word 4", "alignment 8", "policy good-fit", "pools 1", "# guard 88",
        "region 0x20000400 65536",
        "a 0 1024", "a 1 100 align=64", "r 1 300", "a 0 70000 failed", "f 1",
    ]


def test_pools_regions_and_each_kind_of_failure_are_written():
    assert calls(EVERY_KIND)[3:] == [
        "region 0x1000 4096", "region 0x9000 512", "p 0 16 10 align=32", "a 1 50 region=1",
        "r 1 900 failed", "p 0 64 100 failed", "a 0 77 align=256 region=0 failed",
        "region 0x9000 1024", "r 1 600", "f 0",
    ]


def test_a_reset_is_a_restart():
    assert calls(whole_trace("a 0x8 5") * 2)[2:] == ["a 0 5", "restart", "a 0 5"]


@pytest.mark.parametrize("log, reason", [
    (without(EVERY_KIND, 6), "lost or garbled"),
    (without(EVERY_KIND, 1), "lost or garbled"),
    (trace("kheap trace v2", "1 lost 7", "8 a 0x8 1", "end 8"), "lost or garbled"),
    (without(EVERY_KIND, 12), "no end line"),
    (TRACE + EVERY_KIND, "version 1 has no failed requests"),
], ids=["gap", "no start", "lost", "no end", "version 1"])
def test_the_trace_file_says_why_it_may_lack_calls(log, reason):
    (statement,) = [line for line in calls(log) if line.startswith("incomplete ")]
    assert reason in statement


def test_a_record_may_go_on_in_another_line():
    chain = 0x4411, 0x4589, 0x1235, 0x1301, 0x1477, 0x1521, 0x15A9, 0x3D1
    assert read(TRACE_2).trace.usage.first_failure.chain == chain
    assert problems(without(TRACE_2, 8)) == ["7: record 5 of the trace has lost its end"]
    assert "a 0 70000 failed" in calls(without(TRACE_2, 8))
    assert problems(without(TRACE_2, 7))[0] == "7: record 5 of the trace has lost its start"


CHANGING_REGIONS = whole_trace(
    "g 0x1000 4096 old", "g 0x5000 512 apart old", "g 0x9000 1024 in 3 old", "a 0x9100 8 in 3",
    "g 0x5000 0", "g 0x7000 512", "g 0x9000 512 apart", "r 0x9100 0x7100 9 in 1", "g 0x9000 0",
)


def test_whatever_is_lost_sizing_accepts_the_file(tmp_path):
    noise = random.Random(3)
    log = TRACE + EVERY_KIND + TRACE_2 + CHANGING_REGIONS + EVERY_KIND + CHANGING_REGIONS
    for lost in range(300):
        damaged = without(log, *noise.sample(range(1, log.count("\n") + 1), lost % 30))
        (tmp_path / "calls").write_text("\n".join(calls(damaged)))
        assert read_trace(tmp_path / "calls").calls > 0


def test_packed_lines_give_the_calls_that_they_stand_for():
    assert problems(TRACE_3) == []
    assert calls(TRACE_3) == [
        "kheap calls v2", "entry kheap_alloc", "entry malloc", "entry pvPortMalloc",
        "word 4", "alignment 8", "policy good-fit", "pools 1", "# guard 0", "# callers 0",
        "# budgets 0", "region 0x20000000 65536",
        "a 0 24", "a 1 100", "f 0", "a 0 512 align=64", "r 0 600", "a 2 500", "f 2",
        "a 2 12 align=16", "a 0 70000 failed", "f 0", "f 1",
    ]


@pytest.mark.parametrize("pointer, align, first", [(4, 16, "8040001"), (4, 16, "-7fbffff"),
                                                   (8, 8, "10080002")])
def test_packed_and_plain_lines_name_the_same_blocks(pointer, align, first):
    build = f"build pointer {pointer} align {align}"
    log = trace("kheap trace v3", build, f"1 : a{first},5", "2 f 0x80400010", "end 2")
    assert calls(log)[-2:] == ["a 0 5", "f 0"] and not read(log).trace.notes()


def test_a_packed_line_that_is_lost_doubled_or_unknown_is_reported():
    lines = TRACE_3.splitlines(True)
    assert problems(without(TRACE_3, 5)) == ["5: the log lacks 8 records (2 to 9) of the trace"]
    doubled = "".join(lines[:5] + lines[4:])
    assert problems(doubled) == ["6: record 2 of the trace comes twice; it is used once"]
    assert [call for call in calls(doubled) if "incomplete" not in call] == calls(TRACE_3)
    assert "garbled" in problems(trace("kheap trace v3", "1 : a1,2 z9")[:-2] + "\n")[0]
    assert "needs a newer" in problems(trace("kheap trace v3", "1 : a1,2 z9"))[0]


@pytest.mark.parametrize("record, line", [
    ("g 0x9000 256", "region 0x9000 256"),
    ("g 0x9000 0", "region 0x9000 0"),
    ("g 0x9000 512 apart", "region 0x9000 512 apart"),
    ("g 0xa000 512 in 5 apart old", "region 0xa000 512 number=5 apart"),
    ("a 0x1800 70 lasting", "a 1 70 lasting"),
    ("r 0x1100 0x9100 70 in 1", "r 0 70 region=1"),
    ("x 70 of 0x1100 in 1", "r 0 70 region=1 failed"),
    ("p 0x9100 16 slots 4 in 1", "p 1 16 4 region=1"),
])
def test_only_what_version_2_cannot_hold_makes_a_file_of_version_3(record, line):
    start = "g 0x1000 4096", "g 0x9000 512", "a 0x1100 8"
    assert calls(whole_trace(*start))[0] == "kheap calls v2"
    version, *_, last = calls(whole_trace(*start, record))
    assert (version, last) == ("kheap calls v3", line)


def test_a_build_with_labels_needs_version_3():
    version, *rest = calls(trace("kheap trace v3", "build callers 1 budgets 4", "end 0"))
    assert (version, rest) == ("kheap calls v3", ["callers 1", "budgets 4"])


def test_a_region_that_is_added_takes_the_number_of_one_that_was_removed():
    log = whole_trace("g 0x1000 512", "g 0x2000 512", "g 0x3000 512", "g 0x2000 0", "g 0x4000 512",
                      "g 0x5000 512 in 3", "a 0x4100 8 in 1")
    assert calls(log)[-3:] == ["region 0x4000 512", "region 0x5000 512", "a 0 8 region=1"]


def test_a_block_that_is_listed_as_old_after_its_allocation_counts_once():
    log = trace("kheap trace v3", "1 : a200,5", "2 a 0x1000 8 old", "3 : f200", "end 3")
    assert calls(log) == ["kheap calls v2", "entry kheap_alloc", "a 0 5", "f 0"]
    assert not read(log).trace.notes()


def test_a_request_over_its_budget_is_told_but_left_out_of_the_file():
    log = whole_trace("a 0x10 8 by 0x11", "x 900 over by 0x21", "x 90 of 0x10 over", "f 0x10")
    assert calls(log) == ["kheap calls v2", "entry kheap_alloc", "a 0 8", "f 0"]
    assert findings(log)[:2] == [
        "a request for 900 bytes was over its budget at call 2 (the first of 2 failures),"
        " with 8 bytes in 1 block in use",
        "  requested by 0x21",
    ]
    assert "first failure" not in Page(log).text


# ---- Use over time ------------------------------------------------------------------------------


def busy_trace(seed, length):
    """Gives the log, and the bytes of each caller after each call."""
    noise = random.Random(seed)
    live, held, records, history = {}, Counter(), [], []
    for _ in range(length):
        address, size, caller = noise.randrange(1, 60) * 16, noise.randrange(1, 999), 0x11
        caller += 16 * noise.randrange(12)
        is_live, stays = address in live, noise.random() < 0.3
        held -= Counter(live.pop(address, {}))
        if is_live and not stays:
            records.append(f"f {address:#x}")
        else:
            call = f"r {address:#x}" if is_live else "a"
            records.append(f"{call} {address:#x} {size} by {caller:#x}")
            live[address] = {caller: size}
            held += live[address]
        history.append(dict(held))
    return whole_trace(*records), history


@pytest.mark.parametrize("length", [1, 239, 240, 241, 961, 3000])
def test_each_kept_moment_is_exact_and_the_peak_is_among_them(length):
    log, history = busy_trace(length, length)
    usage = read(log).trace.usage
    for moment in usage.moments():
        assert {chain[0]: size for chain, size, _ in moment.holdings()} == history[moment.call - 1]
    totals = [sum(held.values()) for held in history]
    assert (usage.peak().size, usage.peak().call) == (max(totals), totals.index(max(totals)) + 1)
    assert min(length, MOST_COLUMNS // 2) <= len(usage.moments()) <= MOST_COLUMNS + 1


SHORTAGE = whole_trace(
    "a 0x10 100 by 0x11", "a 0x20 300 by 0x21", "x 5000 by 0x31", "f 0x20",
    "a 0x30 900 by 0x11", "x 7 by 0x41", "f 0x10",
)


def test_the_holders_at_the_first_failure_and_at_the_peak_are_listed():
    assert findings(SHORTAGE)[:-1] == [
        "a request for 5,000 bytes failed at call 3 (the first of 2 failures),"
        " with 400 bytes in 2 blocks in use",
        "  requested by 0x31",
        "  300 bytes in 1 block by 0x21",
        "  100 bytes in 1 block by 0x11",
        "the trace peaks at call 5, with 1,000 bytes in 2 blocks",
        "  1,000 bytes in 2 blocks by 0x11",
    ]
    text = Page(SHORTAGE).text
    assert "Requested by 0x31" in text
    assert "at the peak at the failure 0x11 900 1 2 1,000 100 0x21 0 0 1 0 300" in text


def test_each_caller_has_a_band_to_scale():
    page = Page(SHORTAGE)
    assert set(page.hints) == {"0x11\nup to 1,000 bytes", "0x21\nup to 300 bytes"}
    lower, upper = ([y for _, y in page.points(f"caller-{band} key")] for band in (0, 1))
    ground = max(lower)
    assert (ground - upper[2]) / (ground - min(lower)) == pytest.approx(0.4, abs=0.01)
    assert len(Page(busy_trace(1, 500)[0]).hints) == 9  # of twelve, four share a band


def test_the_callers_of_a_wrapper_have_the_bands():
    log = whole_trace("a 0x10 1 by 0x11 0x21", "a 0x20 2 by 0x11 0x31", "a 0x30 3 by 0x41 0x51")
    names = {hint.partition("\n")[0] for hint in Page(log).hints}
    assert names == {"0x11, called from 0x21", "0x11, called from 0x31", "0x41"}


def test_a_trace_of_version_1_is_drawn_too():
    assert "an unknown caller\nup to 2,300 bytes" in Page(TRACE).hints


def test_a_name_stays_text_in_the_chart():
    symbols = Symbols()
    symbols.calls[0x11] = [Call(0x11, 'f<"></title><script> at a.c:1', is_users=True)]
    page = Page(SHORTAGE, symbols)
    assert 'f<"></title><script> at a.c:1\nup to 1,000 bytes' in page.hints
    assert page.source.count("<script") == 1


def test_ms_print_reads_the_export(tmp_path):
    log = whole_trace("a 0x10 100 by 0x11 0x21", "a 0x20 600 by 0x11 0x31", "a 0x30 300", "f 0x20")
    assert run([*VIEW, "-", "--massif", tmp_path / "out"], input=log).returncode == 0
    result = run(["ms_print", tmp_path / "out"])
    assert (result.returncode, result.stderr) == (0, "")
    assert "3 (peak)" in result.stdout and re.search(r"\n +4 +1,600 +400 +400 ", result.stdout)
    peak = result.stdout[result.stdout.index("100.00% (1,000B)"):].splitlines()[1:]
    assert [line for line in peak if "->" in line][:4] == [
        "->70.00% (700B) 0x11: ???",
        "| ->60.00% (600B) 0x31: ???",
        "| ->10.00% (100B) 0x21: ???",
        "->30.00% (300B) 0x0: an unknown caller",
    ]
