"""kheap-view on stored logs: dumps, damage, and the command line."""

import io
import os
import random
import re
import signal
import subprocess
import tracemalloc
from contextlib import suppress

import pytest
from conftest import HANG_SECONDS, run
from kheap_view import unpack
from kheap_view.analyse.log import Log
from kheap_view.problems import Problems
from kheap_view.recover import find_lines
from samples import DAMAGED, FIRST_DUMP, GATEWAY, LOGS, LOSSY, PLANTED, TRACE, VIEW, Page
from samples import dump, findings, problems, read, report, trace, without

CALLS = "a 0 100\na 1 300\nr 0 2000\nr 1 200\nf 0\na 0 24\nf 1\nf 0\n"


# ---- Version 1 ----------------------------------------------------------------------------------


def test_faults_and_leaks_are_printed_with_their_log_lines():
    result = run([*VIEW, LOGS / "v1-planted.log"])
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.splitlines() == [
        "line 10: overrun at 0x20001e48",
        "  block 0x20001e40 of 8 bytes, allocation #1, hit at offset 8",
        "  allocated by 0xdd",
        "  found by 0xed",
        "line 16: write after free at 0x200002a4",
        "  block 0x20000298 of 200 bytes, allocation #2, hit at offset 12",
        "  allocated by 0xff",
        "  freed by 0x10b",
        "line 22: double free at 0x20001a40",
        "  block 0x20001a40 of 40 bytes, allocation #23",
        "  allocated by 0x131",
        "  freed by 0x13b",
        "  found by 0x141",
        "line 29: 300 bytes in 3 blocks not freed since mark #23",
        "  300 bytes in 3 blocks by 0xc9",
        "2 dumps, 3 faults, 1 leak report",
    ]


def test_every_map_and_listing_adds_up_to_its_dumps_totals():
    log = read(GATEWAY)
    assert (log.dumps, log.problems.count) == (3, 0)
    for shown in (each.own for each in log.gallery.in_order()):
        assert [len(shown.regions), len(shown.pools)] == [2, 4]
        for region in shown.regions:
            assert region.control + sum(run.size for run in region.runs) == region.size
        for pool in shown.pools:
            assert sum(run.free for run in pool.runs) * pool.slot_size == pool.free
            assert sum(run.size for run in pool.runs) * pool.slot_size == pool.used + pool.free
    verbose = log.gallery.in_order()[-1].own
    assert sum(holding.size for holding in verbose.holdings()) == verbose.totals.used == 34014


def test_a_plain_dump_is_drawn_to_scale():
    page = Page(DAMAGED[:DAMAGED.index("kh| kheap dump", 1)])
    unit = page.width("used: 304 bytes at +0x0") / 304
    assert page.width("free: 416 bytes at +0x130") == pytest.approx(416 * unit, rel=1e-3)
    assert page.width("free: 4,448 bytes at +0xd20") == pytest.approx(4448 * unit, rel=1e-3)
    assert "256 to 511 1 416" in page.text and "4,096 to 8,191 1 4,448" in page.text
    assert "100,000 bytes found no room with 4,864 free: the heap was exhausted" in page.text


def test_the_page_shows_pools_callers_and_change():
    page = Page(GATEWAY)
    assert "48 B 4 slabs 27 / 40" in page.text and "128 B reserved 11 / 16" in page.text
    assert "0xcb 11,400 19" in page.text
    assert "used 34,014, +24,903 bytes" in page.text
    assert "and 1,136 more in pool slots: the heap was fragmented" in page.text
    assert sum(hint.startswith("dump ") for hint in page.hints) == 3
    assert "used: 100 bytes at 0x20000408\nallocation #25 by 0xc9" in Page(PLANTED).hints


def test_a_damaged_heap_is_drawn_up_to_the_damage():
    hints = Page(DAMAGED).hints
    assert "damaged tag at 0x80400670" in hints
    assert "not read: past the damage: 6,580 bytes at 0x8040066c" in hints


def test_a_dump_without_a_readable_region_is_shown():
    totals = "total 0: used 0, free 0, overhead 0", "peak 0, largest free 0, fragmentation 0%"
    counts = "used blocks 0, free blocks 0, failures 0, errors 0"
    log = report("kheap dump v1", *totals, counts, "check: damaged control data at 0x1000")
    assert "Damaged control data at 0x1000" in Page(log * 2).text


def test_each_heap_has_its_own_history():
    other = "0x9000: size 4096, control 96"
    page = Page(dump(10) + dump(500, other) + dump(30) + dump(400, other))
    assert "heap 0x1000, used 30, +20 bytes" in page.text and "0 blocks, -100 bytes" in page.text


def test_lines_of_a_later_release_are_skipped_and_later_versions_named():
    later = dump(maps=["  [.]=4000", "colour: blue", "  [X]=8"])
    assert Page(later).source == Page(dump(maps=["  [.]=4000"])).source
    assert problems(report("kheap dump v2") + trace("kheap trace v4", "1 x")) == [
        "1: this dump is left out: version 2 of it needs a newer kheap-view",
        "3: a trace of version 4 needs a newer kheap-view",
    ]


def test_text_from_the_log_stays_text_and_the_page_fetches_nothing():
    kind = '<script>"&amp;</title>'
    page = Page(dump(rest=[f"check: {kind} at 0x1100"]))
    assert f"{kind} at 0x1100" in page.hints
    assert [tag for tag, attributes in page.tags if tag == "script" or "src" in attributes] == [
        "script"
    ]


# ---- Logs as terminals save them ----------------------------------------------------------------


def each_line(pattern):
    return lambda log: "".join(pattern.format(line) for line in log.splitlines()).encode("latin-1")


TERMINALS = {
    "CRLF": each_line("{}\r\n"),
    "CR": each_line("{}\r"),
    "CR CR LF": each_line("{}\r\r\n"),
    "LF CR": each_line("{}\n\r"),
    "timestamps": each_line("[2024-05-01 12:00:01.250] {}\n"),
    "colours": each_line("\x1b[0;32m{}\x1b(B\x1b[m\x1b[K\n"),
    "colours inside": lambda log: log.replace("| ", "\x1b[1m|\x1b[0m ").encode(),
    "window titles": each_line("{}\x1b]0;COM3\x07\n"),
    "broken escapes": each_line("\x1b]\x1b[{}\n"),
    "padding": each_line("  {}   \n"),
    "stray bytes": lambda log: log.encode().replace(b"0x", b"0\xff\0\x11x"),
    "no-break spaces": lambda log: log.replace(" ", "\xa0").encode(),
    "no last line end": lambda log: log.rstrip().encode(),
    "UTF-8 BOM": lambda log: log.encode("utf-8-sig"),
    "UTF-16": lambda log: log.replace("\n", "\r\n上午 ").encode("utf-16"),
    "UTF-16BE": lambda log: ("\ufeff" + log).encode("utf-16-be"),
    "UTF-16 without BOM": lambda log: log.encode("utf-16-le"),
    "UTF-32": lambda log: log.encode("utf-32"),
    "UTF-16, then bytes": lambda log: log[:999].encode("utf-16") + log[999:].encode(),
}


@pytest.mark.parametrize("terminal", TERMINALS)
def test_a_terminals_log_reads_as_a_clean_one_with_the_same_line_numbers(terminal):
    clean = PLANTED + TRACE
    found = find_lines(iter([TERMINALS[terminal](clean)]), Problems())
    assert [line[:2] for line in found] == list(enumerate(clean.splitlines(), 1))


@pytest.mark.parametrize("terminal", ["CRLF", "CR", "colours", "UTF-16BE"])
def test_a_line_may_span_two_reads(terminal, monkeypatch):
    for size in 2, 50, 334:
        monkeypatch.setattr(unpack, "CHUNK_BYTES", size)
        found = find_lines(iter([TERMINALS[terminal](PLANTED)]), Problems())
        assert [line.text for line in found] == PLANTED.splitlines()


def test_other_output_between_the_lines_changes_nothing():
    noise = random.Random(1)
    log = b"".join(noise.randbytes(99) + line for line in GATEWAY.encode().splitlines(True))
    pages = {re.sub(r"line \d+", "", Page(each).source) for each in (log, GATEWAY)}
    assert len(pages) == 1


def test_a_report_or_a_trace_may_interrupt_a_dump():
    inner = report("kheap fault v1", "fault: double free at 0x8") + TRACE
    log = read(FIRST_DUMP.replace("kh| total", inner + "kh| total"))
    assert (findings(log)[-1], log.problems.count) == (
        "1 dump, 1 fault, 0 leak reports, 8 calls in 1 trace", 0
    )


# ---- Damaged logs -------------------------------------------------------------------------------

DAMAGE = {
    "the dump from here to line 13 is cut off": without(FIRST_DUMP, 5, 6, 7, 8, 9),
    "the dump from here to line 12 is cut off": FIRST_DUMP[:110],
    "the dump from here to line 17 has 7 lines where 8 were written": without(FIRST_DUMP, 4),
    "the report from here to line 15 has lost its first line": without(FIRST_DUMP, 1, 2, 3),
    "the dump from here to line 18 is garbled: its sum is wrong": FIRST_DUMP.replace("756", "765"),
    "the dump from here to line 18 is garbled: its sum is wrong, and line 14 looks damaged":
        FIRST_DUMP.replace("total", "t?tal"),
}


@pytest.mark.parametrize("message", DAMAGE)
def test_a_damaged_dump_is_named_by_line_and_the_whole_ones_are_kept(message):
    log = FIRST_DUMP + DAMAGE[message] + FIRST_DUMP
    assert problems(log) == [f"10: {message}; it is left out"]
    assert read(log).dumps == 2


def test_no_changed_or_lost_character_gives_a_wrong_dump_or_silence():
    for i in range(len(FIRST_DUMP) - 1):
        for replacement in {"", "7", "\n"} - {FIRST_DUMP[i]}:
            log = read(FIRST_DUMP[:i] + replacement + FIRST_DUMP[i + 1:])
            if log.dumps:  # only spaces and line ends can be put right
                assert FIRST_DUMP[i].isspace() or replacement != "7", (i, replacement)
                assert log.gallery.spaced[0].own == read(FIRST_DUMP).gallery.spaced[0].own
            else:
                assert log.problems.count, (i, replacement)


def test_a_damaged_log_still_gives_a_page_and_status_1(tmp_path):
    result = run([*VIEW, "-", "-o", tmp_path / "page"], input=PLANTED[:-40])
    assert result.returncode == 1
    assert "standard input, line 33: the dump from here to line 86 is cut off" in result.stderr
    page = (tmp_path / "page").read_text()
    assert "Line 33: the dump" in page and 'id="dump-1"' in page


def test_numbers_that_make_no_sense_do_not_stop_the_page():
    huge = 2**64 - 1
    maps = [f"  [X]x0=0 [.]x0=0 [X.]=0,free=9 [X]={huge}", "pool 8: used 0, free 0, overhead 0"]
    assert "Region 0x1000" in Page(dump(maps=maps) * 2).text
    assert problems(report("kheap dump v1")) == ["1: this dump is left out: it has no totals"]


# ---- Long logs ----------------------------------------------------------------------------------


def test_of_many_dumps_the_page_keeps_the_ones_that_matter():
    failing = dump(rest=["last failure: size 9, free 0, exhausted", "check: ok"])
    page = Page(dump() * 702 + dump(3333) + dump() * 500 + failing + dump() * 796)
    drawn = {attributes["id"] for _, attributes in page.tags if attributes.get("class") == "dump"}
    assert {"dump-1", "dump-703", "dump-1204", "dump-2000"} < drawn and len(drawn) <= 52
    assert f"{2000 - len(drawn):,} more dumps" in page.text
    assert any(hint.startswith("dump 703\nused 3,333") for hint in page.hints)


def test_small_blocks_of_a_large_heap_are_merged():
    blocks = [f"{('used', 'free')[i % 2]} {16 * i:#x} 12" for i in range(20000)]
    rest = ["check: ok", "blocks of region 0x0:", *blocks]
    page = Page(dump(region="0x0: size 320000, control 0", rest=rest))
    cells = [hint for hint in page.hints if hint.startswith(("used", "free", "mixed"))]
    counts = [re.search(r", (\d+) in a row", cell) for cell in cells]
    assert len(counts) < 8100
    assert sum(int(count[1]) if count else 1 for count in counts) == 20000


def test_noise_without_line_ends_takes_no_memory():
    log = io.BytesIO(b"x" * 40_000_000 + FIRST_DUMP.encode())
    tracemalloc.start()
    dumps = Log().read(unpack.read_pieces(log)).dumps
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert dumps == 1 and peak < 16_000_000


# ---- Traces -------------------------------------------------------------------------------------


def test_a_trace_becomes_calls(tmp_path):
    result = run([*VIEW, "-", "--trace", tmp_path / "calls"], input=TRACE)
    assert (result.returncode, (tmp_path / "calls").read_text()) == (0, CALLS)
    assert "frees of blocks from outside the trace, left out: 1" in result.stderr


GAPS = [
    (LOSSY, ["11: the target lost 32 records (10 to 41) of the trace"]),
    (without(TRACE, 3, 4), ["3: the log lacks 2 records (2 to 3) of the trace"]),
    (without(TRACE, 10), ["10: the log lacks record 9 of the trace"]),
    (
        TRACE.replace(" 300 ", " 800 "),
        ["3: this line of the trace is garbled", "4: the log lacks record 2 of the trace"],
    ),
    (
        without(TRACE, 1, 2),
        ["1: a trace goes on here whose first line is missing",
         "1: the log lacks record 1 of the trace"],
    ),
    (
        trace("kheap trace v1", "1 a 0x8 1", "1 a 0x8 1"),
        ["3: record 1 of the trace comes twice; it is used once"],
    ),
]


@pytest.mark.parametrize("log, messages", GAPS, ids=[messages[0] for _, messages in GAPS])
def test_what_a_trace_lacks_is_reported(log, messages):
    assert problems(log) == messages


def test_a_trace_without_its_end_is_noted():
    assert "has no end line" in read(without(TRACE, 9, 10, 11)).trace.notes()[-1]


def test_whatever_is_lost_the_calls_can_be_replayed():
    noise = random.Random(2)
    for _ in range(200):
        log = without(TRACE + LOSSY + TRACE, *noise.sample(range(1, 43), 12))
        live = set()
        calls = list(read(log).trace.calls.text())
        for call, block, *_ in map(str.split, calls):
            assert (block in live) == (call != "a")
            live = live - {block} if call == "f" else live | {block}
        assert calls


def test_blocks_do_not_outlive_a_reset_or_a_lost_free():
    log = trace("kheap trace v1", "1 a 0x8 5", "3 a 0x8 6", "kheap trace v1", "1 r 0x40 0x80 7")
    assert "".join(read(log).trace.calls.text()) == "a 0 5\nf 0\na 0 6\nf 0\na 0 7\n"


# ---- The command line ---------------------------------------------------------------------------

REFUSALS = {
    "log -o log": "named twice",
    "log -o link": "named twice",
    "log --trace ./log": "named twice",
    "- -o log": "holds a log",
    "log -o old --trace old": "named twice",
    "log -o old --elf old": "named twice",
    "log -o nowhere/page": "a directory that exists",
    "missing -o old": "missing: No such file",
    "old -o page": "has no whole dump",
    "log -o old --elf missing": "missing: No such file",
    "log -o old --elf log": "not an ELF file",
    "log --trace old": "has no trace",
}


@pytest.mark.parametrize("arguments", REFUSALS)
def test_a_mistake_gets_one_line_and_changes_no_file(arguments, tmp_path):
    files = {"log": PLANTED, "link": PLANTED, "old": "an earlier result"}
    (tmp_path / "log").write_text(PLANTED)
    (tmp_path / "link").hardlink_to(tmp_path / "log")
    (tmp_path / "old").write_text(files["old"])
    result = run([*VIEW, *arguments.split()], input=PLANTED, cwd=tmp_path)
    assert result.returncode == 2
    assert REFUSALS[arguments] in result.stderr and result.stderr.count("\n") == 1
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files


def test_the_page_replaces_an_earlier_one_or_goes_to_standard_output(tmp_path):
    (tmp_path / "page").write_text(Page(GATEWAY).source)
    assert run([*VIEW, "-", "-o", tmp_path / "page"], input=PLANTED).returncode == 0
    assert run([*VIEW, "-", "-o", "-"], input=PLANTED).stdout == (tmp_path / "page").read_text()


def test_a_long_log_shows_its_progress_on_a_terminal(tmp_path):
    (tmp_path / "log").write_text("booting\n" * 99_999 + FIRST_DUMP)
    screen, terminal = os.openpty()
    subprocess.run([*VIEW, tmp_path / "log"], stderr=terminal, timeout=HANG_SECONDS)
    assert re.match(rb"line 100,000 *\r", os.read(screen, 999))


def test_ctrl_c_ends_a_pipe_and_the_results_are_written():
    source, sink = os.pipe()
    process = subprocess.Popen(
        [*VIEW, "-"],
        stdin=source,
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(source)
    with open(sink, "wb") as pipe:
        pipe.write(PLANTED.encode() + b"\n" * 500_000)  # too much for the pipe to hold unread
        pipe.flush()
        process.send_signal(signal.SIGINT)
        with suppress(BrokenPipeError):  # Python misses a signal that comes just before a read
            os.write(sink, b"\n")
        assert b"2 dumps, 3 faults" in process.communicate(timeout=HANG_SECONDS)[0]
