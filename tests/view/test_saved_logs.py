"""Logs that other programs have changed give the same findings, and damaged ones no false ones."""

import bz2
import csv
import gzip
import html
import io
import json
import lzma
import quopri
import random
import re
import tarfile
import textwrap
import tracemalloc
import zipfile
from urllib.parse import quote

import pytest
from kheap_view.analyse.log import Log
from kheap_view.render.massif import write_massif
from kheap_view.recover.seams import join_fields
from kheap_view.symbols.names import Symbols
from kheap_view.unpack import PAUSE
from samples import CHAINS, FAULT, FIRST_DUMP, GATEWAY, OWNER, PLANTED, TRACE, TRACE_2
from samples import BUDGETS, SUSPECT, TRACE_3, Page
from samples import dump, findings, problems, read, report, whole_trace

LAST_FAULT = dump(rest=["last fault: bad alignment at 0x0", "check: ok"])
CLEAN = PLANTED + CHAINS + FAULT + OWNER + TRACE + TRACE_2 + LAST_FAULT
CLEAN += BUDGETS + SUSPECT + TRACE_3
STAMP = "[2031-02-03 04:05:06.789] "


def contents(log):
    found = read(log)
    dumps = [shown.own for shown in found.gallery.in_order()]
    return findings(found), dumps, list(found.trace.calls.text()), list(found.problems)


def each(change, end="\n"):
    return lambda log: "".join(change(line) + end for line in log.splitlines())


def around(before, after):
    return each(lambda line: before + line + after)


def cut(width, joint="\n"):
    return each(lambda line: joint.join(re.findall(f".{{1,{width}}}", line)))


def word_wrap(width, **options):
    return each(lambda line: textwrap.fill(line, width, break_on_hyphens=False, **options))


def in_column(line):
    first, *others = textwrap.wrap(line, 50, break_on_hyphens=False)
    return "\n          ".join([f"INFO      {first:50} serial.py:12", *others])


def table(**dialect):
    def export(log):
        text = io.StringIO()
        rows = ([n * 0.25, "COM3", line, n] for n, line in enumerate(log.splitlines()))
        csv.writer(text, **dialect).writerows(rows)
        return text.getvalue()

    return export


def then(*steps):
    def apply(log):
        for step in steps:
            log = step(log)
        return log

    return apply


def in_zip(log):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("notes.txt", "It hung again.")
        archive.writestr("uart.log", log)
    return data.getvalue()


def in_tar(log):
    data, member = io.BytesIO(), tarfile.TarInfo("uart.log")
    member.size = len(log)
    with tarfile.open(fileobj=data, mode="w:gz") as archive:
        archive.addfile(member, io.BytesIO(log.encode()))
    return data.getvalue()


def pieces(log, size):
    return [log[start:start + size] for start in range(0, len(log), size)]


def as_hex(log):
    rows = enumerate(pieces(log.encode(), 16))
    return "".join(f"{16 * n:08x}: {row.hex(' ', -2):39}  ................\n" for n, row in rows)


def as_asciicast(log):
    events = ([n / 8, "o", text] for n, text in enumerate(pieces(log.replace("\n", "\r\n"), 37)))
    return "".join(json.dumps(event) + "\n" for event in [{"version": 2}, *events])


def numbered(change):
    return lambda log: "".join(f"{change(*pair)}\n" for pair in enumerate(log.splitlines()))


def reads(size, record):
    """A logger that writes a record for each read of the port."""
    return lambda log: "".join(f"{record(*pair)}\n" for pair in enumerate(pieces(log, size)))


def panes(width, row):
    """A screen on which the log is wrapped in one pane."""
    return then(cut(width), numbered(lambda n, own: row.format(n=n, own=own.ljust(width))))


def byte_rows(row):
    """A logic analyser's export."""
    return lambda log: "time,value\n" + "".join(f"{row(*p)}\n" for p in enumerate(log.encode()))


def as_record(number, text):
    return json.dumps({"id": f"{number * 7919:x}", "log": text, "stream": "stdout"})


tagged_reads = reads(64, lambda n, text: f"[10:00:{n % 60:02}.{n:03}] RX: {text}")
analysed = byte_rows(lambda n, byte: f'"Async Serial","data",{n / 1e4:f},0.0001,0x{byte:02X}')
squeezed = each(lambda line: " ".join(line.split()))
markdown = each(lambda line: re.sub(r"([][|#.+=-])", r"\\\1", line))
as_json = each(lambda line: json.dumps({"t": 1.5, "msg": line + "\r\n", "pid": 7}))

FORMS = {
    "file and line after": around("I (77) heap: ", " (uart.c:120)"),
    "number after": around("", " 1234"),
    "words after": around("", " from core 0"),
    "address after": around("", " 0x20001000"),
    "word straight after": around("", "dead"),
    "digits straight after": around("", "1234"),
    "count straight after": numbered(lambda n, line: f"{line}{n}"),
    "time straight after": numbered(lambda n, line: f"{line}{37 * n} ms"),
    "upper case": then(around(STAMP, ""), cut(80), str.upper),
    "lower case": str.lower,
    "hex in upper case": lambda log: re.sub(r"0x\w+", lambda word: word[0].upper(), log),
    "tag straight after": around("", "[0]"),
    "table of Markdown": then(markdown, around("| 7 | ", " |")),
    "colours without escape": around("[1;33m", "[0m"),
    "colours spelled out": around(r"\033[32m", r"\033[0m"),
    "colours in cat -v": around("^[[32m", "^[[0m^M"),
    "rsyslog": around("Feb  3 04:05:06 gw dut: #033[32m", "#033[0m#015"),
    "JSON lines": as_json,
    "JSON in JSON": then(as_json, as_json),
    "JSON with colours": then(around("\x1b[32m", "\x1b[0m"), as_json),
    "one JSON string": json.dumps,
    "JSON array": lambda log: json.dumps(log.splitlines(), indent=2),
    "JSON array on one line": lambda log: json.dumps([{"m": m} for m in log.splitlines()]),
    "JSON of each read": reads(7, as_record),
    "JSON array of reads": lambda log: json.dumps(pieces(log, 64)),
    "JSON of wrapped lines": then(cut(45), numbered(as_record)),
    "Python's bytes of each read": reads(32, lambda _, text: repr(text.encode())),
    "CSV of wrapped lines": then(cut(45), table()),
    "journald's bytes": each(lambda line: json.dumps({"MESSAGE": [*line.encode(), 13]})),
    "Python's bytes": each(lambda line: repr(f"{line}\r\n".encode())),
    "CSV": table(),
    "CSV, all quoted": table(quoting=csv.QUOTE_ALL),
    "CSV with semicolons": table(delimiter=";"),
    "CSV, split at commas": each(lambda line: ",".join(f'"{c}"' for c in line.split(","))),
    "word processor": lambda log: log.translate(str.maketrans("x-|\n", "\xd7\u2013\xa6\u2028")),
    "TSV": table(delimiter="\t"),
    "XML": each(lambda line: f'<e t="1">{html.escape(line)}</e>'),
    "HTML": each(lambda line: line.replace(" ", "&nbsp;").replace("|", "&#124;"), "<br>"),
    "URL": quote,
    "mail": lambda log: quopri.encodestring(around(STAMP, "")(log).encode()),
    "quoted mail": then(around("> > ", ""), word_wrap(60, subsequent_indent="> > ")),
    "chat": squeezed,
    "chat without line ends": lambda log: " ".join(log.split()),
    "Markdown": markdown,
    "Markdown in a chat": then(markdown, squeezed),
    "code spans": around("`", "`  "),
    "cut at 80": then(around(STAMP, ""), cut(80)),
    "cut at 40": cut(40),
    "cut with a backslash": cut(50, "\\\n"),
    "cut with a plus": cut(30, "+\n"),
    "cut, and a plus in front": cut(30, "\n+ "),
    "cut with a hyphen": cut(50, "-\n"),
    "cut, and tagged": then(cut(45), around("I: ", " [core 0]")),
    "cut, and stamped": then(cut(45), around(STAMP, "")),
    "cut, with text after": then(around(STAMP, " (uart.c:120)"), cut(80)),
    "wrapped at words": then(around(STAMP, ""), word_wrap(60, subsequent_indent="    ")),
    "wrapped with dots": cut(50, "...\n... "),
    "wrapped in a column": each(in_column),
    "each read stamped": lambda log: "".join(f"{STAMP}{text}\n" for text in pieces(log, 64)),
    "each read tagged": tagged_reads,
    "short reads, counted": reads(3, lambda n, text: f"{n} <- {text}"),
    "long reads, padded time": reads(500, lambda n, text: f"[{n * 7.3:8.3f}] COM3 read: {text}"),
    "reads with line ends spelled out": reads(20, lambda _, text: f"RX {repr(text)[1:-1]}"),
    "reads of coloured lines": then(
        around("I (77) heap: \x1b[32m", " (uart.c:120)\r"), reads(41, lambda _, t: f"<< {t}\r")
    ),
    "left pane": panes(60, "{own}\u2502 make[{n}]: done"),
    "right pane": panes(45, "{n:<7} a | b \u2502{own}"),
    "middle pane": then(around(STAMP, ""), panes(38, "{n:9}|{own}|{n}")),
    "wrapped in a box": panes(50, "\u2502 {own} \u2502"),
    "double spaced": around("", "\n"),
    "each line twice": each(lambda line: f"INFO {line}\n{line}"),
    "newest first": lambda log: "".join(reversed(log.splitlines(True))),
    "asciinema": as_asciicast,
    "xxd": as_hex,
    "a byte a row, in hex": analysed,
    "a byte a row, in bare hex": then(
        around("\x1b[32m", "\x1b[0m\r"), byte_rows(lambda n, byte: f"{byte:02x};{n % 90};RX\r")
    ),
    "a byte a row, in decimal": byte_rows(lambda n, byte: f"{n}\t{byte}\t0"),
    "a byte a row, as text": byte_rows(lambda n, byte: f"{n / 8};{repr(chr(byte))[1:-1]};".replace(
        ";;;", ';";";'
    )),
    "gzip": then(str.encode, gzip.compress),
    "gzip files, joined": lambda log: b"".join(map(gzip.compress, pieces(log.encode(), 999))),
    "gzip of UTF-16 JSON": then(as_json, lambda log: log.encode("utf-16"), gzip.compress),
    "bzip2": then(str.encode, bz2.compress),
    "xz": then(str.encode, lzma.compress),
    "zip": in_zip,
    "tar.gz": in_tar,
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_log_gives_the_same_findings_dumps_and_calls(form):
    assert contents(FORMS[form](CLEAN)) == contents(CLEAN)


@pytest.mark.parametrize("form", ["CSV", "cut at 40", "each read stamped", "newest first", "gzip"])
def test_pauses_in_a_pipe_change_nothing(form):
    saved = FORMS[form](CLEAN)
    reads = pieces(saved if isinstance(saved, bytes) else saved.encode(), 300)
    log = Log().read(piece for read in reads for piece in (read, PAUSE))
    assert findings(log) == findings(CLEAN) and not log.problems.count


@pytest.mark.parametrize("form", ["chat", "cut at 80", "CSV", "wrapped at words"])
def test_a_long_verbose_dump_is_repaired(form):
    assert contents(FORMS[form](GATEWAY)) == contents(GATEWAY)


@pytest.mark.parametrize("form", ["CSV", "JSON lines", "chat", "cut at 80", "newest first", "URL"])
def test_a_cut_off_fault_is_shown_from_a_saved_log_too(form):
    log = CHAINS + FAULT[:FAULT.index("kh| end")] + "boot\n"
    assert findings(FORMS[form](log)) == findings(log)


def test_a_cut_off_fault_has_its_wrapped_numbers_whole():
    log = around(STAMP, "")(FAULT[:FAULT.index("kh| end")] + "boot\n")
    for width in range(40, 81):
        assert findings(cut(width)(log)) == findings(log), width


def test_any_width_of_terminal_will_do():
    log = around(STAMP, "")(FIRST_DUMP + FAULT + TRACE_2 + TRACE_3)
    for width in range(20, 100):
        assert contents(cut(width)(log)) == contents(log), width


@pytest.mark.parametrize("form", ["digits straight after", "word straight after"])
def test_text_straight_after_a_short_checksum_is_not_taken_for_it(form):
    faults = (report("kheap fault v1", f"fault: overrun at {n ** 5:#x}") for n in range(99))
    log = next(fault for fault in faults if re.search(r"sum 0x\w{1,7}\n", fault))
    log += whole_trace(*(f"a {n ** 3:#x} 8" for n in range(1, 99)))
    assert re.search(r"#\w{1,3}\n", log) and contents(FORMS[form](log)) == contents(log)


@pytest.mark.parametrize("form", ["digits straight after", "time straight after"])
def test_a_cut_off_fault_never_gets_the_loggers_digits(form):
    log = FAULT[:FAULT.index("kh| end")]
    shown = [seen.fault for seen in read(FORMS[form](log)).faults.in_order()]
    assert shown == [seen.fault for seen in read(log).faults.in_order()] * ("digits" in form)


def test_joined_records_keep_their_line_numbers_and_may_span_chunks():
    log = reads(50, as_record)("." * 49 + "\n" + FAULT + "." * 99 + "\n" + OWNER)
    starts = [n for n, line in enumerate(log.splitlines(), 1) if "kheap" in line]
    found = read(log)
    assert [found.faults.in_order()[0].report.line, *(r.line for r, _ in found.owners)] == starts
    chunks = [b"".join(lines) for lines in pieces(log.encode().splitlines(True), 4)]
    assert findings(b"".join(join_fields(chunks))) == findings(FAULT + OWNER)


def test_tagged_reads_keep_their_line_numbers_and_may_span_chunks(monkeypatch):
    log = tagged_reads("booting\n" * 999 + (FAULT + "idle\n" + OWNER) * 40)
    monkeypatch.setattr("kheap_view.unpack.CHUNK_BYTES", 3000)
    found, lines = read(log), log.splitlines()
    assert (found.reports, found.problems.count) == (80, 0)
    assert all("kh| kheap owner v1".startswith(lines[report.line - 1].split("RX: ")[-1])
               for report, _ in found.owners)


def test_other_output_with_a_stamp_is_not_joined_to_a_line():
    log = CHAINS + FAULT[:FAULT.index("kh| end")]
    assert findings(log.replace("\n", "\n[10:00:00] RX: 12\n[10:00:01] RX: 3\n")) == findings(log)


def test_a_pane_may_have_any_width_and_a_neighbour_that_is_not_ascii():
    log = around(STAMP, "")(FIRST_DUMP + FAULT + TRACE_2)
    for width in range(24, 80, 3):
        screen = panes(width, "cpu {n:<5}\u2502{own}\u2502{n}")(log).replace("u 1", "u \u2588")
        assert contents(screen) == contents(log), width


def test_a_report_in_another_pane_is_not_lost_in_silence():
    beside = "".join(f"{'':60}\u2502{line}\n" for line in OWNER.splitlines())
    assert len(read(FORMS["left pane"](CLEAN) + beside).owners) == 2


def test_a_table_of_bytes_may_span_chunks_and_be_followed_by_a_plain_log(monkeypatch):
    monkeypatch.setattr("kheap_view.unpack.CHUNK_BYTES", 3000)
    assert contents(analysed("booting\n" * 99 + FAULT) + OWNER) == contents(FAULT + OWNER)


def test_a_line_of_a_later_release_is_repaired_too():
    log = report("kheap fault v1", "fault: overrun at 0x8", "  in task sensor 2")
    for form in "file and line after", "JSON lines", "chat", "CSV":
        assert contents(FORMS[form](log)) == contents(log), form


def test_other_output_that_looks_like_a_prefix_is_passed_over():
    assert contents(CLEAN.replace("\n", "\n|pkt|ankh| 7 pkt| 9\n")) == contents(CLEAN)


# ---- Damage -------------------------------------------------------------------------------------


def garble(log, noise):
    data = bytearray(log.encode() if isinstance(log, str) else log)
    for _ in range(noise.choice([1, 1, 2, 5, 20])):
        at, length = noise.randrange(len(data)), noise.choice([1, 1, 1, 3, 30, 200])
        source = noise.randrange(len(data))
        data[at:at + length] = noise.choice([
            b"",
            noise.randbytes(length),
            bytes(noise.choices(b"0123456789abcdef", k=length)),
            bytes([data[at] ^ 1 << noise.randrange(8)]) + data[at + 1:at + length],
            data[source:source + length] + data[at:at + length],
        ])
    return bytes(data)


def facts(log):
    """What a log is said to hold for certain."""
    found = [seen.fault for seen in log.faults.in_order() if seen.report.is_whole]
    found += (leaks for _, leaks in log.leaks)
    found += (owner for seen, owner in log.owners if seen.is_whole)
    return found + [shown.own for shown in log.gallery.in_order()]


@pytest.mark.parametrize("seed", range(3))
def test_a_garbled_log_gives_no_false_finding_and_no_traceback(seed):
    noise = random.Random(seed)
    clean = FIRST_DUMP + CHAINS + FAULT + OWNER + TRACE_2 + LAST_FAULT + SUSPECT + TRACE_3
    truth, calls = facts(read(clean)), list(read(clean).trace.calls.text())
    sizes = {call.split()[2] for call in calls if call[:2] in ("a ", "r ")}
    damaged = 0
    for form in FORMS:
        log = read(garble(FORMS[form](clean), noise))
        assert all(fact in truth for fact in facts(log)), form
        found = list(log.trace.calls.text())
        assert {call.split()[2] for call in found if call[:2] in ("a ", "r ")} <= sizes, form
        assert "kheap" in Page(log).source and findings(log)
        assert list(write_massif(log.trace.usage, Symbols()))
        damaged += log.problems.count > 0
    assert damaged > len(FORMS) // 2


@pytest.mark.parametrize("form", [
    "chat", "CSV", "JSON lines", "cut at 40", "number after", "count straight after", "upper case",
    "each read tagged", "left pane", "a byte a row, in hex",
])
def test_a_changed_digit_is_reported_and_never_repaired(form):
    noise = random.Random(form)
    for digit in noise.sample(list(re.finditer(r"\d(?!x)", FAULT)), 25):
        other = str((int(digit[0]) + noise.randrange(1, 10)) % 10)
        log = read(FORMS[form](FAULT[:digit.start()] + other + FAULT[digit.end():]))
        assert log.problems.count and not log.reports, digit


# ---- Compressed logs ----------------------------------------------------------------------------


def test_what_a_cut_off_gzip_file_holds_is_shown():
    data = gzip.compress((FAULT + random.Random(1).randbytes(9999).hex()).encode())[:-999]
    assert findings(data) == findings(FAULT)
    assert problems(data) == ["0: the gzip data cannot be read to its end: it is cut off"]


def test_an_unknown_archive_is_named():
    assert "7z data" in problems(b"7z\xbc\xaf\x27\x1c" + bytes(99))[0]


def test_a_compressed_log_is_read_in_bounded_memory():
    data = gzip.compress(b"sensor: all is well\n" * 500_000, 1) * 6 + gzip.compress(FAULT.encode())
    tracemalloc.start()
    log = read(data)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert [seen.report.line for seen in log.faults.in_order()] == [3_000_001]
    assert peak < 20_000_000
