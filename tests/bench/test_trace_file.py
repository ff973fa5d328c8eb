"""Trace files are read as users write them, and a bad line is named."""

import gzip
import lzma
import re

import pytest
from command import UserError
from trace_file import read_trace

TRACE = "# sensors\na 0 3000\na 0x20 40 # a name\n\nr 0 5000\nf 32\nf 0\n"


@pytest.fixture
def trace_of(tmp_path):
    def read(content, name="my.trace"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_trace(path)

    return read


def test_a_trace_has_its_calls_and_its_peak(trace_of):
    trace = trace_of(TRACE)
    assert (trace.calls, trace.peak, trace.peak_line, trace.live) == (5, 5040, 5, {})


@pytest.mark.parametrize(
    "content, name",
    [
        (TRACE.replace("\n", "\r\n"), "crlf"),
        (TRACE.replace("\n", "\r"), "cr"),
        (TRACE.replace(" ", " \t").rstrip(), "blanks"),
        (TRACE.encode("utf-8-sig"), "bom"),
        (TRACE.encode("utf-16"), "utf-16"),
        (TRACE.replace("name", "caf\xe9").encode("cp1252"), "code-page"),
        (lzma.compress(TRACE.encode(), preset=0), "packed.xz"),
        (gzip.compress(TRACE.encode("utf-16")), "packed.gz"),
        (f"kheap calls v2\n{TRACE}", "version-2"),
    ],
    ids=lambda value: value if len(value) < 12 else "",
)
def test_a_trace_is_the_same_however_it_was_saved(trace_of, content, name):
    assert trace_of(content, name).records == trace_of(TRACE).records


@pytest.mark.parametrize(
    "line, message",
    [
        ("malloc 1 8", "expected 'a ID SIZE', 'r ID SIZE' or 'f ID', found 'malloc 1 8'"),
        ("a 1", "expected 'a ID SIZE'"),
        ("f 0 8", "expected 'f ID'"),
        ("a 1 -8", "size '-8' is not a plain number"),
        ("a 1 1,024", "size '1,024' is not a plain number"),
        ("a one 8", "id 'one' is not a plain number"),
        ("a 1 0", "size 0 is no block"),
        ("a 0 8", "id 0 is still live, from line 1"),
        ("f 1", "id 1 is not live"),
        ("r 1 8", "id 1 is not live"),
        ("a 1 99999999999", "more than a region's 256 MiB"),
        ("kt| 1 a 0x20000100 8 #1234", "give it to kheap-view, with --size"),
    ],
)
def test_a_bad_line_is_named_by_its_number(trace_of, line, message):
    with pytest.raises(UserError, match=rf"my\.trace:3: .*{re.escape(message)}"):
        trace_of(f"a 0 8\n\n{line}\nf 0\n")


def test_a_file_that_is_no_trace_is_refused(trace_of, tmp_path):
    with pytest.raises(UserError, match="has no calls"):
        trace_of("# nothing\n")
    with pytest.raises(UserError, match="xz data cannot be read to its end: it is cut off"):
        trace_of(lzma.compress(TRACE.encode(), preset=0)[:-8], "short.xz")
    with pytest.raises(UserError, match="absent: No such file"):
        read_trace(tmp_path / "absent")


# ---- Version 2 ----------------------------------------------------------------------------------

DETAILED = """kheap calls v2
word 4
alignment 16
entry malloc
region 0x20000000 1024
region 0x30000000 2048
region 0x20000000 4096
a 0 100 align=64
a 1 50 region=1
a 2 7000 failed
r 0 900 failed
a 2 0xffffffff failed
p 2 32 10
incomplete 3 records were lost
restart
a 0 200
"""


def test_version_2_describes_the_device_and_what_failed(trace_of):
    trace = trace_of(DETAILED)
    assert (trace.device.word, trace.device.alignment, trace.device.entries) == (4, 16, ["malloc"])
    assert [(r.address, r.size) for r in trace.device.regions.values()] == [
        (0x20000000, 4096), (0x30000000, 2048)
    ]
    assert (trace.calls, trace.peak, trace.live_bytes, trace.largest_alignment) == (6, 470, 200, 64)
    assert (trace.failures, trace.failed_bytes, trace.first_failure_line) == (2, 7900, 10)
    assert (trace.impossible_requests, trace.gaps) == (1, ["3 records were lost"])


def test_other_allocators_get_the_calls_that_succeeded(trace_of):
    calls = [("afr"[record & 3], record >> 32) for record in trace_of(DETAILED).plain_records()]
    assert calls == [("a", 100), ("a", 50), ("a", 320), *[("f", 0)] * 3, ("a", 200)]


@pytest.mark.parametrize(
    "lines, message",
    [
        ("a 1 8 align=24", "not a power of two"),
        ("a 1 8 align=8 align=16", "each at most once"),
        ("a 1 8 fail", "found 'fail'"),
        ("a 1 8 region=1", "needs 2 lines 'region ADDRESS SIZE'"),
        ("r 0 8 region=0", "needs the first line 'kheap calls v3'"),
        ("region 0x100 512 apart", "needs the first line 'kheap calls v3'"),
        ("callers 1", "needs the first line 'kheap calls v3'"),
        ("r 1 8 failed", "id 1 is not live"),
        ("p 1 8 0", "from 1 to 65534 slots"),
        ("p 1 8 4\nr 1 9", "is a reserved pool"),
        ("policy best", "must be one of: good-fit"),
        ("pools 1\npools 0", "size the traces of each build apart"),
        ("region 0x100", "expected 'region ADDRESS SIZE'"),
        ("kheap calls v4", "needs a newer kheap"),
    ],
)
def test_a_bad_line_of_version_2_is_explained(trace_of, lines, message):
    with pytest.raises(UserError, match=re.escape(message)):
        trace_of(f"kheap calls v2\na 0 8\n{lines}\n")


@pytest.mark.parametrize("lines, message", [
    ("region 0x1000 0", "region 0 holds the heap"),
    ("region 0x1000 512 apart", "region 0 holds the heap"),
    ("region 0x3000 0", "no region at 0x3000 to remove"),
    ("region 0x3000 512 number=1", "cannot have the number 1"),
    ("region 0x2000 512 number=2", "cannot have the number 2"),
    ("region 0x3000 512 number=16", "numbered from 0 to 15"),
    ("region 0x3000 512 aside", "expected 'number=N' and 'apart'"),
    ("\n".join(f"region {n}0000 512" for n in range(1, 16)), "at most 16 regions"),
    ("r 0 9 lasting", "only an allocation without"),
    ("budgets 65", "at most 64 budgets"),
    ("callers yes", "must be one of: 0, 1"),
], ids=lambda text: text[:32])
def test_a_bad_line_of_version_3_is_explained(trace_of, lines, message):
    with pytest.raises(UserError, match=re.escape(message)):
        trace_of(f"kheap calls v3\nregion 0x1000 512\nregion 0x2000 512\na 0 8\n{lines}\n")


def test_a_heap_that_starts_elsewhere_after_a_reset_is_still_one_region(trace_of):
    trace = trace_of("kheap calls v2\nregion 0x100 512\na 0 8\nrestart\nregion 0x180 1024\na 0 8\n")
    assert [region.size for region in trace.device.regions.values()] == [1024]


def test_a_detail_needs_the_version_line(trace_of):
    with pytest.raises(UserError, match="needs the first line 'kheap calls v2'"):
        trace_of("a 0 8 align=32\n")


def test_a_trace_may_be_long_and_reading_it_shows_progress(tmp_path):
    path, reports = tmp_path / "long", []
    path.write_text("a 0 8\nf 0\n" * 500_000)
    assert read_trace(path, reports.append).calls == 1_000_000
    assert reports == ["reading: 1000000 lines"]
