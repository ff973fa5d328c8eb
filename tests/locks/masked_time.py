"""Count the instructions that run with interrupts masked, in QEMU's trace of masked_time.c.

The image has the real KHEAP_LOCK_IRQ, and nothing is added to it. A hold counts from the
instruction that masks to the one that restores, both included.
"""

import re
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

HEAPS = {"small": "8 KiB", "large": "256 KiB", "eight_regions": "8 regions of 8 KiB"}
ROWS = {
    "alloc, calloc": ["alloc", "calloc", "fill"],
    "free": ["free", "make_holes"],
    "realloc": ["realloc"],
    "aligned alloc and realloc": ["aligned_alloc", "aligned_realloc", "region_alloc"],
    "reserved pools": ["pool_alloc", "pool_free", "pool_create", "pool_destroy"],
    "stats, walk": ["stats", "walk"],
    "check": ["check"],
    "dumps": ["dump", "dump_verbose"],
}

MASK = re.compile(r"cpsid\s+i|csrrci\s+\w+,mstatus,8")
RESTORE = re.compile(r"msr\s+primask|csrrs\s+zero,mstatus")

Holds = dict[tuple[str, str], int]  # the longest, by heap and step


@dataclass
class Block:
    """Instructions that QEMU translates, and then runs, as one."""

    length: int = 0
    events: list[tuple[int, bool]] = field(default_factory=list)  # position, and whether it masks

    def add(self, instruction: str) -> None:
        self.length += 1
        if MASK.search(instruction):
            self.events.append((self.length - 1, True))
        elif RESTORE.search(instruction):
            self.events.append((self.length, False))


def blocks_run(log: Iterable[str]) -> Iterable[tuple[Block, str]]:
    """Each with the name of its function. A block is listed just before its first run."""
    known: dict[str, tuple[Block, str]] = {}
    listed = Block()
    for line in log:
        if line.startswith("Trace"):
            if listed.length:
                known[line] = listed, line.rpartition("]")[2].strip().partition(".")[0]
                listed = Block()
            yield known[line]
        elif line.startswith("0x"):
            listed.add(line)


def longest_holds(log: Iterable[str]) -> Holds:
    holds: Holds = defaultdict(int)
    heap = step = ""
    now = masked_at = 0
    for block, function in blocks_run(log):
        if function.startswith("step_"):
            step = function.removeprefix("step_")
        elif function.startswith("test_body_"):
            heap, step = function.removeprefix("test_body_"), ""
        for position, masks in block.events:
            if masks:
                masked_at = now + position
            else:
                holds[heap, step] = max(holds[heap, step], now + position - masked_at)
        now += block.length
    return holds


def measure(qemu: list[str]) -> Holds:
    command = [*qemu, "-d", "in_asm,exec,nochain"]
    with tempfile.TemporaryFile("w+") as serial:
        with subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=serial, stderr=subprocess.PIPE, text=True
        ) as process:
            assert process.stderr
            holds = longest_holds(process.stderr)
        if process.returncode != 0:
            serial.seek(0)
            sys.exit(f"{serial.read()}The workload failed with status {process.returncode}")
    return holds


def print_row(cells: list[str]) -> None:
    """As docs/locks.md has it."""
    print(f"| {' | '.join(cells)} |")


def main() -> None:
    holds = measure(sys.argv[1:])
    print_row(["Instructions", *HEAPS.values()])
    print("|---" * (1 + len(HEAPS)) + "|")
    for row, steps in ROWS.items():
        longest = [max(holds[heap, step] for step in steps) for heap in HEAPS]
        if not all(longest):
            sys.exit(f"The trace shows no hold of the lock for: {row}")
        print_row([row, *(f"{count:,}" for count in longest)])


if __name__ == "__main__":
    main()
