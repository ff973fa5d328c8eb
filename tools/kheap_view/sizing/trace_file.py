"""Reading a trace file, of any version. docs/formats.md has the format."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from itertools import islice

from ..problems import Problems
from ..unpack import Chunks, Reader, unpack
from .trace import LARGEST_REGION, MOST_POOL_SLOTS, MOST_REGIONS, BadId, Detail, SizingError, Trace

VERSIONS = 1, 2, 3
FORMS = {"a": "a ID SIZE", "r": "r ID SIZE", "f": "f ID", "p": "p ID SLOT_SIZE COUNT",
         "restart": "restart", "region": "region ADDRESS SIZE", "entry": "entry NAME"}
OPTIONS = {"word": ("4", "8"), "alignment": ("8", "16"), "pools": ("0", "1"), "harden": ("0", "1"),
           "policy": ("good-fit", "address-fit", "power-of-two"), "callers": ("0", "1")}
MOST_BUDGETS = 64
STATEMENTS = {*OPTIONS, "budgets", "restart", "region", "entry", "incomplete"}
ENTRIES = "kheap_alloc", "kmalloc", "malloc", "pvPortMalloc"
NUMBER = re.compile(r"[0-9]{1,40}|0[xX][0-9a-fA-F]{1,40}")
DETAIL = re.compile("[a-z]+=|failed|lasting")
FIRST_LINE = re.compile(r"kheap calls v\d|[arf] (?:0[xX])?\d")

LINES_PER_REPORT = 1_000_000
LINES_TO_JUDGE = 100_000


class BadLine(Exception):
    """Its text is a whole sentence."""


class TraceError(SizingError):
    def __init__(self, text: str, line: int = 0) -> None:
        super().__init__(text)
        self.line = line  # 0 for the file as a whole

    def in_file(self, name: str) -> str:
        return f"{name}:{self.line}: {self}" if self.line else f"{name}: {self}"


def quoted(text: str) -> str:
    return ascii(text if len(text) <= 50 else text[:47] + "...")


def number(word: str, what: str) -> int:
    if not NUMBER.fullmatch(word):
        raise BadLine(f"{what} {quoted(word)} is not a plain number, such as 1024 or 0x400")
    return int(word, 16 if word[1:2] in ("x", "X") else 10)


def choice(word: str, what: str, choices: tuple[str, ...]) -> str:
    if word not in choices:
        raise BadLine(f"{what} is {quoted(word)}, and must be one of: {', '.join(choices)}")
    return word


def expect_version(trace: Trace, version: int, words: list[str]) -> None:
    if trace.version < version:
        raise BadLine(f"{quoted(' '.join(words))} needs the first line 'kheap calls v{version}'")


def region_number(word: str) -> int:
    if (region := number(word, "region")) >= MOST_REGIONS:
        raise BadLine(f"a heap's regions are numbered from 0 to {MOST_REGIONS - 1}")
    return region


def expect_form(words: list[str]) -> None:
    form = FORMS.get(words[0], f"{words[0]} VALUE")
    if len(words) != len(form.split()):
        raise BadLine(f"expected '{form}', found {quoted(' '.join(words))}")


# ---- Calls --------------------------------------------------------------------------------------


def id_in(word: str) -> int:
    """Most ids come only twice, so a short cut serves better here than a cache."""
    is_plain = word.isdigit() and word.isascii() and len(word) < 20
    return int(word) if is_plain else number(word, "id")


@lru_cache(maxsize=1 << 16)
def size_in(word: str) -> int:
    if size := number(word, "size"):
        return size
    raise BadLine("size 0 is no block: leave out 'a ID 0', and write a free as 'f ID'")


@lru_cache(maxsize=1 << 10)
def detail_in(*words: str) -> Detail:
    detail = Detail()
    for word in words:
        key, _, value = word.partition("=")
        if word == "failed" and not detail.failed:
            detail = detail._replace(failed=True)
        elif word == "lasting" and not detail.lasting:
            detail = detail._replace(lasting=True)
        elif key == "align" and not detail.alignment:
            detail = detail._replace(alignment=number(value, "alignment"))
            if bin(detail.alignment).count("1") != 1:
                raise BadLine(f"alignment {value} is not a power of two")
        elif key == "region" and detail.region is None:
            detail = detail._replace(region=region_number(value))
        else:
            raise BadLine("after a size, expected 'align=N', 'region=N', 'lasting' or 'failed', "
                          f"each at most once, and found {quoted(word)}")
    if detail.alignment > LARGEST_REGION and not detail.failed:
        raise BadLine(f"alignment {detail.alignment} is more than a region's 256 MiB")
    return detail


def request_in(words: list[str]) -> tuple[int, Detail]:
    if words[0] != "p":
        return size_in(words[2]), detail_in(*words[3:])
    slots, detail = number(words[3], "count"), detail_in(*words[4:])
    if not slots or (slots > MOST_POOL_SLOTS and not detail.failed):
        raise BadLine(f"a reserved pool has from 1 to {MOST_POOL_SLOTS} slots")
    return size_in(words[2]) * slots, detail._replace(slots=slots)


def take_detailed_call(trace: Trace, words: list[str], line: int) -> None:
    kind, name, (size, detail) = words[0], words[1], request_in(words)
    if kind == "p":
        trace.pool_lines.add(line)
    if detail.lasting and (kind != "a" or detail.alignment or detail.region is not None):
        raise BadLine("only an allocation without an alignment or a region can be lasting")
    if detail.lasting or (kind != "a" and detail.region is not None):
        expect_version(trace, 3, words)
    if detail.failed:
        trace.fail(id_in(name) if kind == "r" else None, size, detail, line)
    else:
        trace.describe_next(detail)
        (trace.resize if kind == "r" else trace.allocate)(id_in(name), size, line)


# ---- The other lines ----------------------------------------------------------------------------


def take_version(trace: Trace, version: int) -> None:
    if version not in VERSIONS:
        raise BadLine(f"this is version {version} of the trace file: it needs a newer kheap-view")
    if version != trace.version and (trace.records or trace.version != 1):
        raise BadLine("the version line must be the first, and one file has one version")
    trace.version = version


def take_option(trace: Trace, name: str, word: str) -> None:
    if name in ("callers", "budgets"):
        expect_version(trace, 3, [name, word])
    if name == "budgets" and number(word, name) > MOST_BUDGETS:
        raise BadLine(f"a heap has at most {MOST_BUDGETS} budgets")
    value = str(number(word, name)) if name == "budgets" else choice(word, name, OPTIONS[name])
    known = trace.device.options.setdefault(name, value)
    if known != value:
        raise BadLine(f"{name} was {known} before: size the traces of each build apart")


def take_region(trace: Trace, words: list[str]) -> None:
    expect_form(words[:3])
    address, size = number(words[1], "address"), number(words[2], "size")
    details = re.fullmatch(r"(?: number=(\S*))?( apart)?", " ".join(["", *words[3:]]))
    if not details:
        raise BadLine("after a region's size, expected 'number=N' and 'apart', in that order")
    if details[0] or not size:
        expect_version(trace, 3, words)
    obvious = trace.number_for(address)
    region = obvious if details[1] is None else region_number(details[1])
    if size > LARGEST_REGION:
        raise BadLine(f"a region cannot have {size} bytes")
    if region == MOST_REGIONS:
        raise BadLine(f"a heap has at most {MOST_REGIONS} regions")
    if region != obvious and (address in trace.present or region in trace.present.values()):
        raise BadLine(f"the region at {address:#x} cannot have the number {region} here")
    if not size and address not in trace.present:
        raise BadLine(f"there is no region at {address:#x} to remove")
    if not region and (not size or details[2]):
        raise BadLine("region 0 holds the heap, and cannot be removed or set apart")
    trace.change_region(region, address, size, bool(details[2]))


def take_statement(trace: Trace, words: list[str]) -> None:
    if words[0] == "incomplete":
        reason = "".join(filter(str.isprintable, " ".join(words[1:])))
        return trace.gaps.append(reason or "the file says so, and gives no reason")
    if words[0] == "region":
        return take_region(trace, words)
    expect_form(words)
    if words[0] == "restart":
        trace.restart()
    elif words[0] == "entry":
        trace.device.entries.append(choice(words[1], "entry", ENTRIES))
    else:
        take_option(trace, *words)


def take_rare_line(trace: Trace, words: list[str], line: int) -> None:
    """Any line but a plain call."""
    kind = words[0]
    is_detailed = kind in ("a", "r", "p") and len(words) > 3
    if is_detailed and (trace.version > 1 or kind == "p" or DETAIL.match(words[3])):
        expect_version(trace, 2, words)
        take_detailed_call(trace, words, line)
    elif kind in STATEMENTS:
        expect_version(trace, 2, words)
        take_statement(trace, words)
    elif version := re.fullmatch(r"kheap calls v([0-9]{1,9})", " ".join(words)):
        take_version(trace, int(version[1]))
    elif "kt|" in words or "kh|" in words:
        raise BadLine("this is a device's log: give it to kheap-view, with --size or --trace")
    else:
        expected = f"'{FORMS[kind]}'" if kind in FORMS else "'a ID SIZE', 'r ID SIZE' or 'f ID'"
        raise BadLine(f"expected {expected}, found {quoted(' '.join(words))}")


# ---- The file -----------------------------------------------------------------------------------


def words_in(text: str) -> list[str]:
    """Files that were joined have a byte-order mark in the middle."""
    return (text.partition("#")[0] if "#" in text else text).lstrip("\ufeff").split()


def parse(lines: Iterable[str], progress: Callable[[str], None]) -> Trace:
    trace = Trace()
    for line, text in enumerate(lines, 1):
        words = words_in(text)
        try:
            if len(words) == 3 and words[0] == "a":
                trace.allocate(id_in(words[1]), size_in(words[2]), line)
            elif len(words) == 2 and words[0] == "f":
                trace.free(id_in(words[1]))
            elif len(words) == 3 and words[0] == "r":
                trace.resize(id_in(words[1]), size_in(words[2]), line)
            elif words:
                take_rare_line(trace, words, line)
        except BadId as error:
            raise TraceError(f"id {words[1]} {error}", line) from None
        except BadLine as error:
            raise TraceError(str(error), line) from None
        if not line % LINES_PER_REPORT:
            progress(f"reading: {line} lines")
    check_whole(trace)
    return trace


def check_whole(trace: Trace) -> None:
    device = trace.device
    if not trace.calls:
        raise TraceError("the trace has no calls that a heap could serve")
    if device.regions and 0 not in device.regions:
        raise TraceError("the trace has no region 0")
    if unknown := trace.named_regions - device.regions.keys():
        raise TraceError(f"a call asks for region {max(unknown)}, so the file needs "
                         f"{max(unknown) + 1} lines 'region ADDRESS SIZE'")
    if device.alignment < 2 * device.word:
        raise TraceError("a heap with 'word 8' has 'alignment 16'")
    if device.options.get("policy") == "power-of-two" and device.options.get("pools") == "1":
        raise TraceError("a heap with 'policy power-of-two' has 'pools 0'")


def lines_in(pieces: Chunks, problems: Problems) -> Iterator[str]:
    """The file may be compressed, and be UTF-16, as PowerShell saves it."""
    for chunks in unpack(pieces, problems):
        file = io.BufferedReader(Reader(chunks))
        is_utf16 = file.peek(2).startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        yield from io.TextIOWrapper(file, "utf-16" if is_utf16 else "utf-8", errors="replace")


def is_trace_file(start: bytes) -> bool:
    """As opposed to a log, going by its first bytes."""
    lines = (" ".join(words_in(line)) for line in lines_in(iter([start]), Problems()))
    if not FIRST_LINE.match(next(filter(None, lines), "")):
        return False
    return not any("kt|" in line or "kh|" in line for line in islice(lines, LINES_TO_JUDGE))


def read(pieces: Chunks, progress: Callable[[str], None]) -> Trace:
    """Where unpacking has failed, that is the cause of whatever else is wrong."""
    problems = Problems()
    try:
        return parse(lines_in(pieces, problems), progress)
    finally:
        if problems.count:
            raise TraceError(problems.kept[0].message) from None
