"""Replaying traces on the board, and summing the results up."""

import csv
import struct
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean

from emulator import Emulator
from footprint import Allocator
from trace_file import Trace

# As in replay.c and meter.h. The trace has 3 MiB, and its header is as large as two calls.
MOST_CALLS = (3 << 20) // 8 - 2
ARENA_SIZE = 16 << 20


@dataclass
class Result:
    """Of one allocator, on one trace or on a set of them."""

    mean: float
    tight_mean: float
    worst_malloc: int
    worst_free: int
    ram: int
    ram_ratio: float
    alignment: int
    code: int


# By allocator, and then by trace.
Results = dict[str, dict[str, Result]]


def board_has_room_for(trace: Trace) -> bool:
    restarts_add = trace.calls if trace.details else 0  # at most a free for each call
    return trace.calls + restarts_add <= MOST_CALLS and 0 < trace.peak < ARENA_SIZE


def usual_region(trace: Trace, as_shipped: bool) -> int:
    return (trace.peak // 2 * 3 + 1024 if as_shipped else 2 * trace.peak + 8192) & ~7


def replay(emulator: Emulator, allocator: Allocator, trace: Trace,
           as_shipped: bool = False) -> Result:
    """As shipped, the region is snug and has held a start-up buffer. Otherwise it is roomy."""
    records = array("Q", trace.plain_records()) if trace.details else trace.records
    header = struct.pack("<4I", len(records), trace.peak, usual_region(trace, as_shipped),
                         as_shipped)
    figures = emulator.run_on(allocator.image, header + records.tobytes())
    usual, tight = figures["usual"], figures["tight"]
    ram = tight["region"] + allocator.static_data
    return Result(
        mean=round(usual["instructions"] / len(records), 1),
        tight_mean=round(tight["instructions"] / len(records), 1),
        worst_malloc=max(usual["worst malloc"], tight["worst malloc"]),
        worst_free=max(usual["worst free"], tight["worst free"]),
        ram=ram,
        ram_ratio=round(ram / trace.peak, 3),
        alignment=min(usual["alignment"], tight["alignment"]),
        code=allocator.code,
    )


def read_recorded(path: Path, traces: dict[str, Trace]) -> Results:
    """Results of allocators that were measured elsewhere."""
    results: Results = {}
    lines = (line for line in path.read_text().splitlines() if not line.startswith("#"))
    for row in csv.DictReader(lines, delimiter="\t"):
        ram = int(row["ram"])
        results.setdefault(row["allocator"], {})[row["trace"]] = Result(
            float(row["mean"]), float(row["tight_mean"]), int(row["worst_malloc"]),
            int(row["worst_free"]), ram, round(ram / traces[row["trace"]].peak, 3),
            int(row["alignment"]), int(row["code"]))
    return results


def summarise(results: Sequence[Result]) -> Result:
    """Geometric means of the means and ratios, and extremes of the rest."""
    return Result(
        mean=geometric_mean(result.mean for result in results),
        tight_mean=geometric_mean(result.tight_mean for result in results),
        worst_malloc=max(result.worst_malloc for result in results),
        worst_free=max(result.worst_free for result in results),
        ram=max(result.ram for result in results),
        ram_ratio=geometric_mean(result.ram_ratio for result in results),
        alignment=min(result.alignment for result in results),
        code=results[0].code,
    )
