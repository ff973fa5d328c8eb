"""Type into the demo's serial console, and check the numbers that come back.

Usage: console_session.py COMMAND...   where COMMAND boots the demo
"""

import re
import subprocess
import sys
from dataclasses import dataclass

PROMPT = "kheap> "
HANG_SECONDS = 120
REQUEST = 600  # fits the smallest board's heap in every configuration
MOST_OVERHEAD = 128  # a tag, guards, and a rest too small to split off

TOTALS = re.compile(
    r"total (?P<total>\d+): used (?P<used>\d+), free (?P<free>\d+), overhead (?P<overhead>\d+)\n"
    r"peak (?P<peak>\d+), largest free (?P<largest>\d+), fragmentation (?P<fragmentation>\d+)%\n"
    r"used blocks (?P<blocks>\d+), free blocks \d+, failures (?P<failures>\d+), "
    r"errors (?P<errors>\d+)\n"
)


@dataclass
class Dump:
    start: int
    totals: dict[str, int]
    used_in_map: int
    text: str


def report_body(text: str) -> str:
    """The first report in the text, without prefixes. Its length and sum must be right."""
    report = re.search(r"(?ms)^(kh\| kheap .*?)^kh\| end: lines (\d+), sum (\w+)$", text)
    assert report, f"no whole report in {text!r}"
    lines = report[1].splitlines()
    checksum = 0
    for character in "".join(lines):
        checksum = (checksum * 31 + ord(character)) % 2**32
    assert (len(lines), checksum) == (int(report[2]), int(report[3], 16))
    assert all(line.startswith("kh| ") and len(line) <= 80 for line in lines)
    return "".join(line.removeprefix("kh| ") + "\n" for line in lines)


def read_totals(text: str) -> dict[str, int]:
    found = TOTALS.search(text)
    assert found, f"no totals in {text!r}"
    totals = {name: int(number) for name, number in found.groupdict().items()}
    assert totals["used"] + totals["free"] + totals["overhead"] == totals["total"]
    assert totals["used"] <= totals["peak"] <= totals["total"]
    assert totals["fragmentation"] == 100 * (totals["free"] - totals["largest"]) // totals["free"]
    return totals


def read_dump(text: str) -> Dump:
    body = report_body(text)
    region = re.search(r"(?m)^region (\w+): size (\d+), control (\d+)\n((?:  .*\n)+)", body)
    assert region and "\ncheck: ok\n" in body, body
    runs = re.findall(r"\[(\S+)\](?:x\d+)?=(\d+)(?:,free=(\d+))?", region[4])
    totals = read_totals(body)
    assert int(region[3]) + sum(int(size) for _, size, _ in runs) == totals["total"]
    assert int(region[2]) == totals["total"]
    used = sum(int(size) - int(free or 0) for mark, size, free in runs if mark != ".")
    return Dump(int(region[1], 16), totals, used, body)


def split_answers(output: str, lines: list[str]) -> list[str]:
    """What came before the first prompt, and then the answer to each line, without its echo."""
    greeting, *answers, farewell = output.split(PROMPT)
    assert (len(answers), farewell) == (len(lines), "\n"), output
    assert all(answer.startswith(line + "\n") for line, answer in zip(lines, answers)), output
    return [greeting] + [answer.partition("\n")[2] for answer in answers]


def converse(command: list[str], lines: list[str]) -> list[str]:
    """A terminal sends CR for the Enter key."""
    keys = "".join(line + "\r" for line in lines) + "\x04"
    result = subprocess.run(command, input=keys.encode(), capture_output=True, timeout=HANG_SECONDS)
    assert result.returncode == 0, result
    return split_answers(result.stdout.decode("ascii"), lines)


def check_allocation(before: Dump, answer: str, after: Dump) -> None:
    block = re.fullmatch(rf"block 1: {REQUEST} bytes at (\w+)\n", answer)
    assert block, answer
    assert 0 < int(block[1], 16) - after.start <= after.totals["total"] - REQUEST
    usable = after.totals["used"] - before.totals["used"]
    assert REQUEST <= usable < 2 * REQUEST
    assert usable < after.used_in_map - before.used_in_map <= usable + MOST_OVERHEAD
    assert after.totals["blocks"] == before.totals["blocks"] + 1


def main(command: list[str]) -> None:
    if not command:
        sys.exit(__doc__)
    lines = ["kheap_dump", f"alloc {REQUEST}", "kheap_dump", "stats"]
    lines += ["free 1", "free 1", "alloc 99999", "kheap_dump"]
    greeting, first, block, second, stats, _, fault, failure, third = converse(command, lines)
    before, during, after = read_dump(first), read_dump(second), read_dump(third)

    assert read_dump(greeting) == before
    assert (before.totals["failures"], before.totals["errors"]) == (0, 0)
    check_allocation(before, block, during)
    assert read_totals(stats) == during.totals
    assert f"fault: double free at {block.split()[-1]}\n" in report_body(fault)
    assert failure == "out of memory\n"
    assert re.search(r"last failure: size 99999, free \d+, exhausted", after.text)
    assert after.totals["used"] == before.totals["used"]
    assert after.totals["peak"] == during.totals["peak"]
    assert (after.totals["failures"], after.totals["errors"]) == (1, 1)


if __name__ == "__main__":
    main(sys.argv[1:])
