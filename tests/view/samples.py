"""Logs for the tests of kheap-view, and ways to read them.

Released firmware wrote logs/v*.log: never change or remove one.
"""

import re
import sys
from collections.abc import Sequence
from html.parser import HTMLParser
from pathlib import Path

from kheap_view.analyse.diagnosis import Diagnosis
from kheap_view.analyse.log import Log
from kheap_view.render.origins import Origins
from kheap_view.render.page import render_page
from kheap_view.render.terminal import Terminal
from kheap_view.symbols.names import Symbols

LOGS = Path(__file__).resolve().parent / "logs"
VIEW = [sys.executable, str(LOGS.parents[2] / "tools/kheap-view")]
PLANTED, GATEWAY, DAMAGED, TRACE, LOSSY = (
    (LOGS / f"v1-{name}.log").read_text()
    for name in ("planted", "gateway", "damaged", "trace", "lossy-trace")
)
FIRST_DUMP = "".join(PLANTED.splitlines(keepends=True)[:9])


def read(log: str | bytes) -> Log:
    return Log().read(iter([log.encode() if isinstance(log, str) else log]))


def diagnose(log: str | bytes | Log, symbols: Symbols | None = None) -> Diagnosis:
    return Diagnosis(log if isinstance(log, Log) else read(log), symbols or Symbols())


def problems(log: str | bytes) -> list[str]:
    return [f"{line}: {message}" for line, message in read(log).problems]


def findings(log: str | bytes | Log, symbols: Symbols | None = None) -> list[str]:
    """As the terminal has them, without the numbers of the log's lines."""
    lines = Terminal().conclude(diagnose(log, symbols))
    return [re.sub(r"^line \d+: ", "", line) for line in lines]


def titles(log: str) -> list[str]:
    return [line for line in findings(log)[:-1] if not line.startswith(" ")]


def sum_of(text: str) -> int:
    return sum(ord(c) * pow(31, i, 1 << 32) for i, c in enumerate(reversed(text))) % (1 << 32)


def report(*body: str) -> str:
    texts = [f"kh| {text}" for text in body]
    return "\n".join([*texts, f"kh| end: lines {len(texts)}, sum {sum_of(''.join(texts)):#x}\n"])


def trace(*records: str) -> str:
    return "".join(f"kt| {text} #{sum_of(f'kt| {text}') & 0xFFFF:x}\n" for text in records)


def whole_trace(*records: str) -> str:
    numbered = (f"{number} {record}" for number, record in enumerate(records, 1))
    return trace("kheap trace v2", *numbered, f"end {len(records)}")


def dump(
    used: int = 0,
    region: str = "0x1000: size 4096, control 96",
    maps: Sequence[str] = (),
    rest: Sequence[str] = ("check: ok",),
    total: int = 4096,
    peak: int = 4000,
    blocks: int = 0,
    failures: int = 0,
) -> str:
    return report(
        "kheap dump v1",
        f"region {region}",
        *maps,
        f"total {total}: used {used}, free {total - 96 - used}, overhead 96",
        f"peak {peak}, largest free 0, fragmentation 0%",
        f"used blocks {blocks}, free blocks 0, failures {failures}, errors 0",
        *rest,
    )


def listed_dump(
    blocks: Sequence[tuple[int, int | None]], summary: Sequence[str] = ("check: ok",),
    sequences: Sequence[int] = (), budgets: Sequence[str] = (),
) -> str:
    """A verbose dump of blocks from 0x1060 on. Each is a size and a caller: None if it is free, and
    0 if it has none."""
    runs, lines, address = [], [], 0x1060
    for index, (size, caller) in enumerate(blocks):
        sequence = sequences[index] if sequences else 0
        by = f" #{sequence} by {caller:#x}" if caller else ""
        lines.append(f"{'free' if caller is None else 'used'} {address:#x} {size}{by}")
        lines += [f"    in budget {name}" for name in budgets[index:index + 1] if name]
        runs.append(f"  [{'.' if caller is None else 'X'}]={size + 4}")
        address += size + 4
    used = [size for size, caller in blocks if caller is not None]
    rest = *summary, "blocks of region 0x1000:", *lines
    region = "0x1000: size 1000000, control 96"
    return dump(sum(used), region, runs, rest, 1_000_000, 999_000, len(used))


def without(log: str, *numbers: int) -> str:
    return "".join(line for i, line in enumerate(log.splitlines(True), 1) if i not in numbers)


class Page(HTMLParser):
    def __init__(self, log: str | bytes | Log, symbols: Symbols | None = None) -> None:
        super().__init__()
        self.tags: list[tuple[str, dict[str, str]]] = []
        self.seen: set[str] = set()
        self.texts: list[str] = []
        self.hints: dict[str, dict[str, str]] = {}  # the attributes of the shape that has each
        self.source = render_page(diagnose(log, symbols), Origins("uart.log", None))
        self.feed(self.source)
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self.seen.add(tag)
        self.tags.append((tag, {name: value or "" for name, value in attrs}))

    def handle_data(self, data: str) -> None:
        if "svg" in self.seen and self.tags[-1][0] == "title":
            self.hints[data] = self.tags[-2][1]
        if self.tags and self.tags[-1][0] not in ("style", "script"):
            self.texts.append(data)

    def width(self, hint: str) -> float:
        return sum(map(float, re.findall(r"h(\d[\d.]*)", self.hints[hint]["d"])))

    def points(self, css_class: str) -> list[tuple[float, float]]:
        shapes = (found for tag, found in self.tags if tag == "path")
        path = next(found["d"] for found in shapes if found.get("class") == css_class)
        return [(float(x), float(y)) for x, y in re.findall(r"([\d.]+) ([\d.]+)", path)]


CHAINS = report(
    "kheap leaks v1",
    "  caller 0x2f1b: bytes 280, blocks 10",
    "    from 0x1a5 0x3c9",
    "    from 0x501",
    "  caller 0x2f1b: bytes 30, blocks 1",
    "    from 0x211 0x3d1",
    "since mark 536: bytes 310, blocks 11, callers 2",
)
FAULT = report(
    "kheap fault v1",
    "fault: double free at 0x2000ea40",
    "  block 0x2000ea40: size 30, sequence 537",
    "  allocated by 0x2f1b",
    "    from 0x1a5 0x3c9",
    "  freed by 0x393",
    "  found by 0xfef",
)
OWNER = report(
    "kheap owner v1",
    "address 0x2000ea3c: freed block, offset -4",
    "  block 0x2000ea40: size 30, sequence 537",
    "  allocated by 0x2f1b",
    "    from 0x1a5 0x3c9",
    "  freed by 0x393",
)
TRACE_2 = trace(
    "kheap trace v2",
    "build pointer 4 align 8 policy good-fit pools 1 guard 88",
    "1 g 0x20000400 65536 old",
    "2 a 0x20000a58 1024 old via libc by 0x30d5 0x2e11 0x1c7",
    "3 a 0x20000f00 100 align 64 by 0x1a5 0x3c9",
    "4 r 0x20000f00 0x20001058 300 by 0x1b3 0x3c9",
    "5 x 70000 via freertos by 0x4411 0x4589 0x1235 0x1301 0x1477 0x1521 +",
    "5 + by 0x15a9 0x3d1",
    "6 f 0x20001058",
    "end 6",
)
TRACE_3 = trace(
    "kheap trace v3",
    "build pointer 4 align 8 policy good-fit pools 1 guard 0",
    "build callers 0 budgets 0",
    "1 g 0x20000000 65536 old",
    "2 : a4000083,18 a5,64 f-5 =1 a1f,200,40 r0,1a,258 a-2c,1f4 f0 =2 a9,c,10",
    "10 x 70000 via libc",
    "11 : f40000bc f-34",
    "end 12",
)
BUDGETS = listed_dump(
    [(100, 0x11), (60, None), (200, 0x21), (44, 0x21)],
    [
        "budget net: live 112, limit 128", "  peak 120, failures 3",
        "budget ui.2: live 208, limit 4096", "  peak 900, failures 0",
        "last failure: size 40, free 60, over budget", "  budget net",
        "last fault: double free at 0x10c8", "  found by 0x31",
        "check: ok",
    ],
    budgets=["net", "", "ui.2"],
)
SUSPECT = report(
    "kheap fault v1",
    "fault: damaged tag at 0x20000208",
    "  found by 0x41",
    "  suspect 0x200001a0: size 100",
    "  suspect allocated by 0x51",
    "    from 0x61",
)
