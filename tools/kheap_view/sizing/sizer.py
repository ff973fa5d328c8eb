"""Asking sizer.c whether a trace fits."""

from __future__ import annotations

import struct
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from .build import Build
from .trace import LARGEST_REGION, MOST_REGIONS, Region, SizingError, Trace

REGION_REFUSED = 0xFFFFFFFF


class Trial(NamedTuple):
    size: int  # of the region that is sized
    shift: int  # how far every region is moved from its address on the device
    keep_failed: bool


def round_up(value: int, unit: int) -> int:
    return -(-value // unit) * unit


class Sizer:
    """A running sizer.c. One region is sized, and the others are as they were on the device."""

    def __init__(self, process: subprocess.Popen[bytes], trace: Trace, period: int) -> None:
        self.process = process
        self.period = period
        self.records = len(trace.records)
        self.regions = trace.device.regions or {0: Region(0)}
        self.sized = max(number for number, region in self.regions.items() if region.is_steady)
        self.fixed = [r.size for number, r in self.regions.items() if number != self.sized]
        arena = sum(map(self.room_for, [*self.fixed, LARGEST_REGION]))
        if arena + period >= 1 << 31:
            raise SizingError("the regions are too large to replay in a 32-bit address space")
        self.send(self.records, trace.slots, arena, period)

    def room_for(self, size: int) -> int:
        return round_up(size, self.period) + self.period

    def send(self, *words: int) -> None:
        assert self.process.stdin
        try:
            self.process.stdin.write(struct.pack(f"<{len(words)}I", *words))
        except BrokenPipeError:
            raise self.stopped() from None

    def stopped(self) -> SizingError:
        return SizingError(f"the replay stopped with status {self.process.wait()}")

    def layout(self, trial: Trial) -> Iterator[int]:
        """The words of trial_t's regions."""
        offset = 0
        for number in range(MOST_REGIONS):
            region = self.regions.get(number, Region(0, is_steady=False))
            size = trial.size if number == self.sized else region.size
            start = offset + (region.address + trial.shift) % self.period
            yield from (start, size, region.is_steady)
            offset += self.room_for(size) if size else 0

    def first_failure(self, trial: Trial) -> int | None:
        """The index of the first record that fails, or REGION_REFUSED, or None."""
        assert self.process.stdout
        self.send(trial.keep_failed, *self.layout(trial))
        answer = self.process.stdout.read(4)
        if len(answer) != 4:
            raise self.stopped()
        index = int.from_bytes(answer, "little")
        return None if index == self.records else index


@contextmanager
def running(build: Build, trace: Trace) -> Iterator[Sizer]:
    period = max(build.alignment, trace.largest_alignment)
    with tempfile.TemporaryDirectory(prefix="kheap-") as folder:
        command = build.compile(Path(folder))
        Path(folder, "records").write_bytes(memoryview(trace.records))
        with subprocess.Popen(command, bufsize=0, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                              cwd=folder) as process:
            try:
                yield Sizer(process, trace, period)
            finally:
                process.kill()
