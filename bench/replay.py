"""Replaying traces on the board, and summing the results up."""

import csv
import shlex
import struct
import subprocess
import tempfile
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, replace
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


def roomy_region(trace: Trace) -> int:
    return (2 * trace.peak + 8192) & ~7


def replay(emulator: Emulator, allocator: Allocator, trace: Trace,
           find_tight: bool = True) -> Result:
    """Without `find_tight`, the figures of the tight region are those of the roomy one."""
    records = array("Q", trace.plain_records()) if trace.details else trace.records
    header = struct.pack("<4I", len(records), trace.peak, roomy_region(trace), find_tight)
    figures = emulator.run_on(allocator.image, header + records.tobytes())
    roomy = figures["roomy"]
    tight = figures.get("tight", roomy)
    ram = tight["region"] + allocator.static_data
    return Result(
        mean=round(roomy["instructions"] / len(records), 1),
        tight_mean=round(tight["instructions"] / len(records), 1),
        worst_malloc=max(roomy["worst malloc"], tight["worst malloc"]),
        worst_free=max(roomy["worst free"], tight["worst free"]),
        ram=ram,
        ram_ratio=round(ram / trace.peak, 3),
        alignment=min(roomy["alignment"], tight["alignment"]),
        code=allocator.code,
    )


def replay_linked(emulator: Emulator, allocator: Allocator, trace: Trace) -> Result:
    """For a heap that takes its region from the linker: each trace needs a link of its own."""
    end = f"bench_region_start+{roomy_region(trace)}"
    link = shlex.split(Path(f"{allocator.image}.command").read_text())
    with tempfile.TemporaryDirectory(prefix="kheap-link-") as folder:
        image = f"{folder}/replay.elf"
        subprocess.run([*link, f"-Wl,--defsym=bench_region_end={end}",
                        f"-Wl,-Map={folder}/replay.map", "-o", image], check=True)
        return replay(emulator, replace(allocator, image=image), trace, find_tight=False)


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
